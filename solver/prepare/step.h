/* What a step of preparation is. Each finds or mends one kind of defect in the line integrals, in
 * place. It has a file of its own, a member in the settings, and a row in steps.c. Safe from any
 * thread. The memory estimate allows it one sinogram of scratch, and a worker for frames. */
#ifndef RIPGD_SOLVER_PREPARE_STEP_H
#define RIPGD_SOLVER_PREPARE_STEP_H

#include "solver/base/fault.h"
#include "solver/prepare/finding.h"
#include "solver/prepare/settings.h"
#include "solver/sinogram/glance.h"
#include "solver/sinogram/view_blocks.h"

/* In the order in which the steps are applied. */
enum prepare_needs {
    NEEDS_DETECTOR_ROW, /* the sinogram of one detector row */
    NEEDS_FRAMES,       /* neighbouring detector rows of one view */
    NEEDS_SINOGRAM,     /* that of a slice, whose rows are binned; and the axis */
};

/* What is known of the scan beside its values. */
struct prepare_scan {
    /* Of one row by itself, with every column. The centre is NAN until it has been found. */
    struct geometry geometry;
    size_t rows;        /* of the detector */
    bool cone, posed;   /* whether its rows share a volume; and its matrix follows the path */
    double millimetres; /* in the geometry's unit of length; 0 if that is unknown */
    double object_size; /* the stated diameter of a sample that is wider than the detector, or 0 */
    size_t flats;       /* frames in the flat field, whose noise every view shares; 0 if unknown */
};

/* A row on its way through the steps. row.h has what they share of it. */
struct prepare_row {
    struct sinogram sinogram;
    const struct prepare_scan *scan;
    /* The flat field in the row before, this one and the next, (3, columns); NULL if unknown. */
    const float *flat;
    unsigned found; /* the bit 1 << kind of each finding so far */

    struct thread_team *team;
    struct arena arena;
    struct view_blocks blocks;
    bool measured; /* whether `blocks` describes the values as they are */
    struct glance *glance;
};

/* Some neighbouring rows of a view. */
struct frame_pixels {
    float *values; /* (rows, columns) */
    size_t rows, columns;
    size_t view, first_row;
    struct range kept; /* the detector rows that will be used; the last step may leave the others */
};

/* A step of NEEDS_FRAMES. A worker is made once, and then serves one thread for many views. */
struct frame_step {
    /* The rows on either side that a row's result depends on. */
    size_t (*reach)(const struct prepare_scan *scan, const struct prepare_settings *settings);
    /* The arena owns the result, and may be counting. */
    void *(*create)(const struct prepare_scan *scan, const struct prepare_settings *settings,
                    size_t rows, struct arena *arena);
    void (*mend)(void *worker, const struct frame_pixels *frame);
    struct finding (*tell)(const struct prepare_scan *scan,
                           const struct prepare_settings *settings); /* may be NULL */
    bool local; /* a row's result is the same in any frame that holds its reach */
};

/* Only `needs` is required. A function that has something to tell fills in the finding, and one
 * that changes values clears the row's `measured`. */
struct prepare_step {
    enum prepare_needs needs;

    /* Before any slice is solved, the rows that show the object best are looked at: a few detector
     * rows, and one sinogram. `look` may replace an "auto" or "if-seen", and `settle` must replace
     * what is left. */
    bool (*look)(struct prepare_row *row, struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault);
    void (*settle)(struct prepare_settings *settings);

    bool (*wanted)(const struct prepare_scan *scan, const struct prepare_settings *settings);
    bool (*mend)(struct prepare_row *row, const struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault);
    const struct frame_step *frames; /* in the place of `mend` */
};

#endif
