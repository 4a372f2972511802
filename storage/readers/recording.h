/* A scan as a file holds it, in the same terms for every reader. No pixel has been read yet. */
#ifndef RIPGD_STORAGE_READERS_RECORDING_H
#define RIPGD_STORAGE_READERS_RECORDING_H

#include <stdint.h>

#include "solver/base/arena.h"
#include "storage/readers/frames.h"
#include "storage/readers/inventory.h"
#include "storage/scan/description.h"

enum { ORIGIN_TEXT = 1024 }; /* an origin says where in the file something is; empty: nowhere */

enum signal_kind { KIND_UNKNOWN, KIND_COUNTS, KIND_TRANSMISSION, KIND_ATTENUATION };

/* Counts that a file gives in place of flats or darks. */
struct stated_level {
    double counts;    /* 0 if there are none */
    const char *name; /* static */
};

/* A user's system matrix, as solver/geometry/sparse.h wants it: sorted, with repeated entries
 * summed. Whoever asks for it frees both arrays, even after a failure. */
struct matrix {
    size_t rows;
    size_t side; /* of the grid */
    uint64_t *starts;
    struct matrix_entry {
        uint32_t pixel;
        float value;
    } * entries;
};

/* It owns its frames, sets, angles and JSON. A reader leaves at 0 what the file does not say. */
struct recording {
    struct reading *reading;
    const struct reader *reader;
    void *state; /* the reader's own */
    struct frameset *sets;
    struct arena arena;         /* for whatever else the reader needs until the end */
    struct inventory inventory; /* empty if the reader uses no other files */

    const char *layout;                 /* static */
    struct frames views, flats, darks;  /* of one size; flats and darks by rising position */
    char views_origin[2 * ORIGIN_TEXT]; /* if it says more than the name of their set */
    bool one_view_suffices;             /* else a lone frame is refused as a picture */
    enum signal_kind kind;              /* as far as the layout fixes it */
    bool corrected;                     /* for flat and dark, by the scanner */
    bool bright_objects;                /* they may be brighter than their background */
    json_t *unconfirmed;                /* names in the geometry that a job is to check; or NULL */
    json_t *geometry;           /* starts empty; under the API's names, without the angles */
    json_t *source;             /* the X-ray source's type, name and probe */
    double energy, propagation; /* keV; millimetres from the sample to the detector */

    size_t stored_views, first_view;    /* before the user's `views`, and where that starts */
    size_t declared_views;              /* of a live scan, by whose numbers its frames go; else 0 */
    size_t listed_frames, listed_views; /* by the image key: more if the scan was cut short */

    struct stated_level flat_level, dark_level;
    char exposure_origin[ORIGIN_TEXT], monitor_origin[ORIGIN_TEXT];
    bool monitor_is_rate; /* it reads the beam's strength, and not its sum over an exposure */

    double *angles; /* in degrees, one a view */
    char angles_origin[ORIGIN_TEXT];
    double angle_scale; /* degrees in one of the file's numbers; 0 if the angles are assumed */

    double *shifts; /* by the stage's positions: (views, 2), in columns and rows; or NULL */
    char shifts_origin[ORIGIN_TEXT];

    char truth_origin[ORIGIN_TEXT], matrix_origin[ORIGIN_TEXT];
    size_t truth_slices, truth_side; /* 1 slice or one a row; 0 if there is no usable true image */
    bool column_major;               /* MATLAB: the matrix and the truth go column by column */
    size_t folded_views; /* if not 0, the data are one line that holds this many views */
};

void recording_free(struct recording *recording);

/* The shape of the views as they are stored. */
struct scan_shape recording_shape(const struct recording *recording);

/* The view that was taken nearest in time to a flat or dark. */
const struct frame *recording_nearest_view(const struct recording *recording,
                                           const struct frame *frame);

/* For readers. */

/* Makes a reader's own struct of so many bytes, which begins with a struct frameset. The reader
 * fills in the set's name and sizes. The rest is zeroed, and the tile is one row of one frame. */
void *recording_add_frameset(struct recording *recording, size_t bytes, struct fault *fault);

/* Sets a field of the geometry whose sign rests on a convention, which the data may overrule:
 * direction, center, center_row or detector_roll. Takes over the value. */
bool recording_presume(struct recording *recording, const char *field, json_t *value,
                       struct fault *fault);

/* Whether the views lack angles, and a reader may supply some from what else the file says. */
bool recording_wants_angles(const struct recording *recording);

/* Gives the views the angles start + i·step, in degrees. The description calls their unit
 * assumed, unless the reader sets `angle_scale`. */
bool recording_space_angles(struct recording *recording, double start, double step,
                            const char *origin, struct fault *fault);

#endif
