/* Which detector rows and which slices of a cone's grid meet, in any view. `whole` is the problem
 * of all rows and slices; slices are counted in its grid, margins included. */
#ifndef RIPGD_SERVER_REQUEST_BAND_H
#define RIPGD_SERVER_REQUEST_BAND_H

#include "solver/base/range.h"
#include "solver/geometry/geometry.h"

/* The band of rows that the slices are seen in. Slices that no row sees get the detector's edge. */
struct range band_rows(const struct geometry *whole, struct range slices);

/* The slices that the rays of these rows pass through; there may be none. */
struct range band_slices(const struct geometry *whole, struct range rows);

/* The problem of these slices and their band. */
struct geometry band_geometry(const struct geometry *whole, struct range slices);

/* For each ray of a view of such a problem, as (rows, columns): the part of its way through the
 * grid's inscribed cylinder that lies within the slices, from 0 to 1. */
void band_shares(const struct geometry *part, float *shares);

#endif
