#include "solver/prox/regularizer.h"

#include <math.h>

struct tv_dual tv_dual_create(const struct grid *grid, struct arena *arena)
{
    return (struct tv_dual){grid_image(grid, arena), grid_image(grid, arena),
                            grid->dimensions == 3 ? grid_image(grid, arena) : NULL};
}

/* One line of an image and its neighbours, and of a dual; `deep` is NULL in two dimensions. */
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

void tv_dual_ascend(const struct grid *grid, const float *image, float step, float radius,
                    const struct tv_dual *dual)
{
    for (size_t line = 0; line < grid->lines; line++) {
        size_t offset = line * grid->stride;
        struct ascent ascent = {
            .here = image + offset,
            .below = image + offset + grid_below(grid, line),
            .deeper = image + offset + grid_deeper(grid, line),
            .across = dual->across + offset,
            .down = dual->down + offset,
            .deep = dual->deep ? dual->deep + offset : NULL,
            .step = step,
            .radius = radius,
        };
        if (dual->deep) {
            ascend_line(ascent, grid->size - 1, true);
        } else {
            ascend_line(ascent, grid->size - 1, false);
        }
    }
}

double tv_dual_pair(const struct grid *grid, const struct tv_dual *dual, const float *image,
                    double *paired)
{
    double variation = 0, sum = 0;
    for (size_t line = 0; line < grid->lines; line++) {
        size_t below = grid_below(grid, line), deeper = grid_deeper(grid, line);
        for (size_t column = 0; column < grid->size; column++) {
            size_t i = line * grid->stride + column;
            float dx = column + 1 < grid->size ? image[i + 1] - image[i] : 0;
            float dy = image[i + below] - image[i], dz = image[i + deeper] - image[i];
            variation += sqrtf(dx * dx + dy * dy + dz * dz);
            sum += dx * dual->across[i] + dy * dual->down[i] + (deeper ? dz * dual->deep[i] : 0);
        }
    }
    *paired = sum;
    return variation;
}

void tv_dual_add_transposed(const struct grid *grid, const struct tv_dual *dual, float scale,
                            const float *weights, float *image)
{
    for (size_t line = 0; line < grid->lines; line++) {
        size_t offset = line * grid->stride;
        const float *across = dual->across + offset, *down = dual->down + offset;
        /* Above the first line the dual is zero, as it is in the last: so read that. */
        const float *above =
            line % grid->size ? down - grid->stride : down + (grid->size - 1) * grid->stride;
        const float *weight = weights ? weights + offset : NULL;
        float *restrict out = image + offset;
        out[0] += scale * (weight ? weight[0] : 1) * (above[0] - down[0] - across[0]);
        for (size_t i = 1; i < grid->size; i++) {
            out[i] += scale * (weight ? weight[i] : 1) *
                      ((above[i] - down[i]) + (across[i - 1] - across[i]));
        }
        /* Likewise, read the last slice's zeros for the slice before the first. */
        size_t before = (line + grid->lines - grid->size) % grid->lines * grid->stride;
        for (size_t i = 0; dual->deep && i < grid->size; i++) {
            out[i] += scale * (weight ? weight[i] : 1) *
                      (dual->deep[before + i] - dual->deep[offset + i]);
        }
    }
}
