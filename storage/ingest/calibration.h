/* What the stored values are, and how they become line integrals. */
#ifndef RIPGD_STORAGE_INGEST_CALIBRATION_H
#define RIPGD_STORAGE_INGEST_CALIBRATION_H

#include "storage/ingest/references.h"

struct calibration {
    enum signal_kind kind;
    struct references references; /* both fields are set, unless the kind is attenuation */
    float background;             /* what attenuation reads without an object */
    const struct frame *partners; /* the flat of each view, or NULL if they are averaged */
};

/* Takes the kind from the user, the layout or the values, in this order. Free the calibration even
 * if this fails. */
bool calibration_make(const struct recording *recording, struct calibration *calibration,
                      struct fault *fault);
void calibration_free(struct calibration *calibration);

const char *calibration_kind_name(enum signal_kind kind);

/* Converts one row of one view, and returns how many values could not be known: flat_field_fill has
 * replaced them. `partner` is that row of its own flat, where there are partners. `stored` is
 * spoilt. Safe from any thread. */
size_t calibration_apply(const struct calibration *calibration, size_t view, size_t row,
                         float *stored, const float *partner, float *integrals);

/* The same from 16-bit counts, if the calibration takes them. */
bool calibration_takes_narrow(const struct calibration *calibration);
size_t calibration_apply_narrow(const struct calibration *calibration, size_t view, size_t row,
                                const uint16_t *stored, float *integrals);

#endif
