/* A simulated scan in the native layout: /sinogram, /geometry and /truth. */
#ifndef RIPGD_STORAGE_EXPORT_PHANTOM_FILE_H
#define RIPGD_STORAGE_EXPORT_PHANTOM_FILE_H

#include "solver/phantom/phantom.h"

/* Simulates the scan and writes it. A single row gives arrays of rank 2. */
bool phantom_file_write(const char *path, const struct phantom_request *request,
                        struct fault *fault);

#endif
