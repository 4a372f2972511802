/* A scan as a file records it, in the same terms for every layout. No pixel has been read yet. */
#ifndef RIPGD_STORAGE_FORMATS_RECORDING_H
#define RIPGD_STORAGE_FORMATS_RECORDING_H

#include "storage/formats/frames.h"
#include "storage/formats/value.h"
#include "storage/scan/scan.h"

enum signal_kind { KIND_UNKNOWN, KIND_COUNTS, KIND_TRANSMISSION, KIND_ATTENUATION };

/* Counts that a file gives in place of flats or darks. */
struct stated_level {
    double counts;    /* 0 if there are none */
    const char *name; /* static */
};

struct recording {
    const char *layout;
    struct frames views, flats, darks; /* flats and darks in the order of their positions */
    enum signal_kind kind;             /* as far as the layout fixes it */
    json_t *geometry;                  /* under the API's names, without the angles */

    size_t stored_views, first_view;    /* before the user's `views`, and where that starts */
    size_t listed_frames, listed_views; /* by the image key: more if the scan was cut short */

    struct stated_level flat_level, dark_level;
    char exposure_origin[SOURCE_PATH], monitor_origin[SOURCE_PATH]; /* empty if there is none */
    bool monitor_is_rate; /* it reads the beam's strength, and not its sum over an exposure */

    double *angles; /* in degrees, one a view; NULL if the file has none */
    char angles_origin[SOURCE_PATH];
    double angle_scale; /* degrees in one of the file's numbers; 0 if the angles are assumed */

    char truth[SOURCE_PATH];  /* the true image; empty if there is none */
    char matrix[SOURCE_PATH]; /* the group of the system matrix; empty if there is none */
    bool column_major;        /* MATLAB: the matrix and the truth go column by column */
    size_t folded_views;      /* if not 0, the data are one line that holds this many views */

    struct stack *stacks; /* owned */
};

/* Recognises the layout, and checks that the parts agree. Free the recording even if this fails. */
bool recording_read(struct source *source, struct recording *recording, struct fault *fault);
void recording_free(struct recording *recording);

/* The shape of the views as they are stored. */
struct scan_shape recording_shape(const struct recording *recording);

/* The view that was taken nearest in time to a flat or dark. */
const struct frame *recording_nearest_view(const struct recording *recording,
                                           const struct frame *frame);

/* For the readers of layouts. */

/* Opens an array that the recording then owns. It is not oriented yet. */
struct stack *recording_open_stack(struct source *source, struct recording *recording,
                                   const char *path, struct fault *fault);

/* Whether the views lack angles, and a reader may supply some from what else the file says. */
bool recording_wants_angles(const struct source *source, const struct recording *recording);

/* Gives the views the angles start + i·step, in degrees. */
bool recording_space_angles(struct recording *recording, double start, double step,
                            const char *origin, struct fault *fault);

#endif
