/* The rays say nothing sure of what lies outside the field, so its mass is put inside, and values
 * come out too high. Given the sample's diameter, that outside is taken to be an even ring, as
 * dense as the rays at the detector's ends say. Its line integrals are subtracted, which leaves
 * those of a sample that just fills the field. */
#include "solver/prepare/truncation.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/prepare/row.h"
#include "solver/sinogram/statistics.h"

enum { END_COLUMNS = 5, FITTED_PARTS = 8 };

/* The side of the detector that a half acquisition is meant to run off, or else 2. */
static size_t near_side(const struct geometry *geometry)
{
    return angles_half_acquisition(geometry) ? 2 * geometry->center > (double)geometry->columns : 2;
}

double truncation_edge(const struct prepare_row *row)
{
    const struct view_blocks *blocks = &row->blocks;
    double deepest = 0;
    for (size_t side = 0; side < 2; side++) {
        double mean = 0;
        for (size_t block = 0; block < blocks->count; block++) {
            float end[END_COLUMNS];
            for (size_t k = 0; k < END_COLUMNS; k++) {
                end[k] =
                    blocks->means[block * blocks->columns + (side ? blocks->columns - 1 - k : k)];
            }
            mean += statistics_median(end, END_COLUMNS) / (double)blocks->count;
        }
        double noise = view_blocks_noise_near(blocks, side ? blocks->columns - 1 : 0);
        deepest =
            side == near_side(&row->scan->geometry) || mean < noise ? deepest : fmax(deepest, mean);
    }
    return blocks->height > 0 ? deepest / blocks->height : 0;
}

static bool look(struct prepare_row *row, struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    if (!settings->diagnose || row->scan->object_size > 0 || !row_can_be_judged(row)) {
        return true;
    }
    if (!row_blocks(row, fault)) {
        return false;
    }
    double edge = truncation_edge(row);
    if (edge >= TRUNCATION_LEAST_EDGE) {
        *finding = finding_make(FINDING_TRUNCATION, FINDING_WARNED, edge,
                                "The sample is wider than the detector: at the detector's end its "
                                "shadow is still %.0f %% as deep. Shapes are right, but values may "
                                "be far too high. If the sample is round, give its diameter as "
                                "geometry.object_size.",
                                100 * fmin(edge, 1));
    }
    return true;
}

/* How far the ray at a place on the detector passes from the axis, in columns there. Signed. */
static double radius_at(const struct geometry *geometry, double place)
{
    place -= geometry->center;
    return place / hypot(1, place * geometry_spread(geometry));
}

/* The area of a disc from its middle up to the line at s. */
static double area_up_to(double radius, double s)
{
    double t = fmin(1, fmax(-1, s / radius));
    return radius * radius * (t * sqrt(1 - t * t) + asin(t));
}

static double mean_chord(const struct geometry *geometry, double radius, size_t column)
{
    double from = radius_at(geometry, (double)column - 0.5);
    double to = radius_at(geometry, (double)column + 0.5);
    return to > from ? (area_up_to(radius, to) - area_up_to(radius, from)) / (to - from) : 0;
}

static double field_radius(const struct geometry *geometry)
{
    double left = -radius_at(geometry, -0.5);
    double right = radius_at(geometry, (double)geometry->columns - 0.5);
    return near_side(geometry) < 2 ? fmax(left, right) : fmin(left, right);
}

static double sample_radius(const struct prepare_scan *scan)
{
    return fmin(scan->object_size / 2 / geometry_axis_pixel(&scan->geometry), 1e7);
}

static bool wanted(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)settings;
    return scan->object_size > 0;
}

/* Per column, by least squares over the detector's ends. */
static double fit_density(const struct prepare_row *row, const float *chords)
{
    const struct sinogram *sinogram = &row->sinogram;
    size_t width = size_max(1, sinogram->columns / FITTED_PARTS);
    double products = 0, squares = 0;
    for (size_t side = 0; side < 2; side++) {
        size_t first = side ? sinogram->columns - width : 0;
        for (size_t view = 0; view < sinogram->views; view++) {
            products += floats_dot(sinogram->values + view * sinogram->columns + first,
                                   chords + first, width);
        }
        squares += floats_dot(chords + first, chords + first, width) * (double)sinogram->views;
    }
    return squares > 0 ? products / squares : 0;
}

static bool mend(struct prepare_row *row, const struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    (void)settings;
    const struct geometry *geometry = &row->scan->geometry;
    double field = field_radius(geometry), sample = sample_radius(row->scan);
    size_t columns = row->sinogram.columns;
    if (!(field > 0 && sample > field)) {
        return true;
    }
    float *chords = memory_array(columns, sizeof *chords);
    if (!chords) {
        return FAIL_MEMORY(fault);
    }
    for (size_t column = 0; column < columns; column++) {
        chords[column] = (float)mean_chord(geometry, sample, column);
    }
    double density = fit_density(row, chords);
    for (size_t column = 0; column < columns; column++) {
        chords[column] = (float)(density * (chords[column] - mean_chord(geometry, field, column)));
    }
    row_subtract(row, chords);
    free(chords);
    *finding = finding_make(FINDING_TRUNCATION, FINDING_CORRECTED, sample / field,
                            "The sample is %.3g times as wide as the field, by "
                            "geometry.object_size. What lies outside was taken to be round and "
                            "even, and was subtracted. Values hold within the field's circle.",
                            sample / field);
    return true;
}

const struct prepare_step truncation_step = {NEEDS_SINOGRAM, look, NULL, wanted, mend, NULL};
