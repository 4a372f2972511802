/* One detector row's line integrals, as the steps of preparation take them. Those steps are pure
 * functions, safe from any thread. */
#ifndef RIPGD_SOLVER_SINOGRAM_SINOGRAM_H
#define RIPGD_SOLVER_SINOGRAM_SINOGRAM_H

#include <stddef.h>

/* It borrows its arrays. */
struct sinogram {
    float *values; /* (views, columns), finite */
    size_t views, columns;
    const double *angles; /* radians, one a view, in any order; NULL: the views are in order */
};

struct sinogram_view {
    double angle;
    size_t index;
};

/* The views by rising angle, and by index where angles are equal. The caller frees the result,
 * which is NULL if memory runs out. */
struct sinogram_view *sinogram_sort_views(const struct sinogram *sinogram);

#endif
