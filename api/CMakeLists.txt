pkg_check_modules(MICROHTTPD REQUIRED IMPORTED_TARGET GLOBAL libmicrohttpd>=0.9.73)

# The specification and the dashboard are built into the program.
file(GLOB_RECURSE assets CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
     openapi.json dashboard/*.html dashboard/*.js dashboard/*.css dashboard/*.svg dashboard/*.png)
list(FILTER assets EXCLUDE REGEX "/node_modules/")
set(asset_table ${CMAKE_CURRENT_BINARY_DIR}/asset_table.c)
add_custom_command(
  OUTPUT ${asset_table}
  COMMAND ${CMAKE_COMMAND} "-DASSETS=${assets}" -DOUTPUT=${asset_table} -P embed.cmake
  DEPENDS embed.cmake ${assets}
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
  VERBATIM)

ripgd_layer(api EXCLUDE "/node_modules/")
target_sources(ripgd_api PRIVATE ${asset_table})
target_link_libraries(ripgd_api PUBLIC ripgd_server PkgConfig::MICROHTTPD)
