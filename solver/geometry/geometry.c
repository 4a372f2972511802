#include "solver/geometry/geometry.h"

#include <math.h>

bool geometry_diverges(const struct geometry *geometry)
{
    return geometry->beam == BEAM_FAN || geometry->beam == BEAM_CONE ||
           geometry->beam == BEAM_POSED_CONE;
}

double geometry_magnification(const struct geometry *geometry)
{
    return geometry_diverges(geometry) ? geometry->source_to_detector / geometry->source_to_axis
                                       : 1;
}

double geometry_axis_pixel(const struct geometry *geometry)
{
    return geometry_diverges(geometry)
               ? geometry->detector_pixel * geometry->source_to_axis / geometry->source_to_detector
               : geometry->detector_pixel;
}

double geometry_axis_pitch(const struct geometry *geometry)
{
    return geometry_axis_pixel(geometry) / geometry->grid_pixel;
}

double geometry_aspect(const struct geometry *geometry)
{
    return geometry->detector_row_pixel > 0
               ? geometry->detector_row_pixel / geometry->detector_pixel
               : 1;
}

double geometry_spread(const struct geometry *geometry)
{
    return geometry_diverges(geometry) ? geometry->detector_pixel / geometry->source_to_detector
                                       : 0;
}

/* The corner pixel's centre stays two pixels and a hundredth of the distance from the source. */
double geometry_largest_grid(const struct geometry *geometry)
{
    return geometry_diverges(geometry)
               ? floor((0.99 * geometry->source_to_axis / geometry->grid_pixel - 2) * M_SQRT2 + 1)
               : INFINITY;
}

double geometry_orbit_slice(const struct geometry *geometry)
{
    return ((double)geometry->grid_slices - 1) / 2 - geometry->grid_height;
}
