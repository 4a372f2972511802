/* Puts pixel sizes and distances, in millimetres, into a recording's geometry. */
#ifndef RIPGD_STORAGE_READERS_LENGTHS_H
#define RIPGD_STORAGE_READERS_LENGTHS_H

#include "storage/readers/recording.h"

/* A detector's pixel along a row, and from row to row; 0 where it is not known. */
struct pitch {
    double column, row;
};

#define NO_BINNING ((struct pitch){1, 1})

/* Refuses a length that no instrument has, in any usual unit. */
bool lengths_check(const char *path, double length, struct fault *fault);

/* Sets the geometry's pixel, for a size that is meant to be that of the frames' pixels. Binning
 * then only tells their shape, and is named in a warning. */
bool lengths_set_pitch(struct recording *recording, struct pitch pitch, struct pitch binning,
                       struct fault *fault);

/* Makes the beam a fan, or a cone if there are several rows. */
bool lengths_set_source(struct recording *recording, double to_axis, double to_detector,
                        struct fault *fault);

#endif
