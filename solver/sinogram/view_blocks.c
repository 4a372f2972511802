#include "solver/sinogram/view_blocks.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/sinogram/statistics.h"

enum { LEAST_VIEWS_IN_BLOCK = 4, NEAR = 8 };

/* The mean of |a − 2b + c| for independent normal values of deviation 1: √6 · √(2/π). */
static const float mean_bend = 1.954F;

struct view_blocks view_blocks_create(const struct sinogram *sinogram, struct arena *arena)
{
    size_t count = size_min(MOST_VIEW_BLOCKS, sinogram->views / LEAST_VIEWS_IN_BLOCK);
    struct view_blocks blocks = {
        .count = count,
        .views = sinogram->views,
        .columns = sinogram->columns,
        .order = arena_array(arena, sinogram->views, sizeof(size_t)),
        .means = arena_array(arena, size_product(count, sinogram->columns), sizeof(float)),
        .noise = arena_array(arena, sinogram->columns, sizeof(float)),
        .room = arena_array(arena, sinogram->columns, sizeof(float)),
    };
    if (!arena_ready(arena)) {
        return blocks;
    }
    struct sinogram_view *sorted = sinogram_sort_views(sinogram);
    for (size_t rank = 0; sorted && rank < blocks.views; rank++) {
        blocks.order[rank] = sorted[rank].index;
    }
    if (!sorted) {
        arena_fail(arena);
    }
    free(sorted);
    return blocks;
}

static void add_line(float *restrict sums, const float *restrict line, size_t columns, float share)
{
    for (size_t column = 0; column < columns; column++) {
        sums[column] += share * line[column];
    }
}

static void add_bends(float *restrict sums, const float *const lines[3], size_t columns,
                      float share)
{
    const float *restrict a = lines[0], *restrict b = lines[1], *restrict c = lines[2];
    for (size_t column = 0; column < columns; column++) {
        sums[column] += share * fabsf(a[column] - 2 * b[column] + c[column]);
    }
}

/* Of the columns' largest means, a high quantile: a few stuck columns do not count. */
static float measure_height(const struct view_blocks *blocks)
{
    memset(blocks->room, 0, blocks->columns * sizeof *blocks->room);
    for (size_t block = 0; block < blocks->count; block++) {
        const float *means = blocks->means + block * blocks->columns;
        for (size_t column = 0; column < blocks->columns; column++) {
            float size = fabsf(means[column]);
            blocks->room[column] = size > blocks->room[column] ? size : blocks->room[column];
        }
    }
    return statistics_quantile(blocks->room, blocks->columns, 0.95);
}

void view_blocks_measure(struct view_blocks *blocks, const struct sinogram *sinogram)
{
    size_t columns = blocks->columns, views = blocks->views;
    memset(blocks->means, 0, blocks->count * columns * sizeof(float));
    memset(blocks->noise, 0, columns * sizeof(float));
    for (size_t block = 0; block < blocks->count; block++) {
        struct range some = view_blocks_views(blocks, block);
        for (size_t view = some.begin; view < some.end; view++) {
            add_line(blocks->means + block * columns, sinogram->values + view * columns, columns,
                     1 / (float)range_length(some));
            if (view >= 2) { /* here `view` is a rank, which in most scans is the same */
                const float *lines[3];
                for (size_t k = 0; k < 3; k++) {
                    lines[k] = sinogram->values + blocks->order[view - k] * columns;
                }
                add_bends(blocks->noise, lines, columns, 1 / (mean_bend * (float)(views - 2)));
            }
        }
    }
    blocks->height = measure_height(blocks);
}

float view_blocks_noise_near(const struct view_blocks *blocks, size_t column)
{
    float near[2 * NEAR + 1];
    size_t first = column - size_min(column, NEAR);
    size_t count = size_min(column + NEAR + 1, blocks->columns) - first;
    memcpy(near, blocks->noise + first, count * sizeof *near);
    return statistics_median(near, count);
}
