#include "solver/operator/projector.h"

#include "solver/base/memory.h"

bool projector_takes_views(const struct projector *projector)
{
    return projector->lines || projector->volume;
}

struct ray_set projector_set(const struct projector *projector, size_t set)
{
    return (struct ray_set){set / projector->column_sets, projector->row_sets,
                            set % projector->column_sets, projector->column_sets};
}

size_t projector_measure_bandwidth(const struct projector *projector, size_t block,
                                   struct arena *arena)
{
    struct arena scratch = arena_scratch(arena);
    struct ray ray = ray_create(projector, &scratch);
    /* For each pixel, one more than the first ray of the latest block that met it. */
    size_t *first = arena_array(&scratch, projector->grid.floats, sizeof *first);
    size_t bandwidth = arena_ready(arena) ? 0 : block - 1;
    for (size_t index = 0; index < projector->rays && bandwidth + 1 < block; index++) {
        size_t block_start = index - index % block;
        projector->ray(projector, index, &ray);
        for (size_t k = 0; k < ray.count; k++) {
            size_t *seen = &first[ray.pixels[k]];
            if (*seen <= block_start) {
                *seen = index + 1;
            }
            bandwidth = size_max(bandwidth, index + 1 - *seen);
        }
    }
    arena_release(&scratch);
    return bandwidth;
}

struct ray ray_create(const struct projector *projector, struct arena *arena)
{
    return (struct ray){0, arena_array(arena, projector->longest_ray, sizeof(uint32_t)),
                        arena_array(arena, projector->longest_ray, sizeof(float))};
}

double ray_dot(const struct ray *ray, const float *image)
{
    double sum = 0;
    for (size_t k = 0; k < ray->count; k++) {
        sum += (double)ray->weights[k] * image[ray->pixels[k]];
    }
    return sum;
}

double ray_norm(const struct ray *ray, const float *weights)
{
    double sum = 0;
    for (size_t k = 0; k < ray->count; k++) {
        sum += (double)ray->weights[k] * ray->weights[k] * (weights ? weights[ray->pixels[k]] : 1);
    }
    return sum;
}

struct range projector_strip(const struct grid *grid, size_t begin)
{
    enum { WIDEST = 768 };
    size_t strips = (grid->stride + WIDEST - 1) / WIDEST;
    size_t width = (grid->stride / GRID_ALIGNMENT + strips - 1) / strips * GRID_ALIGNMENT;
    return (struct range){begin, size_min(begin + width, grid->stride)};
}
