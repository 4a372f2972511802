/* The flats or the darks of a scan, as a robust average of each series of frames. */
#ifndef RIPGD_STORAGE_INGEST_AVERAGES_H
#define RIPGD_STORAGE_INGEST_AVERAGES_H

#include "solver/prepare/flat_field.h"
#include "storage/readers/recording.h"

/* A flat below this share of the brightest was taken without the beam. A dark that is above the
 * darkest by this share of the way to the flat was taken with it. */
#define STRAY_SHARE 0.2

struct series {
    double position; /* that of its frames */
    double level;    /* the mean of the image */
    float *image;    /* (rows, columns), or one line for all rows if they are uniform */
};

struct averages {
    struct series *series; /* by rising position */
    size_t count, columns;
    bool uniform;
};

struct averaging {
    size_t rows, columns;
    bool dark;
    double flat_level; /* known when darks are averaged; 0 without flats */

    /* Changes each frame before it is averaged. May be NULL. */
    void (*adjust)(const void *context, const struct frame *frame, float *image);
    const void *context;

    size_t empty, stray, stray_series; /* what was left out */
};

/* Frames of one position make a series. There is none if no frame is usable. Free them even if
 * this fails. */
bool averages_read(struct averaging *averaging, const struct frames *frames,
                   struct averages *averages, struct fault *fault);
void averages_free(struct averages *averages); /* they can be read again */

/* Says what field_read left out of so many frames. */
void averages_warn_of_losses(struct reading *reading, const struct averaging *averaging,
                             size_t frames);

/* Replaces averages that have been read by one value for all pixels and positions. */
bool averages_set_uniform(struct averages *averages, float level, struct fault *fault);

/* One row, between the series before and after `position`. There must be a series. */
struct flat_field_line averages_line(const struct averages *averages, double position, size_t row);

#endif
