/* The seam of a half turn: where its first views meet the mirror images of its last. No view need
 * have an exact opposite, because a sinogram is smooth in angle: with the right axis, there is no
 * step at the seam. */
#ifndef RIPGD_SOLVER_ALIGN_SEAM_H
#define RIPGD_SOLVER_ALIGN_SEAM_H

#include "solver/align/match.h"

enum { SEAM_SIDE_VIEWS = 48 };

struct seam {
    size_t columns;
    size_t counts[2];                   /* the first views, and the last; 0 if there is no seam */
    double angles[2 * SEAM_SIDE_VIEWS]; /* the last ones less π; each side starts at the seam */
    double gap;                         /* the widest step at the seam */
    float *lines;                       /* those views, and two more lines for the pair */
    double *covariance;
};

struct seam seam_create(size_t columns, struct arena *arena);

/* Takes the views at the seam of these rays. */
void seam_find(struct seam *seam, const struct rays *rays);

/* Two lines whose difference, once one is mirrored, best estimates the step. `duration` is the
 * least angle in which the detail of interest can move by its own width. `noise` is its share of
 * the variance, as far as that is known. The lines are the seam's, until the next call. */
struct line_pair seam_pair(struct seam *seam, double duration, double noise);

#endif
