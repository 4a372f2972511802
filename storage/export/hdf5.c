/* The result file as it is. */
#include "storage/export/download.h"

static bool write_hdf5(struct download *download, const struct result *result, struct fault *fault)
{
    size_t bytes;
    return result_file_bytes(result, &bytes, fault) &&
           (download_add_range(download, 0, bytes) || FAIL_MEMORY(fault));
}

const struct result_format format_hdf5 = {".h5", "application/x-hdf5", write_hdf5};
