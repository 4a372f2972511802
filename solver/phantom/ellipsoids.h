/* Objects made of ellipsoids: their exact line integrals in any beam, and their voxels. */
#ifndef RIPGD_SOLVER_PHANTOM_ELLIPSOIDS_H
#define RIPGD_SOLVER_PHANTOM_ELLIPSOIDS_H

#include "solver/geometry/geometry.h"

/* In the geometry's unit of length. It is turned about z, which grows with the slices, and is 0 in
 * a cone's orbit. An infinite c makes it a cylinder, whose slices are all one ellipse. */
struct ellipsoid {
    double value, a, b, x, y, degrees;
    double c, z;
};

/* Adds the integrals along one detector row's rays to a sinogram, (views, columns). A beam whose
 * rows are independent sees the plane z = 0. */
void ellipsoid_integrate(const struct ellipsoid *ellipsoid, const struct geometry *geometry,
                         size_t row, float *sinogram);

/* Adds one slice, (size, size), averaged over `samples` points a pixel in each direction. */
void ellipsoid_draw(const struct ellipsoid *ellipsoid, const struct geometry *geometry,
                    size_t slice, size_t samples, double *image);

#endif
