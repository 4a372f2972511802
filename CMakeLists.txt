cmake_minimum_required(VERSION 3.18)
project(ripgd VERSION 0.2.0 LANGUAGES C)

option(RIPGD_TESTS "Build the tests and benchmarks (needs Check and libcurl)" OFF)
option(RIPGD_WERROR "Treat compiler warnings as errors" OFF)
set(RIPGD_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_compile_definitions(_GNU_SOURCE RIPGD_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes
                    -Wvla -Wformat-security -fstack-protector-strong)
if(RIPGD_WERROR)
  add_compile_options(-Werror)
endif()
if(RIPGD_SANITIZE)
  add_compile_options(-fsanitize=${RIPGD_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -g1)
  add_link_options(-fsanitize=${RIPGD_SANITIZE})
endif()

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

# Stops with `remedy` unless the header has the symbol. Further arguments are include folders.
include(CheckSymbolExists)
function(ripgd_require symbol header remedy)
  set(CMAKE_REQUIRED_DEFINITIONS -D_GNU_SOURCE)
  set(CMAKE_REQUIRED_INCLUDES ${ARGN})
  check_symbol_exists(${symbol} ${header} RIPGD_HAS_${symbol})
  if(NOT RIPGD_HAS_${symbol})
    unset(RIPGD_HAS_${symbol} CACHE) # so that the next run looks again
    message(FATAL_ERROR "${remedy}")
  endif()
endfunction()

ripgd_require(posix_spawn_file_actions_addclosefrom_np spawn.h
  "ripgd needs glibc 2.34 or later. On an older system, use the container (docs/deploy.md).")

# Makes the current folder a library. Its include path holds a link to that folder alone, and it
# inherits those of the layers that it links, so an include against the layering does not compile.
function(ripgd_layer name)
  cmake_parse_arguments(PARSE_ARGV 1 LAYER "" "" "EXCLUDE")
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.c)
  foreach(pattern IN LISTS LAYER_EXCLUDE)
    list(FILTER sources EXCLUDE REGEX ${pattern})
  endforeach()
  set(view ${PROJECT_BINARY_DIR}/include/${name}-layer)
  file(MAKE_DIRECTORY ${view})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${view}/${name} SYMBOLIC)
  add_library(ripgd_${name} STATIC ${sources})
  target_include_directories(ripgd_${name} PUBLIC ${view})
endfunction()

add_subdirectory(solver)
add_subdirectory(storage)
add_subdirectory(server)
add_subdirectory(api)

add_executable(ripgd server/main.c)
target_link_libraries(ripgd PRIVATE ripgd_api)

add_subdirectory(deploy)

if(RIPGD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
