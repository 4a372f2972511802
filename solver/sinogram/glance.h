/* A coarse slice by filtered back-projection, for the steps that judge a defect by the picture. It
 * takes one half turn of the views, so that each side of the detector draws its own half of a ring.
 * A glance belongs to its team's leader. */
#ifndef RIPGD_SOLVER_SINOGRAM_GLANCE_H
#define RIPGD_SOLVER_SINOGRAM_GLANCE_H

#include "solver/direct/fbp.h"

struct glance {
    bool complete;      /* whether the views give a fair picture; if not, the rest is not set */
    bool whole_turn;    /* the axis is far to one side, so every view was taken */
    size_t bin;         /* detector columns in a pixel */
    double first_angle; /* radians: the rays' directions cover the half turn from here */
    struct projector projector; /* its geometry describes `data`, and its grid `image` */
    float *data, *image;

    size_t columns, views; /* of the sinogram, and the views of it that are taken */
    size_t *order;
    float *line;
    struct fbp *fbp;
};

/* For one row of a parallel beam or a fan. The arena owns it, and may be counting. NULL if that
 * fails. */
struct glance *glance_create(const struct geometry *geometry, struct thread_team *team,
                             struct arena *arena);

/* The first fills `data` from a sinogram, and the second `image` from `data`. */
void glance_bin(struct glance *glance, const float *values);
void glance_draw(struct glance *glance);

/* How far the ray of a detector column passes from the axis, in the glance's pixels. Signed. */
double glance_radius(const struct glance *glance, double column);

#endif
