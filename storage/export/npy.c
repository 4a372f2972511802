#include "storage/export/npy.h"

#include <string.h>

#include "solver/base/text.h"
#include "storage/export/format.h"

enum { PREAMBLE = 10, LONG_HEADER_SIZE = 192 };

static void spell_header(char *header, size_t size, const char *dtype, const size_t *shape,
                         size_t rank, const char *comment)
{
    size_t room = size - PREAMBLE;
    memcpy(header, (char[PREAMBLE]){'\x93', 'N', 'U', 'M', 'P', 'Y', 1, 0, (char)room, 0},
           PREAMBLE);
    char *text = header + PREAMBLE;
    text_format(text, room, "{'descr': '%s', 'fortran_order': False, 'shape': (", dtype);
    for (size_t i = 0; i < rank; i++) {
        text_append(text, room, "%zu%s", shape[i], i + 1 < rank ? ", " : "), }");
    }
    text_append(text, room, "%s", comment);
    size_t used = strlen(text);
    memset(text + used, ' ', room - used);
    text[room - 1] = '\n';
}

void npy_header(char header[NPY_HEADER_SIZE], const size_t *shape, size_t rank)
{
    spell_header(header, NPY_HEADER_SIZE, "<f4", shape, rank, "");
}

/* NumPy refuses any further key, but it reads the header as Python, which has comments. */
static bool write_npy(struct download *download, const struct excerpt *excerpt, struct fault *fault)
{
    char header[LONG_HEADER_SIZE], comment[64] = "";
    size_t size = NPY_HEADER_SIZE;
    if (excerpt->part.type != PART_FLOAT32) {
        size = LONG_HEADER_SIZE;
        text_format(comment, sizeof comment, " # min=%.9g max=%.9g", excerpt->plot.min,
                    excerpt->plot.max);
    }
    spell_header(header, size, excerpt_dtype(excerpt), excerpt->box.count, 3, comment);
    download_add_bytes(download, header, size);
    download_add_slices(download, (struct range){0, excerpt->box.count[VOLUME_Z]});
    return download_check(download, fault);
}

const struct result_format format_npy = {"npy", ".npy", "application/octet-stream",
                                         .write = write_npy};
