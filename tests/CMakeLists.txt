pkg_check_modules(CHECK REQUIRED IMPORTED_TARGET check)
pkg_check_modules(CURL REQUIRED IMPORTED_TARGET libcurl)

file(GLOB support CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support})
target_include_directories(test_support PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_definitions(test_support PUBLIC PROJECT_ROOT="${PROJECT_SOURCE_DIR}"
                           RIPGD_PROGRAM="${PROJECT_BINARY_DIR}/ripgd")
target_link_libraries(test_support PUBLIC ripgd_api ripgd_hdf5 PkgConfig::CHECK PkgConfig::CURL
                      PkgConfig::TIFF PkgConfig::INGEST)

# One program a test file: unit/solver/test_band.c becomes the test unit.solver.band.
add_custom_target(service_tests)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/exchanges)
file(GLOB_RECURSE tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.c)
foreach(source IN LISTS tests)
  string(REGEX REPLACE "test_([^/]*)\\.c$" "\\1" name ${source})
  string(REPLACE "/" "." name ${name})
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 900)
  if(name MATCHES "^service\\.")
    add_dependencies(${name} ripgd)
    add_dependencies(service_tests ${name})
    set_tests_properties(${name} PROPERTIES FIXTURES_SETUP exchanges
                         ENVIRONMENT RIPGD_EXCHANGES=${PROJECT_BINARY_DIR}/exchanges/${name}.jsonl)
  endif()
endforeach()

foreach(name IN ITEMS releases results)
  add_test(NAME ${name} COMMAND /usr/bin/python3 -B -m unittest
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/${name})
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 ENVIRONMENT
                       "RIPGD=${PROJECT_BINARY_DIR}/ripgd;PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/support")
endforeach()

# An executable NAME/run is a suite that installs heavy packages of its own; `tests/run --all` runs
# it, with the program to test in $RIPGD.
file(GLOB suites CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */run)
foreach(suite IN LISTS suites)
  get_filename_component(name ${suite} DIRECTORY)
  add_test(NAME ${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${suite})
  set_tests_properties(${name} PROPERTIES LABELS heavy SKIP_RETURN_CODE 77 TIMEOUT 900 COST 1000
                       ENVIRONMENT RIPGD=${PROJECT_BINARY_DIR}/ripgd)
endforeach()
set_tests_properties(openapi PROPERTIES FIXTURES_REQUIRED exchanges)

# Benchmarks and the paper's experiments are plain programs, which ctest does not run.
file(GLOB programs CONFIGURE_DEPENDS bench/bench_*.c paper/*.c)
list(FILTER programs EXCLUDE REGEX "/test_[^/]*$")
foreach(source IN LISTS programs)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
endforeach()

# libFuzzer targets are programs with clang and -DRIPGD_SANITIZE=fuzzer-no-link,address,undefined.
# Otherwise they are only compiled. The seeds of fuzz_NAME are in fuzz/corpus/NAME.
file(GLOB fuzzers CONFIGURE_DEPENDS fuzz/fuzz_*.c)
foreach(source IN LISTS fuzzers)
  get_filename_component(name ${source} NAME_WE)
  if(RIPGD_SANITIZE MATCHES "fuzzer-no-link")
    add_executable(${name} ${source})
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(${name} OBJECT ${source})
  endif()
  target_link_libraries(${name} PRIVATE test_support)
endforeach()
target_link_libraries(fuzz_folder PRIVATE PkgConfig::INGEST) # it writes Zeiss files with libgsf
