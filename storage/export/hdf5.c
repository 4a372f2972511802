/* The result file as it is; or one like it that holds a part. */
#include <stdlib.h>

#include "storage/base/files.h"
#include "storage/export/format.h"

static bool copy_bytes(struct download *download, int file, struct range range, struct fault *fault)
{
    char *bytes = malloc(range_length(range) + 1);
    bool ok = (bytes || FAIL_MEMORY(fault)) &&
              files_read(file, bytes, range_length(range), range.begin, fault);
    if (ok) {
        download_add_bytes(download, bytes, range_length(range));
    }
    free(bytes);
    return ok;
}

static bool write_part(struct download *download, const struct excerpt *excerpt,
                       struct fault *fault)
{
    size_t slices = excerpt->box.count[VOLUME_Z], offset, bytes;
    int file = nexus_sketch_part(result_path(volume_result(excerpt->volume)), &excerpt->plot,
                                 &offset, fault);
    bool ok = file >= 0 && files_size(file, &bytes, fault) &&
              copy_bytes(download, file, (struct range){0, offset}, fault);
    if (ok) {
        download_add_slices(download, (struct range){0, slices});
        ok = copy_bytes(download, file, (struct range){download_size(download), bytes}, fault);
    }
    files_close(file);
    return ok;
}

static bool write_hdf5(struct download *download, const struct excerpt *excerpt,
                       struct fault *fault)
{
    const struct result *result = volume_result(excerpt->volume);
    if (!excerpt_is_verbatim(excerpt) ||
        excerpt->box.count[VOLUME_Z] < result_layout(result).slices) {
        return write_part(download, excerpt, fault);
    }
    size_t bytes = 0;
    bool ok = result_file_bytes(result, &bytes, fault);
    download_add_file(download, 0, bytes);
    return ok;
}

const struct result_format format_hdf5 = {"h5", ".h5", "application/x-hdf5", .write = write_hdf5};
