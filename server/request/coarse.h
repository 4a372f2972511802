/* The binned copies of a scan on which its alignment is found. Pure functions. */
#ifndef RIPGD_SERVER_REQUEST_COARSE_H
#define RIPGD_SERVER_REQUEST_COARSE_H

#include "server/request/spec.h"

enum { COARSE_MOST_LEVELS = 12, COARSE_LEAST_ROWS = 8 };

struct coarse {
    size_t bin, row_bin;
    struct range rows;        /* of the detector; a whole number of bins */
    struct geometry geometry; /* of the binned data; it borrows the spec's arrays */
};

/* The frames in which a leaning axis is sought; there is no grid. They have all rows; but a volume,
 * which may go to a cluster before anything is decided, has only its own. */
struct range coarse_frame_rows(const struct spec *spec);
struct coarse coarse_frames(const struct spec *spec);

/* Voxels times views in a cycle of the finest level, for a search and for a check. */
#define COARSE_SEARCH_WORK 6e8
#define COARSE_CHECK_WORK 6e7

struct coarse_wish {
    double work;
    size_t row;   /* of the detector: one that shows the object */
    double width; /* of the grid over the detector's, for an object that is wider */
};

/* For matching views, coarsest first: whole frames while they are affordable, and then a band of
 * rows. Returns their number, which is 0 if the scan is too small. */
size_t coarse_levels(const struct spec *spec, struct coarse_wish wish,
                     struct coarse levels[COARSE_MOST_LEVELS]);

/* What matching holds for a level, with its data. */
double coarse_level_bytes(const struct coarse *level, size_t threads);

/* The most that the searches which the spec leaves open hold, beside a row loader. */
double coarse_bytes(const struct spec *spec, size_t threads);

#endif
