/* A user's system matrix: SciPy's compressed rows, or MATLAB's compressed columns. */
#ifndef RIPGD_STORAGE_FORMATS_MATRIX_H
#define RIPGD_STORAGE_FORMATS_MATRIX_H

#include <stdint.h>

#include "storage/formats/recording.h"

struct matrix_entry {
    uint32_t pixel;
    float value;
};

/* As solver/geometry/sparse.h wants it: sorted, with repeated entries summed. */
struct matrix {
    size_t rows;
    size_t side; /* of the grid */
    uint64_t *starts;
    struct matrix_entry *entries;
};

/* Reads the recording's matrix. `side` is that of the true image, or 0. Free the matrix even if
 * this fails. */
bool matrix_read(struct source *source, const struct recording *recording, size_t side,
                 struct matrix *matrix, struct fault *fault);
void matrix_free(struct matrix *matrix);

/* Sets `folded_views` if the data are one long vector that nothing else has split into views. */
void matrix_find_views(struct source *source, struct recording *recording);

#endif
