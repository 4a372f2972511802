#include "solver/geometry/angles.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"

/* Random angles leave gaps of about ln(count) times the mean; a wedge is wider. */
static const double wedge_gaps = 2;
/* More wide gaps than this are the scan's step, and the narrow ones lie between repeats. */
enum { MOST_WEDGES = 4 };
enum { GOLDEN_ORDERS = 10 };
static const double golden_tolerance = 0.06 * M_PI / 180; /* 111.2° is meant to be golden */
/* Views within this part of a step are repeats, and weigh the same. */
static const double repeat_steps = 0.05;
static const double offset_for_half_acquisition = 0.1; /* of the detector's width */

struct circle {
    const double *angles;
    double period;
};

/* An angle a rounding error short of a full period counts as 0. */
static double wrapped(const struct circle *circle, size_t index)
{
    double angle = circle->angles[index];
    return angle - circle->period * floor(angle / circle->period + 1e-7);
}

static int compare(const void *left, const void *right, void *circle)
{
    size_t i = *(const size_t *)left, j = *(const size_t *)right;
    double a = wrapped(circle, i), b = wrapped(circle, j);
    return a != b ? (a > b) - (a < b) : (i > j) - (i < j);
}

void angles_sort(const double *angles, size_t count, double period, size_t *indices)
{
    for (size_t i = 0; i < count; i++) {
        indices[i] = i;
    }
    qsort_r(indices, count, sizeof *indices, compare, &(struct circle){angles, period});
}

static double gap_after(const struct circle *circle, const size_t *sorted, size_t count,
                        size_t rank)
{
    double next = rank + 1 < count ? wrapped(circle, sorted[rank + 1])
                                   : wrapped(circle, sorted[0]) + circle->period;
    return next - wrapped(circle, sorted[rank]);
}

/* The mean of the gaps above `least`, the widest aside; and how many those are. */
static double usual_gap(const struct circle *circle, const size_t *sorted, size_t count,
                        double least, size_t *gaps)
{
    double widest = 0, sum = 0;
    *gaps = 0;
    for (size_t rank = 0; rank < count; rank++) {
        double gap = gap_after(circle, sorted, count, rank);
        widest = fmax(widest, gap);
        sum += gap > least ? gap : 0;
        *gaps += gap > least;
    }
    return *gaps > 1 ? (sum - widest) / (double)(*gaps - 1) : circle->period;
}

double angles_intervals(const double *angles, size_t count, double period, double *intervals)
{
    size_t *sorted = memory_array(count, sizeof *sorted), gaps;
    if (!sorted) {
        return -1;
    }
    const struct circle circle = {angles, period};
    angles_sort(angles, count, period, sorted);
    double wedge = wedge_gaps * fmax(1.5, log((double)count));
    double usual = usual_gap(&circle, sorted, count, 1e-6, &gaps);
    double wide = usual_gap(&circle, sorted, count, wedge * usual, &gaps);
    usual = gaps > MOST_WEDGES ? wide : usual;
    double total = 0, limit = wedge * usual;
    for (size_t first = 0, end = 0; first < count; first = end) {
        double span = 0, after = gap_after(&circle, sorted, count, end++);
        while (end < count && span + after < repeat_steps * usual) {
            span += after;
            after = gap_after(&circle, sorted, count, end++);
        }
        double before = gap_after(&circle, sorted, count, (first + count - 1) % count);
        double interval =
            span + ((before > limit ? usual : before) + (after > limit ? usual : after)) / 2;
        total += interval;
        for (size_t rank = first; intervals && rank < end; rank++) {
            intervals[sorted[rank]] = interval / (double)(end - first);
        }
    }
    free(sorted);
    return total;
}

double angles_directions(const double *angles, size_t count)
{
    size_t *sorted = memory_array(count, sizeof *sorted);
    if (!sorted) {
        return -1;
    }
    angles_sort(angles, count, M_PI, sorted);
    double squares = 0;
    for (size_t rank = 0; rank < count; rank++) {
        squares += pow(gap_after(&(struct circle){angles, M_PI}, sorted, count, rank), 2);
    }
    free(sorted);
    return M_PI * M_PI / squares;
}

/* A half or a whole turn over φ, φ + 1, φ + 2...: 111.25°, 137.51° and the "tiny" golden angles. */
static bool is_golden(double step)
{
    const double ratio = (1 + sqrt(5)) / 2;
    step = fabs(remainder(step, 2 * M_PI));
    for (int order = 0; order < GOLDEN_ORDERS; order++) {
        double angle = M_PI / (ratio + order);
        if (fabs(step - angle) < golden_tolerance || fabs(step - 2 * angle) < golden_tolerance) {
            return true;
        }
    }
    return false;
}

bool angles_golden(const double *angles, size_t count, double scale)
{
    size_t golden = 0;
    for (size_t view = 1; view < count; view++) {
        golden += is_golden(scale * (angles[view] - angles[view - 1]));
    }
    /* Steps of 1.2 or 2.4 are nearly golden in radians, but fill 180 or 360 exactly as degrees. */
    double span = angles[count - 1] - angles[0], step = span / fmax(1, (double)count - 1);
    bool degrees =
        scale == 1 && fmin(fabs(remainder(span, 180)), fabs(remainder(span + step, 180))) < 1e-4;
    return 2 * golden > count && !degrees;
}

bool angles_half_acquisition(const struct geometry *geometry)
{
    double width = (double)geometry->columns;
    return geometry->angles &&
           fabs(geometry->center - (width - 1) / 2) > offset_for_half_acquisition * width &&
           angles_intervals(geometry->angles, geometry->views, 2 * M_PI, NULL) > 1.95 * M_PI;
}
