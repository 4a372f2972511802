#include "storage/export/npy.h"

#include <string.h>

#include "solver/base/text.h"
#include "storage/export/download.h"

void npy_header(char header[NPY_HEADER_SIZE], const size_t *shape, size_t rank)
{
    enum { PREAMBLE = 10, ROOM = NPY_HEADER_SIZE - PREAMBLE };
    static const char preamble[PREAMBLE] = {'\x93', 'N', 'U', 'M', 'P', 'Y', 1, 0, ROOM, 0};
    memcpy(header, preamble, sizeof preamble);

    char *text = header + PREAMBLE;
    text_copy(text, ROOM, "{'descr': '<f4', 'fortran_order': False, 'shape': (");
    for (size_t i = 0; i < rank; i++) {
        text_append(text, ROOM, "%zu%s", shape[i], i + 1 < rank ? ", " : "), }");
    }
    size_t used = strlen(text);
    memset(text + used, ' ', ROOM - used);
    text[ROOM - 1] = '\n';
}

static bool write_npy(struct download *download, const struct result *result, struct fault *fault)
{
    struct result_layout layout = result_layout(result);
    char header[NPY_HEADER_SIZE];
    npy_header(header, (size_t[]){layout.slices, layout.size, layout.size}, 3);
    size_t bytes = layout.slices * layout.size * layout.size * sizeof(float);
    return (download_put(download, 0, header, sizeof header) &&
            download_add_range(download, result_offset(result), bytes)) ||
           FAIL_MEMORY(fault);
}

const struct result_format format_npy = {".npy", "application/octet-stream", write_npy};
