/* In the mean of a block of views, a stripe is a spike: a step up and at once the same step down.
 * So is a wire or a thin wall where its trace lingers. But a wire's spike moves on to the next
 * column when it ends, and a wall around the axis has a twin on the other side. */
#include "solver/prepare/stripes/spikes.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/sinogram/statistics.h"

enum { BORDER = 4, GROUP = 16, WIDEST = 2, MANY_BLOCKS = 16 };
/* In deviations of the steps around it: for a block to count, and for the sum of those that do over
 * the root of their number. */
static const float block_threshold = 2.5F, stripe_threshold = 7.5F, sure_threshold = 13;
static const float least_height = 0.002F; /* of the sinogram's: below it nothing is believed */
/* Over the spike's height: the most for the steps beside it; and the least for a twin, or for a
 * spike that takes over. */
static const float most_flank = 0.6F, least_twin = 0.45F, least_successor = 0.3F;

struct search {
    const struct sinogram *sinogram;
    const struct view_blocks *blocks;
    float *steps;  /* (blocks, columns): from the column before, less the slope around there */
    float *scales; /* each column's deviation of such steps */
    float *offsets, *medians; /* a value a view */
    double center;
    bool wary; /* nothing else has shown that the row has stripes */
};

struct spike {
    size_t column, width;
    float height; /* signed, over the blocks in which it stands */
    bool stands[MOST_VIEW_BLOCKS];
    size_t blocks;
};

static float lesser(float a, float b)
{
    return a < b ? a : b;
}

static float greater(float a, float b)
{
    return a > b ? a : b;
}

static float median_of_five(float a, float b, float c, float d, float e)
{
    float low = greater(lesser(a, b), lesser(c, d)), high = lesser(greater(a, b), greater(c, d));
    return greater(lesser(low, high), lesser(greater(low, high), e));
}

static void measure_steps(const struct search *search)
{
    size_t columns = search->blocks->columns, count = search->blocks->count;
    for (size_t block = 0; block < count; block++) {
        const float *restrict m = search->blocks->means + block * columns;
        float *restrict steps = search->steps + block * columns;
        for (size_t j = 3; j + 2 < columns; j++) {
            float step = m[j] - m[j - 1];
            steps[j] = step - median_of_five(m[j - 2] - m[j - 3], m[j - 1] - m[j - 2],
                                             m[j + 1] - m[j], m[j + 2] - m[j + 1], step);
        }
    }
    for (size_t first = 0; first < columns; first += GROUP) {
        size_t from = size_min(first, columns - GROUP), taken = 0;
        float sample[GROUP * MOST_VIEW_BLOCKS];
        for (size_t block = 0; block < count; block += 4) {
            const float *m = search->blocks->means + block * columns + from;
            for (size_t j = 0; j + 2 < GROUP; j++) {
                sample[taken++] = m[j] - 2 * m[j + 1] + m[j + 2];
            }
        }
        float scale = greater(statistics_spread(sample, taken) / sqrtf(3),
                              least_height * search->blocks->height);
        for (size_t j = first; j < size_min(first + GROUP, columns); j++) {
            search->scales[j] = scale;
        }
    }
}

/* The lesser of its two steps, if they have opposite signs; else 0. */
static float spike_of(float up, float down)
{
    return greater(0, lesser(up, -down)) + lesser(0, greater(up, -down));
}

/* The highest spike of this sign and any width that covers the column, as a positive number. */
static float spike_over(const struct search *search, size_t block, ptrdiff_t column, float sign)
{
    if (column < 1 || column + WIDEST >= (ptrdiff_t)search->blocks->columns) {
        return 0;
    }
    const float *at = search->steps + block * search->blocks->columns + column;
    return greater(sign * spike_of(at[0], at[1]),
                   greater(sign * spike_of(at[0], at[2]), sign * spike_of(at[-1], at[1])));
}

static float mean_spike_over(const struct search *search, const struct spike *spike,
                             ptrdiff_t column)
{
    float sum = 0;
    for (size_t block = 0; block < search->blocks->count; block++) {
        sum += spike->stands[block] ? spike_over(search, block, column, copysignf(1, spike->height))
                                    : 0;
    }
    return sum / (float)spike->blocks;
}

/* Whether there is a spike here in enough blocks, that is high and has steep sides. */
static bool stands_out(const struct search *search, struct spike *spike, float sign)
{
    size_t count = search->blocks->count, width = spike->width;
    float scale = search->scales[spike->column], sum = 0, around[WIDEST + 3] = {0};
    for (size_t block = 0; block < count; block++) {
        const float *at = search->steps + block * search->blocks->columns + spike->column;
        float height = spike_of(at[0], at[width]);
        spike->stands[block] = sign * height > block_threshold * scale;
        if (spike->stands[block]) {
            spike->blocks++;
            sum += height;
            for (size_t k = 0; k < width + 3; k++) {
                around[k] += (at - 1)[k];
            }
        }
    }
    float uneven = fabsf(around[1] + around[width + 1]), inside = width > 1 ? fabsf(around[2]) : 0;
    float flank =
        greater(greater(fabsf(around[0]), fabsf(around[width + 2])), greater(uneven, inside));
    spike->height = sum / (float)size_max(spike->blocks, 1);
    bool on_axis =
        fabs((double)spike->column - search->center) < 3 + (double)search->blocks->columns / 50;
    /* With few views, a thin wall's trace lingers in a column for a good part of them. */
    size_t least = !search->wary         ? count / 6
                   : count < MANY_BLOCKS ? 2 * count / 3 + 1
                                         : count / (on_axis ? 2 : 4);
    return spike->blocks >= size_max(3, least) &&
           fabsf(spike->height) * sqrtf((float)spike->blocks) >
               (search->wary ? sure_threshold : stripe_threshold) * scale &&
           flank < most_flank * fabsf(sum);
}

static bool has_twin(const struct search *search, const struct spike *spike)
{
    double mirror = 2 * search->center - ((double)spike->column + (double)(spike->width - 1) / 2);
    bool found = false;
    for (ptrdiff_t column = (ptrdiff_t)ceil(mirror - 1.5); (double)column <= mirror + 1.5;
         column++) {
        float twin = mean_spike_over(search, spike, column) / fabsf(spike->height);
        found |= twin > least_twin && twin < 1 / least_twin;
    }
    return found;
}

/* Whether, in the two blocks before or after those in which it stands, a spike rises beside it. */
static bool moves_on(const struct search *search, const struct spike *spike)
{
    ptrdiff_t count = (ptrdiff_t)search->blocks->count, first = (ptrdiff_t)spike->column;
    ptrdiff_t last = first + (ptrdiff_t)spike->width - 1;
    const ptrdiff_t beside[] = {first - 2, first - 1, last + 1, last + 2};
    float least = greater(least_successor * fabsf(spike->height),
                          block_threshold * search->scales[spike->column]);
    for (size_t k = 0; k < COUNT_OF(beside); k++) {
        float usual = mean_spike_over(search, spike, beside[k]);
        for (ptrdiff_t block = 0; block < count; block++) {
            bool near = false;
            for (ptrdiff_t other = block - 2; other <= block + 2; other++) {
                near |= other >= 0 && other < count && spike->stands[other];
            }
            if (near && !spike->stands[block] &&
                spike_over(search, (size_t)block, beside[k], copysignf(1, spike->height)) >
                    usual + least) {
                return true;
            }
        }
    }
    return false;
}

/* Takes away the running median of how far each column is from the line between its neighbours.
 * That follows a drift, keeps a sudden start, and leaves the traces that cross. */
static void take_away(const struct search *search, const struct spike *spike)
{
    size_t views = search->sinogram->views, columns = search->sinogram->columns;
    size_t reach = size_min(size_max(views / 18, 4), STATISTICS_MOST_REACH);
    for (size_t k = 0; k < spike->width; k++) {
        float share = (float)(k + 1) / (float)(spike->width + 1);
        float *before = search->sinogram->values + spike->column - 1;
        for (size_t view = 0; view < views; view++) {
            const float *at = before + view * columns;
            search->offsets[view] = at[k + 1] - (1 - share) * at[0] - share * at[spike->width + 1];
        }
        statistics_running_median(search->offsets, views, reach, search->medians);
        for (size_t view = 0; view < views; view++) {
            before[view * columns + k + 1] -= search->medians[view];
        }
    }
}

/* Marks the columns that have a high step in three blocks or more. Few have. */
static void count_high_steps(const struct search *search, float *restrict counts)
{
    size_t columns = search->blocks->columns;
    memset(counts, 0, columns * sizeof *counts);
    for (size_t block = 0; block < search->blocks->count; block++) {
        const float *restrict steps = search->steps + block * columns;
        for (size_t j = 0; j < columns; j++) {
            counts[j] += fabsf(steps[j]) > block_threshold * search->scales[j] ? 1.0F : 0.0F;
        }
    }
}

float spikes_mend(const struct sinogram *sinogram, const struct view_blocks *blocks, double center,
                  const bool *spared, bool wary, struct arena *arena)
{
    size_t columns = blocks->columns;
    struct search search = {sinogram,
                            blocks,
                            arena_array(arena, blocks->count * columns, sizeof(float)),
                            arena_array(arena, columns, sizeof(float)),
                            arena_array(arena, sinogram->views, sizeof(float)),
                            arena_array(arena, sinogram->views, sizeof(float)),
                            center,
                            wary};
    if (!arena_ready(arena)) {
        return 0;
    }
    measure_steps(&search);
    count_high_steps(&search, blocks->room);
    float largest = 0;
    for (size_t column = BORDER; column + BORDER + WIDEST < columns; column++) {
        for (size_t k = 0; blocks->room[column] >= 3 && !spared[column] && k < 2 * (size_t)WIDEST;
             k++) {
            struct spike spike = {.column = column, .width = 1 + k / 2};
            if (stands_out(&search, &spike, k % 2 ? -1 : 1) && !has_twin(&search, &spike) &&
                !moves_on(&search, &spike)) {
                take_away(&search, &spike);
                largest = greater(largest, fabsf(spike.height));
                column += spike.width; /* its step down is not another's step up */
                break;
            }
        }
    }
    return largest;
}
