#include "solver/operator/volume.h"

#include <math.h>

#include "solver/base/memory.h"
#include "solver/operator/fan_view.h"

struct heights volume_heights(const struct projector *projector)
{
    const struct geometry *geometry = &projector->geometry;
    bool cone = geometry->beam == BEAM_CONE;
    return (struct heights){
        .rows = geometry->rows,
        .slices = geometry->grid_slices,
        .row_stride = cone ? column_stride(geometry->rows) : odd_vectors(geometry->rows),
        .center_row = (float)geometry->center_row,
        .origin = (float)geometry_orbit_slice(geometry),
        .aspect = (float)geometry_aspect(geometry),
        .cone = cone,
        .interpolate = geometry->model == MODEL_INTERPOLATE,
    };
}

double volume_row_slope(const struct geometry *geometry, size_t row)
{
    return geometry->beam == BEAM_CONE ? ((double)row - geometry->center_row) *
                                             geometry_aspect(geometry) * geometry_spread(geometry)
                                       : 0;
}

/* Traces the ray in one slice, at the back of its arrays, and spreads that out from the front. */
static void volume_ray(const struct projector *projector, size_t index, struct ray *ray)
{
    const struct geometry *geometry = &projector->geometry;
    const struct grid *grid = &projector->grid;
    struct fan_view view = fan_view_at(projector, index / projector->view_rays);
    size_t column = index % geometry->columns, row = index / geometry->columns % geometry->rows;
    size_t half = projector->longest_ray / 2;
    struct ray flat = {0, ray->pixels + half, ray->weights + half};
    struct fan_scale scale = fan_scale(&view, column);
    double slope = volume_row_slope(geometry, row), origin = geometry_orbit_slice(geometry);
    fan_trace(&view, column, sqrt(scale.square + slope * slope) * scale.inverse, &flat);
    ray->count = 0;
    for (size_t k = 0; k < flat.count; k++) {
        uint32_t pixel = flat.pixels[k], stride = (uint32_t)grid->stride;
        double z = (double)row, weight = flat.weights[k];
        if (geometry->beam == BEAM_CONE) {
            z = origin + (z - geometry->center_row) * geometry_aspect(geometry) *
                             fan_pitch(&view, pixel / stride, pixel % stride);
        }
        if (z <= -1 || z >= (double)grid->slices) {
            continue;
        }
        size_t after = (size_t)(z + 1);
        for (size_t slice = after - (after > 0); slice <= after && slice < grid->slices; slice++) {
            double share = 1 - fabs((double)slice - z);
            ray->pixels[ray->count] = (uint32_t)(slice * grid->size * grid->stride) + pixel;
            ray->weights[ray->count] = (float)(weight * share);
            ray->count += share > 1e-9;
        }
    }
}

void volume_init(struct projector *projector)
{
    const struct geometry *geometry = &projector->geometry;
    projector->volume = true;
    projector->column_sets = fan_most_taps(projector);
    if (geometry->beam == BEAM_CONE) {
        /* A voxel is two slices high, and the rows are closest at the corner nearest the source. */
        double nearest = geometry_axis_pitch(geometry) -
                         geometry_spread(geometry) * M_SQRT1_2 * ((double)geometry->grid_size - 1);
        projector->row_sets = (size_t)fmin((double)geometry->rows,
                                           ceil(2 / fabs(nearest * geometry_aspect(geometry))));
    }
    projector->bandwidth =
        (projector->row_sets - 1) * geometry->columns + projector->column_sets - 1;
    projector->longest_ray = 2 * (2 * projector->grid.size + 2);
    projector->ray = volume_ray;
}
