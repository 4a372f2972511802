/* What a step of preparation is. Each mends one kind of defect in the line integrals, in place. It
 * has a file of its own, a member in the settings, and a row in steps.c. Safe from any thread. */
#ifndef RIPGD_SOLVER_PREPARE_STEP_H
#define RIPGD_SOLVER_PREPARE_STEP_H

#include "solver/base/fault.h"
#include "solver/prepare/sinogram.h"

/* The fields of a request's `prepare`. 0 is "none"; SIZE_MAX and NAN are "auto". */
struct prepare_settings {
    size_t ring_width;        /* columns */
    double outlier_threshold; /* times the neighbours' spread */
};

/* In the order in which the steps are applied. */
enum prepare_needs {
    NEEDS_FRAMES,       /* every detector row of one view */
    NEEDS_DETECTOR_ROW, /* the sinogram of one row, before any binning */
    NEEDS_SINOGRAM, /* that of a slice, after rows are binned; the axis is found without these */
};

struct frame_pixels {
    float *values; /* (rows, columns) */
    size_t rows, columns;
};

struct prepare_step {
    enum prepare_needs needs;
    void (*choose)(struct prepare_settings *settings); /* replaces its "auto" */
    bool (*wanted)(const struct prepare_settings *settings);

    /* One of the two, as it needs. The second may add to *changed, of which the user is then told
     * in these words, as in "3 outliers were replaced". */
    bool (*mend_frame)(const struct frame_pixels *frame, const struct prepare_settings *settings,
                       struct fault *fault);
    bool (*mend_sinogram)(const struct sinogram *sinogram, const struct prepare_settings *settings,
                          size_t *changed, struct fault *fault);
    const char *changes;
};

#endif
