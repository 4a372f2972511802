/* Each ray has a trust, which falls smoothly to zero at the ends of a short scan and at the edges
 * of an offset detector. Its share is its trust over that of both rays on its line (Noo, Defrise,
 * Clackdoyle and Kudo, 2002), which generalises Parker's weights to any coverage. */
#include "solver/direct/redundancy.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/geometry/angles.h"

static const double turn = 2 * M_PI;
static const double longest_taper = M_PI / 6;
/* Below this part of the detector's width, an offset is left alone: weights that change within a
 * few columns would cause more harm than the few lines that count half. */
static const double least_offset = 0.02;

/* The arc that the views cover, and the columns to either side of the axis. */
struct coverage {
    double start, length;
    double left, right, column_taper;
};

static double taper(double distance, double width)
{
    return distance <= 0 ? 0 : distance >= width ? 1 : pow(sin(M_PI / 2 * distance / width), 2);
}

static double wrapped(double angle)
{
    return angle - turn * floor(angle / turn);
}

static double trust(const struct coverage *coverage, double angle, double offset)
{
    double along = wrapped(angle - coverage->start);
    double of_view = coverage->length >= turn ? 1
                                              : taper(fmin(along, coverage->length - along),
                                                      fmin(longest_taper, coverage->length / 2));
    return coverage->column_taper == 0
               ? of_view
               : of_view * taper(fmin(offset + coverage->left, coverage->right - offset),
                                 coverage->column_taper);
}

/* A short scan's arc is what its widest gap leaves, and half an interval at each end. */
static void find_arc(const struct geometry *geometry, const size_t *sorted, const double *intervals,
                     struct coverage *coverage)
{
    size_t views = geometry->views, first = sorted[0], last = sorted[views - 1];
    const double *angles = geometry->angles;
    double widest = 0;
    for (size_t rank = 0; rank < views; rank++) {
        size_t before = sorted[rank], after = sorted[(rank + 1) % views];
        double gap = wrapped(angles[after] - angles[before] + 1e-5);
        if (gap > widest) {
            widest = gap;
            first = after;
            last = before;
        }
    }
    coverage->start = angles[first] - intervals[first] / 2;
    coverage->length = turn - widest + (intervals[first] + intervals[last]) / 2;
}

static bool weigh(const struct geometry *geometry, double *intervals, size_t *sorted,
                  float *weights)
{
    double covered = angles_intervals(geometry->angles, geometry->views, turn, intervals);
    if (covered < 0) {
        return false;
    }
    double width = (double)geometry->columns, left = geometry->center + 0.5, right = width - left;
    struct coverage coverage = {.length = turn, .left = left, .right = right};
    if (fabs(left - right) > 2 * least_offset * width) {
        coverage.column_taper = fmax(1, fmin(2 * fmin(left, right), fabs(left - right)));
    }
    if (covered < turn - 1e-6) {
        angles_sort(geometry->angles, geometry->views, turn, sorted);
        find_arc(geometry, sorted, intervals, &coverage);
    }
    for (size_t column = 0; column < geometry->columns; column++) {
        double offset = (double)column - geometry->center;
        double to_opposite = M_PI - 2 * atan(offset * geometry_spread(geometry));
        for (size_t view = 0; view < geometry->views; view++) {
            double own = trust(&coverage, geometry->angles[view], offset);
            double other = trust(&coverage, geometry->angles[view] + to_opposite, -offset);
            weights[view * geometry->columns + column] =
                (float)(intervals[view] * (other > 0 ? own / (own + other) : 1));
        }
    }
    return true;
}

bool redundancy_weigh(const struct geometry *geometry, float *weights)
{
    double *intervals = memory_array(geometry->views, sizeof *intervals);
    size_t *sorted = memory_array(geometry->views, sizeof *sorted);
    bool ok = intervals && sorted && weigh(geometry, intervals, sorted, weights);
    free(intervals);
    free(sorted);
    return ok;
}
