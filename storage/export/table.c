/* The formats in which a result can be downloaded. Each is defined in the file of its name. */
#include "storage/export/download.h"

extern const struct result_format format_hdf5, format_npy, format_tiff;

const struct result_format *const result_formats[] = {&format_hdf5, &format_npy, &format_tiff,
                                                      NULL};
