/* How well lines agree with the mirror images of their opposites, in one band of detail, for every
 * position of the axis at once. Mirroring about the column c takes u to t − u, so the whole
 * number t = 2c names a mirror. */
#ifndef RIPGD_SOLVER_ALIGN_MATCH_H
#define RIPGD_SOLVER_ALIGN_MATCH_H

#include "solver/align/rays.h"

struct line_pair {
    const float *lines[2];
    struct range spans[2];
};

/* Each array has one entry a mirror, 2·columns − 1 in all. */
struct match {
    double scale;       /* the band holds the slope after a Gaussian blur this wide, in columns */
    double *similarity; /* 2·Σab / Σ(a² + b²) where the lines overlap: 1 if they are equal */
    double *power;      /* the mean of a² + b² there, in any unit */
    double *samples;    /* about how many independent values the overlap holds */
};

struct matcher;

struct matcher *matcher_create(size_t columns, struct arena *arena); /* NULL if the arena fails */
struct match match_create(size_t columns, struct arena *arena);

/* `scale` is at most columns / 8. */
void matcher_compare(struct matcher *matcher, const struct line_pair *pairs, size_t count,
                     double scale, struct match *match);

/* The similarity of two whole lines as they are, without mirroring. */
double matcher_likeness(struct matcher *matcher, const float *first, const float *second,
                        double scale);

#endif
