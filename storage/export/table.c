/* Each format is defined in the file of its name. */
#include "storage/export/format.h"

extern const struct result_format format_hdf5, format_npy, format_tiff, format_zip,
    format_tiff_stack, format_zarr;

const struct result_format *const result_formats[] = {
    &format_hdf5, &format_npy, &format_tiff, &format_zip, &format_tiff_stack, &format_zarr, NULL};
