/* The Fourier slice theorem: the spectrum of a parallel view is a line through the image's.
 * Everything here is a plain value, for any thread. */
#ifndef RIPGD_SOLVER_DIRECT_VIEW_SPOKE_H
#define RIPGD_SOLVER_DIRECT_VIEW_SPOKE_H

#include "solver/base/arena.h"
#include "solver/geometry/geometry.h"
#include "solver/kernels/spoke.h"

struct view_spoke {
    size_t view;
    double direction;   /* the view's angle, from 0 to π */
    struct spoke spoke; /* its sample k is bin k of the view's transform */
    double turn;        /* the phase of bin 1 where the half plane's origin falls, in radians */
};

/* For transforms of `period` columns. They are sorted by direction, since neighbouring spokes share
 * their cells. The arena owns them; NULL unless it is ready. */
struct view_spoke *view_spokes_create(const struct geometry *geometry, size_t period,
                                      struct arena *arena);

/* In columns from the axis: how far a pixel can fall, and the detector's further end. */
double view_spoke_shadow(const struct geometry *geometry);
double view_spoke_detector(const struct geometry *geometry);

/* Their sum: no pixel falls further than this from any column of the detector. */
size_t view_spoke_reach(const struct geometry *geometry);

/* exp(i·turn·k) for k = 0, 1, 2, …, a block at a time, in a form that compilers put on vectors. */
enum { WAVE_BLOCK = 64 };

struct wave {
    float cosines[WAVE_BLOCK], sines[WAVE_BLOCK]; /* of the first block */
    double now[2], step[2];                       /* the next block's start, and a block's turn */
};

void wave_start(struct wave *wave, double turn);
void wave_next(struct wave *restrict wave, float *restrict cosines, float *restrict sines);

#endif
