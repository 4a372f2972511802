/* The flat and the dark field through a scan: a robust average of each series of frames. */
#ifndef RIPGD_STORAGE_INGEST_REFERENCES_H
#define RIPGD_STORAGE_INGEST_REFERENCES_H

#include "solver/prepare/flat_field.h"
#include "storage/formats/recording.h"

struct series {
    double position; /* counted in views */
    double level;    /* the mean of the image */
    float *image;    /* (rows, columns), or one line for all rows if the field is uniform */
};

struct field {
    struct series *series; /* by rising position */
    size_t count;
    bool uniform;
};

struct references {
    struct field flat, dark;
    size_t columns;
};

/* Averages the recording's flats and darks. A field has no series if it has no usable frame. Free
 * the references even if this fails. */
bool references_read(struct source *source, const struct recording *recording,
                     struct references *references, struct fault *fault);
void references_free(struct references *references);

/* Replaces a field by one value for all pixels and times. */
bool references_set_uniform(const struct references *references, struct field *field, float level,
                            struct fault *fault);

/* Marks the flat field's dead pixels. Both fields must have a series. */
void references_mark_dead(struct references *references, size_t rows);

/* The field on one row at the time of one view, between the series before and after it. */
struct flat_field_line references_line(const struct references *references,
                                       const struct field *field, size_t view, size_t row);

#endif
