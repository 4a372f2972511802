#include "server/request/band.h"

#include <math.h>

/* How many slices apart the rays of neighbouring rows are, in the grid's nearest and farthest
 * corner. */
struct pitches {
    double near, far;
};

static struct pitches pitches_of(const struct geometry *whole)
{
    double axis = geometry_axis_pitch(whole), aspect = geometry_aspect(whole);
    double swing = geometry_spread(whole) * M_SQRT1_2 * (double)whole->grid_size;
    return (struct pitches){aspect * fmax(axis - swing, axis / 1000), aspect * (axis + swing)};
}

static size_t within(double value, double least, double most)
{
    return (size_t)fmin(fmax(value, fmin(least, most)), most);
}

/* A ray touches voxels up to a slice away, and back-projection reads up to a row away. */
struct range band_rows(const struct geometry *whole, struct range slices)
{
    struct pitches pitches = pitches_of(whole);
    double low = (double)slices.begin - 1 - geometry_orbit_slice(whole);
    double high = (double)slices.end - geometry_orbit_slice(whole), rows = (double)whole->rows;
    double first = whole->center_row + fmin(low / pitches.near, low / pitches.far);
    double last = whole->center_row + fmax(high / pitches.near, high / pitches.far);
    return (struct range){within(floor(first), 0, fmax(0, rows - 2)),
                          within(ceil(last) + 1, 2, rows)};
}

struct range band_slices(const struct geometry *whole, struct range rows)
{
    struct pitches pitches = pitches_of(whole);
    double low = (double)rows.begin - whole->center_row;
    double high = (double)rows.end - 1 - whole->center_row, slices = (double)whole->grid_slices;
    double first = geometry_orbit_slice(whole) + fmin(low * pitches.near, low * pitches.far);
    double last = geometry_orbit_slice(whole) + fmax(high * pitches.near, high * pitches.far);
    return (struct range){within(floor(first), 0, slices), within(ceil(last) + 1, 0, slices)};
}

struct geometry band_geometry(const struct geometry *whole, struct range slices)
{
    struct range rows = band_rows(whole, slices);
    struct geometry part = *whole;
    part.rows = range_length(rows);
    part.center_row -= (double)rows.begin;
    part.grid_slices = range_length(slices);
    part.grid_height += ((double)(slices.begin + slices.end) - (double)whole->grid_slices) / 2;
    return part;
}

/* A ray is taken as one slice thick, and one that misses the cylinder as grazing it. */
void band_shares(const struct geometry *part, float *shares)
{
    double radius = (double)part->grid_size / 2, pitch = geometry_axis_pitch(part);
    for (size_t row = 0; row < part->rows; row++) {
        double up = ((double)row - part->center_row) * geometry_aspect(part);
        double middle = geometry_orbit_slice(part) + up * pitch + 0.5;
        for (size_t column = 0; column < part->columns; column++) {
            double aside = ((double)column - part->center) * pitch;
            double half_chord = sqrt(fmax(radius * radius - aside * aside, radius * radius / 16));
            double reach = fabs(up) * geometry_spread(part) * half_chord + 0.5;
            double inside =
                fmin(middle + reach, (double)part->grid_slices) - fmax(middle - reach, 0);
            *shares++ = (float)(fmax(0, inside) / (2 * reach));
        }
    }
}
