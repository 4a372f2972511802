/* What can be read off a sinogram, (views, columns), without solving. Safe from any thread. */
#ifndef RIPGD_SOLVER_TUNE_SURVEY_H
#define RIPGD_SOLVER_TUNE_SURVEY_H

#include "solver/base/arena.h"
#include "solver/base/fault.h"
#include "solver/geometry/geometry.h"

/* The most that a margin widens the grid: more costs much, and changes the middle little. */
#define SURVEY_WIDEST 1.7

struct survey {
    double rms;
    double noise;     /* a value's standard deviation, estimated robustly */
    double structure; /* how far the views vary along the detector, beyond their noise */
    double height;    /* a large line integral: the 99th percentile of the magnitudes */
    double width;     /* the columns that the object shadows, in a typical view */
    bool negative;    /* much of the signal is below zero, and not by noise */
    double edges[2];  /* the first and last columns' mean, as a part of `height` */
};

bool survey_take(const float *data, size_t views, size_t columns, struct survey *survey,
                 struct fault *fault);

/* The array that survey_take works in. */
float *survey_room(size_t views, size_t columns, struct arena *arena);

/* Whether the object's shadow runs off the detector's first (0) or last (1) column. */
bool survey_truncated(const struct survey *survey, size_t side);

/* The pixels to add on each side of the grid, so that all that the rays met has a place on it. */
size_t survey_margin(const struct survey *survey, const struct geometry *geometry);

#endif
