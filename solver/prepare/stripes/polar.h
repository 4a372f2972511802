/* Measures the half rings in a glance's image. The arrays are an arena's, and for one thread. */
#ifndef RIPGD_SOLVER_PREPARE_STRIPES_POLAR_H
#define RIPGD_SOLVER_PREPARE_STRIPES_POLAR_H

#include "solver/sinogram/glance.h"

struct polar {
    size_t radii, spokes;
    bool *walls; /* the radii near a wall of the object that goes all around the axis */
    float *cosines, *sines, *masses;
    float *values, *edges, *room; /* (radii + 1, spokes), of one side; the last is one circle's */
};

struct polar polar_create(size_t radii, struct arena *arena);

/* Fills `walls`. `height` is that of the sinogram. */
void polar_find_walls(const struct polar *polar, const struct glance *glance, float height);
bool polar_in_wall(const struct polar *polar, const struct glance *glance, size_t column);

/* For each of the 2·radii places along a diameter: the step that the image takes there, outwards,
 * all along the half ring of that side; and its error. */
void polar_measure(const struct polar *polar, const struct glance *glance, float *steps,
                   float *errors);

#endif
