find_package(HDF5 1.10.7 REQUIRED COMPONENTS C)
ripgd_require(H5_HAVE_THREADSAFE H5pubconf.h
  "ripgd needs a thread-safe HDF5. Build one with --enable-threadsafe, and give its prefix as \
-DHDF5_ROOT in a new build folder." ${HDF5_INCLUDE_DIRS})
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET GLOBAL jansson>=2.14)
pkg_check_modules(NETTLE REQUIRED IMPORTED_TARGET GLOBAL nettle)
pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET GLOBAL sqlite3>=3.35)
pkg_check_modules(TIFF REQUIRED IMPORTED_TARGET GLOBAL libtiff-4)
pkg_check_modules(INGEST REQUIRED IMPORTED_TARGET GLOBAL
                  blosc libarchive libgsf-1 liblz4 liblzf libseccomp libzstd matio)
pkg_check_modules(CHECKSUM REQUIRED IMPORTED_TARGET GLOBAL libdeflate zlib)
find_package(BZip2 REQUIRED)

add_library(ripgd_hdf5 INTERFACE)
target_include_directories(ripgd_hdf5 SYSTEM INTERFACE ${HDF5_INCLUDE_DIRS})
target_link_libraries(ripgd_hdf5 INTERFACE ${HDF5_C_LIBRARIES})

ripgd_layer(storage)
target_link_libraries(ripgd_storage
  PUBLIC ripgd_solver PkgConfig::JANSSON PkgConfig::NETTLE
  PRIVATE ripgd_hdf5 PkgConfig::SQLITE PkgConfig::TIFF PkgConfig::INGEST PkgConfig::CHECKSUM
          ${BZIP2_LIBRARIES})
