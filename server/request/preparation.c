#include "server/request/preparation.h"

#include <math.h>

#include "server/request/coarse.h"
#include "solver/base/memory.h"
#include "solver/prepare/realign.h"
#include "solver/prepare/row.h"
#include "storage/readers/units.h"

/* A band is so much higher than the rows around it that these cost little. */
enum { LEAST_BAND = 32, REACHES_IN_BAND = 4 };

struct prepare_scan preparation_scan(const struct spec *spec)
{
    const struct stated_geometry *stated = &spec->request.geometry;
    struct geometry row = spec_detector(spec);
    row.beam = spec_beam(spec)->row_beam;
    row.views = spec->views;
    row.angles = spec->angles;
    row.columns = spec->shape.columns;
    row.rows = row.grid_slices = 1;
    return (struct prepare_scan){.geometry = row,
                                 .rows = spec->shape.rows,
                                 .cone = !spec_beam(spec)->rows_independent,
                                 .posed = spec_beam(spec)->posed,
                                 .millimetres = units_millimetres(stated->length_unit),
                                 .object_size = stated->object_size,
                                 .flats = spec->flats};
}

/* For sizes: a centre that is yet to be found is taken amid the detector. */
static struct prepare_scan scan_to_count(const struct spec *spec)
{
    struct prepare_scan scan = preparation_scan(spec);
    if (isnan(scan.geometry.center)) {
        scan.geometry.center = (double)spec->shape.columns / 2;
    }
    return scan;
}

bool preparation_looks(const struct spec *spec)
{
    const struct prepare_settings *settings = &spec->request.prepare;
    return settings->diagnose ||
           (settings->ring_width == SIZE_AUTO && settings->broad_rings == PREPARE_IF_SEEN) ||
           settings->air == PREPARE_IF_SEEN || settings->outlier_threshold == OUTLIERS_IF_SEEN ||
           settings->hardening.count == SIZE_AUTO;
}

struct preparation_bands preparation_bands(const struct spec *spec,
                                           const struct prepare_step *const *steps)
{
    struct prepare_scan scan = scan_to_count(spec);
    struct preparation_bands bands = {.local = true};
    for (; *steps; steps++) {
        const struct frame_step *step = prepare_frame_step(*steps, &scan, &spec->request.prepare);
        if (step) {
            bands.reach = size_min(bands.reach + step->reach(&scan, &spec->request.prepare),
                                   spec->shape.rows);
            bands.height = size_max(LEAST_BAND, REACHES_IN_BAND * bands.reach);
            bands.local = bands.local && step->local;
        }
    }
    if (bands.height > 0 && bands.local && spec->request.row_step > 2 * bands.reach + 1) {
        bands.height = 1; /* the rows that are used lie far apart */
    }
    return bands;
}

struct range preparation_rows(const struct spec *spec, struct preparation_bands bands,
                              struct range rows)
{
    if (bands.height == 0) {
        return rows;
    }
    size_t begin = bands.local ? rows.begin : rows.begin / bands.height * bands.height;
    size_t end = bands.local ? rows.end : ((rows.end - 1) / bands.height + 1) * bands.height;
    return (struct range){begin - size_min(begin, bands.reach),
                          size_min(end + bands.reach, spec->shape.rows)};
}

struct range preparation_rows_of_job(const struct spec *spec)
{
    const struct stated_geometry *geometry = &spec->request.geometry;
    struct range frames = coarse_frame_rows(spec);
    if (isnan(geometry->center_row) || geometry->shifts.count == SIZE_AUTO ||
        spec->shifts_of_stage || (spec_beam(spec)->posed && isnan(geometry->center))) {
        return (struct range){0, spec->shape.rows};
    }
    struct range rows =
        preparation_rows(spec, preparation_bands(spec, prepare_steps), spec->request.rows);
    bool sought = isnan(geometry->detector_roll) && range_length(frames) >= COARSE_LEAST_ROWS;
    if (!sought && !(fabs(geometry->detector_roll) > 0 && isnan(geometry->center))) {
        return rows;
    }
    /* The most that any roll can reach, about any centre. */
    struct geometry detector = spec_detector(spec);
    double slope = tan(REALIGN_MOST_ROLL), height = (double)spec->shape.rows;
    double aside = slope * (double)spec->shape.columns / geometry_aspect(&detector);
    double down =
        slope * slope * fmax(fabs(detector.center_row), fabs(height - detector.center_row));
    size_t reach = (size_t)fmin(aside + down + 3, height);
    return range_hull(frames, (struct range){rows.begin - size_min(rows.begin, reach),
                                             size_min(rows.end + reach, spec->shape.rows)});
}

double preparation_bytes(const struct spec *spec)
{
    const struct prepare_settings *settings = &spec->request.prepare;
    struct prepare_scan scan = scan_to_count(spec);
    struct preparation_bands bands = preparation_bands(spec, prepare_steps);
    size_t rows = size_min(bands.height + 2 * bands.reach, spec->shape.rows);
    struct arena tally = {.counting = true};
    bool any = preparation_looks(spec);
    for (const struct prepare_step *const *step = prepare_steps; *step; step++) {
        const struct frame_step *frames = prepare_frame_step(*step, &scan, settings);
        any = any || ((*step)->wanted && (*step)->wanted(&scan, settings));
        if (frames) {
            frames->create(&scan, settings, rows, &tally);
            arena_array(&tally, rows, spec->shape.columns * sizeof(float));
        }
    }
    struct thread_team *team = any ? thread_team_for_counting(1, &tally) : NULL;
    if (team) {
        row_count(&scan.geometry, team, &tally);
        arena_array(&tally, spec->views, spec->shape.columns * sizeof(float));
    }
    arena_release(&tally);
    return (double)tally.peak;
}
