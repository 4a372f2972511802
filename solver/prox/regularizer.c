#include "solver/prox/regularizer.h"

#include <math.h>
#include <stdlib.h>

#include "solver/operator/beam_kernels.h"

/* The line under this one; a slice's last line is its own, which makes the difference zero. */
static size_t offset_below(const struct grid *grid, size_t line)
{
    return (line + 1) % grid->size ? grid->stride : 0;
}

/* The same for the line in the next slice. */
static size_t offset_deeper(const struct grid *grid, size_t line)
{
    return grid->dimensions == 3 && line + grid->size < grid->lines ? grid->size * grid->stride : 0;
}

double regularizer_value(const struct kernels *kernels, enum regularizer_kind kind,
                         const struct grid *grid, const float *image)
{
    double sum = 0;
    if (kind == REGULARIZER_TIKHONOV) {
        sum = floats_dot(image, image, grid->floats) / 2;
    }
    for (size_t i = 0; kind == REGULARIZER_L1 && i < grid->floats; i++) {
        sum += fabsf(image[i]);
    }
    for (size_t line = 0; kind == REGULARIZER_TV && line < grid->lines; line++) {
        const float *here = image + line * grid->stride;
        const float *below = here + offset_below(grid, line);
        sum += grid->dimensions == 3
                   ? kernels->beams->tv_voxels(here, below, here + offset_deeper(grid, line),
                                               grid->size)
                   : kernels->tv_row(here, below, grid->size);
    }
    return sum;
}

bool tv_field_create(struct tv_field *field, const struct grid *grid)
{
    field->across = grid_image(grid);
    field->down = grid_image(grid);
    field->deep = grid->dimensions == 3 ? grid_image(grid) : NULL;
    return field->across && field->down && (field->deep || grid->dimensions != 3);
}

void tv_field_destroy(struct tv_field *field)
{
    free(field->across);
    free(field->down);
    free(field->deep);
}

/* One line of an image and its neighbours, and of a field; `deep` is NULL in two dimensions. */
struct ascent {
    const float *here, *below, *deeper;
    float *restrict across, *restrict down, *restrict deep;
    float step, radius;
};

static inline void ascend_pixel(struct ascent line, size_t i, float dx, bool deep)
{
    float x = line.across[i] + line.step * dx;
    float y = line.down[i] + line.step * (line.below[i] - line.here[i]);
    float z = deep ? line.deep[i] + line.step * (line.deeper[i] - line.here[i]) : 0;
    float length = sqrtf(x * x + y * y + z * z);
    float shrink = line.radius / (length > line.radius ? length : line.radius);
    line.across[i] = x * shrink;
    line.down[i] = y * shrink;
    if (deep) {
        line.deep[i] = z * shrink;
    }
}

static inline void ascend_line(struct ascent line, size_t last, bool deep)
{
    for (size_t i = 0; i < last; i++) {
        ascend_pixel(line, i, line.here[i + 1] - line.here[i], deep);
    }
    ascend_pixel(line, last, 0, deep);
}

void tv_field_ascend(const struct grid *grid, const float *image, float step, float radius,
                     const struct tv_field *field)
{
    for (size_t line = 0; line < grid->lines; line++) {
        size_t offset = line * grid->stride;
        struct ascent ascent = {
            .here = image + offset,
            .below = image + offset + offset_below(grid, line),
            .deeper = image + offset + offset_deeper(grid, line),
            .across = field->across + offset,
            .down = field->down + offset,
            .deep = field->deep ? field->deep + offset : NULL,
            .step = step,
            .radius = radius,
        };
        if (field->deep) {
            ascend_line(ascent, grid->size - 1, true);
        } else {
            ascend_line(ascent, grid->size - 1, false);
        }
    }
}

double tv_field_pair(const struct grid *grid, const struct tv_field *field, const float *image,
                     double *paired)
{
    double variation = 0, sum = 0;
    for (size_t line = 0; line < grid->lines; line++) {
        size_t below = offset_below(grid, line), deeper = offset_deeper(grid, line);
        for (size_t column = 0; column < grid->size; column++) {
            size_t i = line * grid->stride + column;
            float dx = column + 1 < grid->size ? image[i + 1] - image[i] : 0;
            float dy = image[i + below] - image[i], dz = image[i + deeper] - image[i];
            variation += sqrtf(dx * dx + dy * dy + dz * dz);
            sum += dx * field->across[i] + dy * field->down[i] + (deeper ? dz * field->deep[i] : 0);
        }
    }
    *paired = sum;
    return variation;
}

void tv_field_add_transposed(const struct grid *grid, const struct tv_field *field, float scale,
                             const float *weights, float *image)
{
    for (size_t line = 0; line < grid->lines; line++) {
        size_t offset = line * grid->stride;
        const float *across = field->across + offset, *down = field->down + offset;
        /* A slice's last line has no downward field, so it can stand above the first. */
        const float *above =
            line % grid->size ? down - grid->stride : down + (grid->size - 1) * grid->stride;
        const float *weight = weights ? weights + offset : NULL;
        float *restrict out = image + offset;
        out[0] += scale * (weight ? weight[0] : 1) * (above[0] - down[0] - across[0]);
        for (size_t i = 1; i < grid->size; i++) {
            out[i] += scale * (weight ? weight[i] : 1) *
                      ((above[i] - down[i]) + (across[i - 1] - across[i]));
        }
        /* Likewise the last slice can stand before the first. */
        size_t before = (line + grid->lines - grid->size) % grid->lines * grid->stride;
        for (size_t i = 0; field->deep && i < grid->size; i++) {
            out[i] += scale * (weight ? weight[i] : 1) *
                      (field->deep[before + i] - field->deep[offset + i]);
        }
    }
}
