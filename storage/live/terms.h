/* What an instrument declares of the frames that it will send. Safe from any thread. */
#ifndef RIPGD_STORAGE_LIVE_TERMS_H
#define RIPGD_STORAGE_LIVE_TERMS_H

#include "storage/live/pieces.h"
#include "storage/readers/samples.h"
#include "storage/scan/description.h"

/* terms.json holds {"ripgd_live": the object below, "geometry": as a description's}. */
#define TERMS_MEMBER "ripgd_live"

struct live_terms {
    struct scan_shape shape; /* with the most views that will come */
    enum sample_type type;
    const char *kind; /* static; NULL if it is to be found from the values */
    size_t frame_bytes;
};

/* From {"views", "rows", "columns", "type", "kind"}. A fault points below "/live". */
bool live_terms_read(const json_t *object, struct live_terms *terms, struct fault *fault);

/* How many frames of a role there may be. */
size_t live_terms_most(const struct live_terms *terms, enum frame_role role);

/* Reads some rows of the piece's frame `index`, which counts from its first, from its open file. */
bool piece_read_rows(int file, const struct live_terms *terms, size_t index, size_t first_row,
                     size_t rows, struct sample_target target, struct fault *fault);

/* That frame's own angle in degrees; NAN if it has none. */
double piece_read_angle(int file, const struct live_terms *terms, struct piece piece, size_t index);

#endif
