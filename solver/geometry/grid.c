#include "solver/geometry/grid.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "solver/base/memory.h"

struct grid grid_make(size_t size, size_t slices)
{
    struct grid grid = {.size = size, .slices = slices, .dimensions = 2};
    grid.stride = (size + GRID_ALIGNMENT - 1) / GRID_ALIGNMENT * GRID_ALIGNMENT;
    grid.lines = size_product(size, slices);
    grid.floats = size_product(grid.lines, grid.stride);
    return grid;
}

float *grid_image(const struct grid *grid, struct arena *arena)
{
    return arena_array(arena, size_sum(grid->floats, GRID_ALIGNMENT), sizeof(float));
}

/* Copies the square that two concentric images share. */
static void copy_centred(const float *from, struct grid origin, float scale, float *to,
                         struct grid target)
{
    size_t size = size_min(origin.size, target.size);
    from += (origin.size - size) / 2 * (origin.stride + 1);
    to += (target.size - size) / 2 * (target.stride + 1);
    for (size_t slice = 0; slice < origin.slices; slice++) {
        for (size_t row = 0; row < size; row++) {
            const float *in = from + (slice * origin.size + row) * origin.stride;
            float *out = to + (slice * target.size + row) * target.stride;
            for (size_t column = 0; column < size; column++) {
                out[column] = scale * in[column];
            }
        }
    }
}

void grid_import(const struct grid *grid, const float *plain, size_t size, float scale,
                 float *image)
{
    memset(image, 0, grid->floats * sizeof *image);
    copy_centred(plain, (struct grid){.size = size, .slices = grid->slices, .stride = size}, scale,
                 image, *grid);
}

void grid_export(const struct grid *grid, const float *image, size_t size, float scale,
                 float *plain)
{
    copy_centred(image, *grid, scale, plain, (struct grid){.size = size, .stride = size});
}

static float read_between(const struct grid *grid, const float *image, double row, double column)
{
    double top = floor(row), left = floor(column), last = (double)grid->size - 1;
    float rows[4], least = INFINITY, most = -INFINITY;
    for (int j = 0; j < 4; j++) {
        const float *line = image + (size_t)fmin(fmax(top - 1 + j, 0), last) * grid->stride;
        float v[4];
        for (int i = 0; i < 4; i++) {
            v[i] = line[(size_t)fmin(fmax(left - 1 + i, 0), last)];
        }
        rows[j] = floats_cubic(v[0], v[1], v[2], v[3], (float)(column - left));
        if (j == 1 || j == 2) {
            least = fminf(least, fminf(v[1], v[2]));
            most = fmaxf(most, fmaxf(v[1], v[2]));
        }
    }
    float value = floats_cubic(rows[0], rows[1], rows[2], rows[3], (float)(row - top));
    return value < least ? least : value > most ? most : value;
}

void grid_export_region(const struct grid *grid, const float *image,
                        const struct grid_region *region, float *plain)
{
    double border = ((double)grid->size - (double)region->size) / 2;
    double top = round((border - region->y) * 1e4) / 1e4,
           left = round((border + region->x) * 1e4) / 1e4;
    for (size_t row = 0; row < region->size; row++) {
        for (size_t column = 0; column < region->size; column++) {
            *plain++ =
                region->scale * read_between(grid, image, top + (double)row, left + (double)column);
        }
    }
}

struct range grid_circle(const struct grid *grid, size_t row)
{
    double radius = (double)grid->size / 2;
    double y = (double)row + 0.5 - radius;
    size_t begin = (size_t)ceil(radius - 0.5 - sqrt(radius * radius - y * y));
    return (struct range){begin, grid->size - begin};
}

/* Several running sums, so that the compiler may use vectors without reordering any. */
enum { SUMS = 8 };

static inline double sum_products(const float *a, const float *b, size_t count, bool difference)
{
    double sums[SUMS] = {0};
    size_t whole = count - count % SUMS;
    for (size_t i = 0; i < whole; i += SUMS) {
        for (size_t k = 0; k < SUMS; k++) {
            double x = a[i + k], y = b[i + k];
            sums[k] += difference ? (x - y) * (x - y) : x * y;
        }
    }
    double total = 0;
    for (size_t i = whole; i < count; i++) {
        double x = a[i], y = b[i];
        total += difference ? (x - y) * (x - y) : x * y;
    }
    for (size_t k = 0; k < SUMS; k++) {
        total += sums[k];
    }
    return total;
}

double floats_dot(const float *a, const float *b, size_t count)
{
    return sum_products(a, b, count, false);
}

double floats_squared_distance(const float *a, const float *b, size_t count)
{
    return sum_products(a, b, count, true);
}

void floats_fill(float *values, size_t count, float value)
{
    for (size_t i = 0; i < count; i++) {
        values[i] = value;
    }
}
