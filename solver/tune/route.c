#include "solver/tune/route.h"

#include "solver/geometry/angles.h"
#include "solver/operator/beams.h"
#include <math.h>

/* The Fourier method takes the streaks of too few views for noise, and R-IPG does not. So what
 * counts is the directions in a half turn for each column that the object shadows. */
static const double dense_sampling = 0.8, least_sampling = 0.55;
/* An object that runs off the detector by more than this part of its height needs the true rays:
 * its filtered back-projection has a bright rim. */
static const double most_edge = 0.1;
/* Smaller scans are quick by R-IPG, whose model of a pixel is the better one for features so thin.
 */
enum { LEAST_DIRECTIONS = 100, LEAST_COLUMNS = 128, LEAST_COLUMNS_ALONE = 512, LARGE_CONE = 200 };
/* The detector's pixel in the grid's: a coarser grid aliases noise, and a finer one is unmeasured.
 */
static const double least_pitch = 0.9, most_pitch = 1.5;

/* Whether every line through the field has been measured, as filtered back-projection assumes. */
static bool is_complete(const struct geometry *geometry)
{
    double fan = 2 * atan((double)geometry->columns / 2 * geometry_spread(geometry));
    return fan == 0 || angles_intervals(geometry->angles, geometry->views, 2 * M_PI, NULL) >=
                           0.99 * (M_PI + fan);
}

static bool is_dense(const struct geometry *geometry)
{
    return geometry_axis_pitch(geometry) >= least_pitch &&
           geometry_axis_pitch(geometry) <= most_pitch &&
           angles_directions(geometry->angles, geometry->views) >= LEAST_DIRECTIONS - 0.5 &&
           is_complete(geometry);
}

bool route_is_open(const struct geometry *geometry)
{
    const struct beam_kind *beam = beam_kind(geometry->beam);
    return beam->inverse != INVERSE_NONE && !beam->posed && geometry->columns >= LEAST_COLUMNS &&
           is_dense(geometry);
}

enum route route_choose(const struct geometry *geometry, const struct survey *survey)
{
    double sampling = angles_directions(geometry->angles, geometry->views) /
                      (survey->width * (angles_half_acquisition(geometry) ? 2 : 1));
    /* In a half acquisition the object is meant to run off the edge that is nearer the axis. */
    size_t far = 2 * geometry->center < (double)geometry->columns;
    double edge = fmax(fabs(survey->edges[far]),
                       angles_half_acquisition(geometry) ? 0 : fabs(survey->edges[!far]));
    return sampling < least_sampling || edge > most_edge ? ROUTE_RIPG
           : sampling >= dense_sampling && geometry->columns >= LEAST_COLUMNS_ALONE &&
                   beam_kind(geometry->beam)->rows_independent
               ? ROUTE_FOURIER
               : ROUTE_FOURIER_THEN_RIPG;
}

void route_take(enum route route, struct settings *settings)
{
    settings->method = route == ROUTE_FOURIER ? METHOD_FOURIER : METHOD_RIPG1;
    settings->start = route == ROUTE_FOURIER_THEN_RIPG ? START_FOURIER : START_FBP;
}

/* Where rows are independent, R-IPG follows because views are few, and there the Fourier method
 * would ask for too large a λ. In a large cone it follows only to mend what FDK approximates. */
bool route_tunes_by_fourier(const struct geometry *geometry, const struct settings *settings)
{
    return settings->method == METHOD_FOURIER ||
           (settings->start == START_FOURIER && !beam_kind(geometry->beam)->rows_independent &&
            settings->fidelity == FIDELITY_L2 && settings->row_scaling == SCALING_NONE &&
            geometry->columns >= LARGE_CONE && is_dense(geometry));
}
