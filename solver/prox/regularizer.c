#include "solver/prox/regularizer.h"

#include <math.h>
#include <stdlib.h>

#include "solver/projector/kernels.h"

/* The line under this one; a slice's last line is its own, which makes the difference zero. */
static size_t offset_below(const struct grid *grid, size_t line)
{
    return (line + 1) % grid->size ? grid->stride : 0;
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
        sum += kernels->tv_row(here, here + offset_below(grid, line), grid->size);
    }
    return sum;
}

bool tv_field_create(struct tv_field *field, const struct grid *grid)
{
    field->across = grid_image(grid);
    field->down = grid_image(grid);
    return field->across && field->down;
}

void tv_field_destroy(struct tv_field *field)
{
    free(field->across);
    free(field->down);
}

static inline void store_in_ball(float x, float y, float radius, float *across, float *down)
{
    float length = sqrtf(x * x + y * y);
    float shrink = radius / (length > radius ? length : radius);
    *across = x * shrink;
    *down = y * shrink;
}

void tv_field_ascend(const struct grid *grid, const float *image, float step, float radius,
                     const struct tv_field *field)
{
    size_t last = grid->size - 1;
    for (size_t line = 0; line < grid->lines; line++) {
        const float *here = image + line * grid->stride, *below = here + offset_below(grid, line);
        float *restrict across = field->across + line * grid->stride;
        float *restrict down = field->down + line * grid->stride;
        for (size_t i = 0; i < last; i++) {
            store_in_ball(across[i] + step * (here[i + 1] - here[i]),
                          down[i] + step * (below[i] - here[i]), radius, &across[i], &down[i]);
        }
        store_in_ball(0, down[last] + step * (below[last] - here[last]), radius, &across[last],
                      &down[last]);
    }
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
    }
}
