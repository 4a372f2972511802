/* A stripe bends every view at its column, and the object bends some views here and some there. So
 * the evidence is the median bend over the blocks, and its error follows from their scatter. */
#include "solver/prepare/stripes/thin.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/sinogram/statistics.h"

enum { TWIN_ASTRAY = 3 };
static const float sure_errors = 6, least_flank = 0.2F,
                   least_twin = 0.35F; /* the last two of its size */
static const float taps[] = {-0.5F, 1, -0.5F};
static const float twin_likeness = 0.55F; /* little, since the two sides sample an edge unlike */
static const float least_error = 2e-4F;   /* of the height: for data without noise */
/* The object's bends are alike in neighbouring blocks, so only this share of them is independent.
 */
static const float independent_share = 0.5F;

static void measure_column(const struct view_blocks *blocks, size_t column, float *median,
                           float *error)
{
    float bends[MOST_VIEW_BLOCKS];
    for (size_t block = 0; block < blocks->count; block++) {
        const float *at = blocks->means + block * blocks->columns + column;
        bends[block] = at[0] - (at[-1] + at[1]) / 2;
    }
    *median = statistics_median(bends, blocks->count);
    float scatter = 0;
    for (size_t block = 0; block < blocks->count; block++) {
        scatter += fabsf(bends[block] - *median) / (float)blocks->count;
    }
    *error = 1.25F * scatter / sqrtf(independent_share * (float)blocks->count) +
             least_error * blocks->height;
}

/* Whether a column near the mirror, or two together, bend the same way by a good part as much. */
static bool has_twin(const struct offsets *offsets, ptrdiff_t column, double center,
                     ptrdiff_t astray)
{
    const float *evidence = offsets->evidence;
    ptrdiff_t mirror = lround(2 * center) - column;
    bool found = false;
    for (ptrdiff_t i = mirror - astray; i <= mirror + astray; i++) {
        if (i > 0 && i + 1 < (ptrdiff_t)offsets->count) {
            float beside =
                fmaxf(evidence[i - 1] / evidence[column], evidence[i + 1] / evidence[column]);
            found |= evidence[i] / evidence[column] + fmaxf(0, beside) > least_twin;
        }
    }
    return found;
}

struct offsets thin_measure(const struct view_blocks *blocks, double center, struct arena *arena)
{
    size_t columns = blocks->columns;
    struct offsets offsets = offsets_create(columns, COUNT_OF(taps), arena);
    if (!arena_ready(arena)) {
        return offsets;
    }
    for (size_t column = 0; column < columns; column++) {
        offsets.first[column] = (ptrdiff_t)column - 1;
        memcpy(offsets.taps + column * COUNT_OF(taps), taps, sizeof taps);
        offsets.errors[column] = blocks->height; /* the two at the ends say nothing */
        if (column > 0 && column + 1 < columns) {
            measure_column(blocks, column, &offsets.evidence[column], &offsets.errors[column]);
        }
    }
    offsets_spare_twins(&offsets, lround(2 * center), 1, twin_likeness, 0);
    offsets_doubt_edges(&offsets);
    return offsets;
}

float thin_largest(const struct offsets *offsets, double center)
{
    const float *evidence = offsets->evidence;
    ptrdiff_t count = (ptrdiff_t)offsets->count;
    float largest = 0;
    for (ptrdiff_t j = 2; j + 2 < count; j++) {
        float size = fabsf(evidence[j]);
        bool sure =
            size > largest && !offsets->object[j] && size > sure_errors * offsets->errors[j] &&
            fmaxf(evidence[j - 1] / evidence[j], evidence[j + 1] / evidence[j]) < -least_flank &&
            fabs((double)j - center) > TWIN_ASTRAY + (double)count / 50;
        largest = sure && !has_twin(offsets, j, center, TWIN_ASTRAY) ? size : largest;
    }
    return largest;
}
