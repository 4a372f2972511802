#include "solver/operator/projector.h"

#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/operator/fan.h"
#include "solver/operator/matrix.h"
#include "solver/operator/parallel.h"
#include "solver/operator/volume.h"

bool projector_init(struct projector *projector, const struct geometry *geometry,
                    const struct kernels *kernels, struct fault *fault)
{
    *projector = (struct projector){
        .geometry = *geometry,
        .grid = grid_make(geometry->grid_size, geometry->grid_slices),
        .kernels = kernels,
        .view_rays = size_product(geometry->rows, geometry->columns),
        .row_sets = 1,
    };
    projector->rays = size_product(projector->view_rays, geometry->views);
    if (projector->grid.floats > UINT32_MAX) {
        return FAIL(fault, FAULT_TOO_LARGE,
                    "The grid has more than 2^32 cells. Lower grid_size, or bin the data.");
    }
    if ((double)geometry->grid_size > geometry_largest_grid(geometry)) {
        return FAIL_FIELD(fault, "/geometry/source_to_axis",
                          "The source passes through the grid. Lower grid_size or solver.margin.");
    }
    if (geometry->beam == BEAM_CONE || geometry->grid_slices > 1) {
        volume_init(projector);
        return true;
    }
    if (geometry->beam == BEAM_FAN) {
        fan_init(projector);
    } else if (geometry->beam == BEAM_PARALLEL) {
        parallel_init(projector);
    } else {
        matrix_init(projector);
        if (!projector_measure_bandwidth(projector, projector->view_rays, &projector->bandwidth,
                                         fault)) {
            return false;
        }
    }
    projector->column_sets = size_min(projector->bandwidth + 1, geometry->columns);
    return true;
}

bool projector_sweeps_views(const struct projector *projector)
{
    return projector->lines || projector->volume;
}

struct ray_set projector_set(const struct projector *projector, size_t set)
{
    return (struct ray_set){set / projector->column_sets, projector->row_sets,
                            set % projector->column_sets, projector->column_sets};
}

bool projector_measure_bandwidth(const struct projector *projector, size_t block, size_t *bandwidth,
                                 struct fault *fault)
{
    struct ray ray = {0};
    /* For each pixel, one more than the first ray of the latest block that met it. */
    size_t *first = memory_array(projector->grid.floats, sizeof *first);
    bool ok = first && ray_create(&ray, projector);
    *bandwidth = 0;
    for (size_t index = 0; ok && index < projector->rays && *bandwidth + 1 < block; index++) {
        size_t block_start = index - index % block;
        projector->ray(projector, index, &ray);
        for (size_t k = 0; k < ray.count; k++) {
            size_t *seen = &first[ray.pixels[k]];
            if (*seen <= block_start) {
                *seen = index + 1;
            }
            *bandwidth = size_max(*bandwidth, index + 1 - *seen);
        }
    }
    ray_destroy(&ray);
    free(first);
    return ok || FAIL_MEMORY(fault);
}

bool ray_create(struct ray *ray, const struct projector *projector)
{
    ray->count = 0;
    ray->pixels = memory_array(projector->longest_ray, sizeof *ray->pixels);
    ray->weights = memory_array(projector->longest_ray, sizeof *ray->weights);
    return ray->pixels && ray->weights;
}

void ray_destroy(struct ray *ray)
{
    free(ray->pixels);
    free(ray->weights);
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
