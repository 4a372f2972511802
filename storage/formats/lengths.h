/* Pixel sizes and distances, from whatever unit a file has to millimetres. */
#ifndef RIPGD_STORAGE_FORMATS_LENGTHS_H
#define RIPGD_STORAGE_FORMATS_LENGTHS_H

#include "storage/formats/recording.h"

/* A detector's pixel along a row, and from row to row; 0 where it is not known. */
struct pitch {
    double column, row;
};

#define NO_BINNING ((struct pitch){1, 1})

/* Refuses a length that no instrument has, in any usual unit. */
bool lengths_check(const char *path, double length, struct fault *fault);

/* Reads owner/name, with its sign. `millimetres` is 0 if there is none, and also, with a warning,
 * if it cannot be used. Where the file states no unit, `usual_unit` is assumed, with a warning. */
bool lengths_read_signed(struct source *source, const char *owner, const char *name,
                         const char *usual_unit, double *millimetres, struct fault *fault);

/* The same for a size, which cannot be negative. */
bool lengths_read(struct source *source, const char *owner, const char *name,
                  const char *usual_unit, double *millimetres, struct fault *fault);

/* The same in a layout that states one unit for all its lengths. */
bool lengths_read_in(struct source *source, const char *owner, const char *name, const char *unit,
                     double *millimetres, struct fault *fault);

/* Reads the two sizes of a pixel. If only one is there, the pixel is square. */
bool lengths_read_pitch(struct source *source, const char *owner, const char *column_name,
                        const char *row_name, const char *usual_unit, struct pitch *pitch,
                        struct fault *fault);

/* How many of the camera's pixels make one of the frames'; 1 where `detector` does not say. */
struct pitch lengths_read_binning(struct source *source, const char *detector);

/* Sets the geometry's pixel, for a size that is meant to be that of the frames' pixels. Binning
 * then only tells their shape, and is named in a warning. */
bool lengths_set_pitch(struct source *source, struct recording *recording, struct pitch pitch,
                       struct pitch binning, struct fault *fault);

/* Makes the beam a fan, or a cone if there are several rows. */
bool lengths_set_source(struct recording *recording, double to_axis, double to_detector,
                        struct fault *fault);

#endif
