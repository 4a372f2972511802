/* A folder with a TIFF a slice. */
#include "storage/export/format.h"
#include "storage/export/target.h"
#include "storage/export/tiff.h"

static bool fill_stack(int folder, const struct excerpt *excerpt, struct fault *fault)
{
    size_t bytes;
    bool ok = tiff_measure_slice(excerpt, 0, &bytes, fault);
    for (size_t i = 0; ok && i < excerpt->box.count[VOLUME_Z]; i++) {
        struct download *download = download_create(excerpt, fault);
        if (!download) {
            return false;
        }
        char name[TIFF_NAME_SIZE];
        tiff_name_slice(name, excerpt, i);
        tiff_add_slice(download, excerpt, i);
        ok = target_write_download(folder, name, download, excerpt, fault);
        download_close(download);
    }
    return ok;
}

const struct result_format format_tiff_stack = {"tif-stack", "", .fill = fill_stack};
