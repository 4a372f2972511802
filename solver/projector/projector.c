#include "solver/projector/projector.h"

#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/projector/matrix.h"
#include "solver/projector/parallel.h"

bool projector_init(struct projector *projector, const struct geometry *geometry,
                    const struct kernels *kernels, struct fault *fault)
{
    *projector = (struct projector){
        .geometry = *geometry,
        .grid = grid_make(geometry->grid_size, geometry->grid_slices),
        .kernels = kernels,
        .view_rays = size_product(geometry->rows, geometry->columns),
    };
    projector->rays = size_product(projector->view_rays, geometry->views);
    if (projector->grid.floats > UINT32_MAX) {
        return FAIL(fault, FAULT_TOO_LARGE,
                    "The grid has more than 2^32 cells. Lower grid_size, or bin the data.");
    }
    switch (geometry->beam) {
    case BEAM_PARALLEL:
        parallel_init(projector);
        return true;
    case BEAM_MATRIX:
        matrix_init(projector);
        return projector_measure_bandwidth(projector, projector->view_rays, &projector->bandwidth,
                                           fault);
    default:
        return FAIL_FIELD(fault, "/geometry/beam", "This beam has no projector.");
    }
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
