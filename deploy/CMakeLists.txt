# `cmake --install build`, and `cmake --build build --target package` for a Debian package.
include(GNUInstallDirs)
set(package ${CMAKE_CURRENT_SOURCE_DIR}/package)
set(made ${CMAKE_CURRENT_BINARY_DIR})

install(TARGETS ripgd)
install(FILES ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/api/openapi.json TYPE DOC OPTIONAL)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs examples TYPE DOC USE_SOURCE_PERMISSIONS
        PATTERN __pycache__ EXCLUDE)
install(FILES package/ripgd.sysusers DESTINATION lib/sysusers.d RENAME ripgd.conf)

# These two are made while installing: only then is the prefix known, and the program built.
install(CODE "
  set(program \"\${CMAKE_INSTALL_PREFIX}/${CMAKE_INSTALL_BINDIR}/ripgd\")
  configure_file(\"${package}/ripgd.service.in\" \"${made}/ripgd.service\" @ONLY)
  set(PROGRAM \"$<TARGET_FILE:ripgd>\")
  set(OUTPUT \"${made}/ripgd.1\")
  set(VERSION ${PROJECT_VERSION})
  include(\"${package}/manual.cmake\")")
install(FILES ${made}/ripgd.service DESTINATION lib/systemd/system)
install(FILES ${made}/ripgd.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

# Only the package owns a file outside its prefix.
install(FILES package/ripgd.default DESTINATION /etc/default RENAME ripgd COMPONENT system
        EXCLUDE_FROM_ALL)

set(CPACK_GENERATOR DEB)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_INSTALL_CMAKE_PROJECTS "${PROJECT_BINARY_DIR};ripgd;ALL;/"
                                 "${PROJECT_BINARY_DIR};ripgd;system;/")
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The ripgd project" CACHE STRING "The package's maintainer")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "tomographic reconstruction service")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "\
Reconstructs parallel, fan and cone beam scans from scanners' files on CPUs,
by iterative methods whose parameters it chooses from the data. Instruments post
scans over HTTP and follow the iterates live.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS passwd)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "curl, jq, slurm-client")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${package}/conffiles ${package}/postinst ${package}/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
