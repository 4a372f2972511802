pkg_check_modules(PNG REQUIRED IMPORTED_TARGET GLOBAL libpng)

ripgd_layer(server EXCLUDE "^main\\.c$")
target_link_libraries(ripgd_server PUBLIC ripgd_storage PRIVATE PkgConfig::PNG)
