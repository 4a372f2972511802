pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET GLOBAL fftw3f)
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)

if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64)$")
  ripgd_layer(solver)
  set_source_files_properties(kernels/x86/avx2.c PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma")
  set_source_files_properties(kernels/x86/avx512.c PROPERTIES COMPILE_OPTIONS "-mavx512f;-mfma")
else()
  ripgd_layer(solver EXCLUDE "/x86/")
endif()

# None of these reorders a sum or assumes that numbers are finite.
target_compile_options(ripgd_solver PRIVATE -ffp-contract=fast -fno-math-errno -fno-trapping-math)
set_source_files_properties(prepare/flat_field.c PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
target_link_libraries(ripgd_solver PUBLIC ${FFTW_THREADS} PkgConfig::FFTW m Threads::Threads)
