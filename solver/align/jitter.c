/* Each view is compared with the mean of its neighbours, and the difference read as a shift: once
 * in the detector's left half and once in its right. Noise and the object's own turning differ
 * between the halves, but a jump moves both alike. */
#include "solver/align/jitter.h"

#include <math.h>
#include <stdlib.h>

#include "solver/align/blur.h"
#include "solver/base/memory.h"
#include "solver/geometry/grid.h"
#include "solver/sinogram/statistics.h"

enum { LEAST_VIEWS = 24, LEAST_CELLS = 12, MOST_CELLS = 256 };

/* Two second differences multiply the variance of independent jumps by this, and one jump by 1.5.
 */
static const double variance_gain = 4.375, jump_gain = 1.5;
static const double least_jitter = 0.15, least_jump = 1, sure_correlation = 0.6, sure_jump = 12;

struct jitter {
    size_t views, cells;
    const struct sinogram_view *sorted;
    float *values, *slopes; /* (views, cells), by rising angle */
    float *shifts[2], *work;
};

static void bin_views(const struct jitter *jitter, const float *values, size_t columns, double blur,
                      float *binned)
{
    size_t bin = columns / jitter->cells;
    for (size_t rank = 0; rank < jitter->views; rank++) {
        const float *line = values + jitter->sorted[rank].index * columns;
        for (size_t cell = 0; cell < jitter->cells; cell++) {
            float sum = 0;
            for (size_t i = 0; i < bin; i++) {
                sum += *line++;
            }
            binned[rank * jitter->cells + cell] = sum / (float)bin;
        }
    }
    picture_blur(&(struct picture){binned, jitter->views, jitter->cells}, blur, 0);
}

static void read_shifts(const struct jitter *jitter, size_t rank, double step)
{
    const struct sinogram_view *view = jitter->sorted + rank;
    double gap = view[1].angle - view[-1].angle;
    size_t cells = jitter->cells;
    const float *line = jitter->values + rank * cells, *slopes = jitter->slopes + rank * cells;
    const float *before = line - cells, *after = line + cells;
    float share = gap > 0 ? (float)((view[0].angle - view[-1].angle) / gap) : 0.5F;
    double half = floats_dot(slopes, slopes, cells) / 2, energy = 0, sums[2] = {0, 0}, level = 0;
    for (size_t i = 0; i < cells; i++) {
        jitter->work[i] = line[i] - before[i] - share * (after[i] - before[i]);
        level += jitter->work[i] / (double)cells; /* the beam may flicker */
    }
    for (size_t i = 0; i < cells; i++) {
        sums[energy >= half] += (jitter->work[i] - level) * slopes[i];
        energy += (double)slopes[i] * slopes[i];
    }
    for (size_t side = 0; side < 2; side++) {
        jitter->shifts[side][rank] = half > 0 && gap < 6 * step ? (float)(sums[side] / half) : 0;
    }
}

/* Differences once more, since a turning object shifts its shadow too, but smoothly. */
static double judge(const struct jitter *jitter, double unit, bool single_jumps)
{
    double squares[2] = {0, 0}, products = 0, largest = 0;
    size_t count = 0;
    for (size_t rank = 2; rank + 2 < jitter->views; rank++) {
        double jumps[2];
        for (size_t side = 0; side < 2; side++) {
            const float *at = jitter->shifts[side] + rank;
            jumps[side] = unit * (at[0] - (at[-1] + at[1]) / 2);
            squares[side] += jumps[side] * jumps[side];
        }
        products += jumps[0] * jumps[1];
        jitter->work[count++] = (float)(jumps[0] - jumps[1]);
        bool alike = single_jumps && fabs(jumps[0] - jumps[1]) < fabs(jumps[0] + jumps[1]) / 4;
        largest = alike ? fmax(largest, fabs(jumps[0] + jumps[1]) / 2) : largest;
    }
    double size = sqrt(fmax(0, products) / (double)count / variance_gain);
    /* Far beyond chance, as these differences of neighbours are not independent. */
    double sure = fmax(sure_correlation, tanh(8 / sqrt((double)count)));
    if (size > least_jitter && products > sure * sqrt(squares[0] * squares[1])) {
        return size;
    }
    return largest >
                   fmax(jump_gain * least_jump, sure_jump * statistics_spread(jitter->work, count))
               ? largest / jump_gain
               : 0;
}

double jitter_measure(const struct sinogram *sinogram, const float *slopes, struct arena *arena)
{
    size_t views = sinogram->views, columns = sinogram->columns;
    size_t bin = (columns + MOST_CELLS - 1) / MOST_CELLS, cells = columns / bin;
    struct jitter jitter = {
        .views = views,
        .cells = cells,
        .values = arena_array(arena, views, cells * sizeof(float)),
        .slopes = arena_array(arena, views, cells * sizeof(float)),
        .shifts = {arena_array(arena, views, sizeof(float)),
                   arena_array(arena, views, sizeof(float))},
        .work = arena_array(arena, size_max(views, cells), sizeof(float)),
    };
    if (!arena_ready(arena) || views < LEAST_VIEWS || cells < LEAST_CELLS) {
        return 0;
    }
    struct sinogram_view *sorted = sinogram_sort_views(sinogram);
    if (!arena_adopt(arena, sorted, free) || !sorted) {
        return 0;
    }
    jitter.sorted = sorted;
    double step = (sorted[views - 1].angle - sorted[0].angle) / ((double)views - 1);
    double blur = fmax(2, step * (double)cells / 2); /* as far as the rim moves */
    bin_views(&jitter, sinogram->values, columns, blur, jitter.values);
    if (slopes) {
        bin_views(&jitter, slopes, columns, blur, jitter.slopes);
    }
    for (size_t rank = 1; rank + 1 < views; rank++) {
        struct picture line = {jitter.values + rank * cells, 1, cells};
        if (!slopes) {
            picture_slopes(&line, jitter.slopes + rank * cells, jitter.work);
        }
        read_shifts(&jitter, rank, step);
    }
    return judge(&jitter, slopes ? 1 : (double)bin, !slopes);
}
