#include "server/request/coarse.h"

#include "server/request/slab.h"
#include "solver/align/jitter.h"
#include "solver/align/lean.h"
#include "solver/align/matching.h"
#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/prepare/binning.h"
#include "solver/tune/survey.h"

enum {
    FRAME_COLUMNS = 512,
    FRAME_ROWS = 256,
    LEAST_COLUMNS = 12,
    FIRST_COLUMNS = 32,
    LEAST_BAND = 12
};

/* A finer level is worth so many times the work, if only its thinnest band will do. */
static const double thin_band_allowance = 10;

static struct coarse bin_detector(const struct spec *spec, size_t bin, size_t row_bin,
                                  struct range rows)
{
    row_bin = size_max(1, row_bin);
    struct geometry geometry = spec_detector(spec);
    geometry.model = MODEL_LINEAR;
    geometry.views = spec->views;
    geometry.angles = spec->angles;
    geometry.columns = spec->shape.columns / bin;
    geometry.rows = range_length(rows) / row_bin;
    geometry.detector_row_pixel =
        geometry.detector_pixel * geometry_aspect(&geometry) * (double)row_bin;
    geometry.detector_pixel *= (double)bin;
    geometry.center =
        isnan(geometry.center) ? ((double)spec->shape.columns - 1) / 2 : geometry.center;
    geometry.center = binning_position(geometry.center, bin);
    geometry.center_row = binning_position(geometry.center_row - (double)rows.begin, row_bin);
    rows.end = rows.begin + geometry.rows * row_bin;
    return (struct coarse){bin, row_bin, rows, geometry};
}

struct range coarse_frame_rows(const struct spec *spec)
{
    return slab_coupled(spec) ? spec->request.rows : (struct range){0, spec->shape.rows};
}

struct coarse coarse_frames(const struct spec *spec)
{
    struct range rows = coarse_frame_rows(spec);
    return bin_detector(spec, (spec->shape.columns - 1) / FRAME_COLUMNS + 1,
                        (range_length(rows) - 1) / FRAME_ROWS + 1, rows);
}

static void lay_grid(const struct spec *spec, double width, struct geometry *geometry)
{
    geometry->grid_pixel = geometry_axis_pixel(geometry);
    double far = fmax(geometry->center + 0.5, (double)geometry->columns - 0.5 - geometry->center);
    double size = width * (angles_half_acquisition(geometry) ? 2 * far : (double)geometry->columns);
    geometry->grid_size = (size_t)fmax(1, fmin(ceil(size), 0.9 * geometry_largest_grid(geometry)));
    geometry->grid_slices = geometry->rows;
    if (spec_beam(spec)->posed) {
        struct geometry job = slab_geometry(spec);
        double scale = job.grid_pixel / geometry->grid_pixel;
        geometry->grid_height = job.grid_height * scale;
        geometry->grid_slices = (size_t)fmin(ceil((double)job.grid_slices * scale) + 2, 1e6);
    } else if (!spec_beam(spec)->rows_independent) {
        slab_fit_slices(geometry);
        if (isnan(spec->request.geometry.center_row)) { /* rays may be steeper than they seem */
            struct geometry detector = spec_detector(spec);
            geometry->grid_slices +=
                (size_t)(geometry_spread(&detector) * geometry_aspect(&detector) *
                         (double)spec->shape.rows * (double)geometry->grid_size / 2);
        }
    }
}

static double work_of(const struct geometry *geometry)
{
    return pow((double)geometry->grid_size, 2) * (double)geometry->grid_slices *
           (double)geometry->views;
}

/* Narrows the band about the row until it is affordable. False if it never is. */
static bool fit_level(const struct spec *spec, struct coarse_wish wish, size_t bin,
                      struct coarse *level)
{
    size_t rows = spec->shape.rows;
    struct geometry detector = spec_detector(spec);
    size_t row_bin =
        (size_t)fmin(fmax(1, round((double)bin / geometry_aspect(&detector))), (double)rows);
    if (spec_beam(spec)->rows_independent) {
        row_bin = size_min(row_bin, size_max(1, rows / LEAST_BAND));
    }
    for (size_t count = rows;; count = size_max(count * 3 / 4, LEAST_BAND * row_bin)) {
        size_t first = size_min(wish.row - size_min(wish.row, count / 2), rows - count);
        *level = bin_detector(spec, bin, row_bin, (struct range){first, first + count});
        lay_grid(spec, wish.width, &level->geometry);
        bool thinnest = count <= LEAST_BAND * row_bin && !spec_beam(spec)->posed;
        if (work_of(&level->geometry) <= (thinnest ? thin_band_allowance : 1) * wish.work) {
            return beam_unsound_view(&level->geometry) == spec->views;
        }
        if (thinnest || spec_beam(spec)->posed) {
            return false;
        }
    }
}

size_t coarse_levels(const struct spec *spec, struct coarse_wish wish,
                     struct coarse levels[COARSE_MOST_LEVELS])
{
    size_t bin = 1, count = 0;
    while (spec->shape.columns / (2 * bin) >= FIRST_COLUMNS) {
        bin *= 2;
    }
    for (; bin > 0 && count < COARSE_MOST_LEVELS && spec->shape.columns >= LEAST_COLUMNS;
         bin /= 2) {
        /* The first is taken at any cost: it is as small as a level can be. */
        struct coarse_wish allowed = {count ? wish.work : 16 * COARSE_SEARCH_WORK, wish.row,
                                      wish.width};
        if (!fit_level(spec, allowed, bin, &levels[count])) {
            break;
        }
        count++;
    }
    return count;
}

double coarse_level_bytes(const struct coarse *level, size_t threads)
{
    const struct geometry *geometry = &level->geometry;
    struct arena tally = {.counting = true};
    struct thread_team *team = thread_team_for_counting(threads, &tally);
    arena_array(&tally, geometry->views * geometry->rows, geometry->columns * sizeof(float));
    if (team) {
        matching_run(&(struct matching){.geometry = *geometry}, team, &tally);
    }
    arena_release(&tally);
    return tally.failed ? INFINITY : (double)tally.peak;
}

static double matching_bytes(const struct spec *spec, double work, size_t threads)
{
    struct coarse levels[COARSE_MOST_LEVELS];
    double most = 0;
    for (size_t wide = 0; wide < 2; wide++) {
        struct coarse_wish wish = {work, spec->shape.rows / 2, wide ? SURVEY_WIDEST : 1};
        for (size_t k = coarse_levels(spec, wish, levels); k-- > 0;) {
            most = fmax(most, coarse_level_bytes(&levels[k], slab_threads(spec, threads)));
        }
    }
    return most;
}

double coarse_bytes(const struct spec *spec, size_t threads)
{
    const struct stated_geometry *stated = &spec->request.geometry;
    struct arena tally = {.counting = true}, scratch = arena_scratch(&tally);
    if (range_length(coarse_frame_rows(spec)) >= COARSE_LEAST_ROWS && stated->detector_roll != 0) {
        struct lean_request request = {.detector = coarse_frames(spec).geometry};
        arena_array(&scratch, 5 * request.detector.rows, request.detector.columns * sizeof(float));
        lean_find(&request, &scratch);
        arena_release(&scratch);
    }
    if (spec->request.prepare.diagnose) {
        struct sinogram row = {.views = spec->views, .columns = spec->shape.columns};
        arena_array(&scratch, row.views, row.columns * sizeof(float));
        jitter_measure(&row, NULL, &scratch);
        arena_release(&scratch);
    }
    arena_release(&tally);
    bool searches = stated->shifts.count == SIZE_AUTO || isnan(stated->center_row);
    bool checks = spec->shifts_of_stage || (spec_beam(spec)->posed && isnan(stated->center));
    double work = searches ? COARSE_SEARCH_WORK : COARSE_CHECK_WORK;
    return fmax((double)tally.peak, searches || checks ? matching_bytes(spec, work, threads) : 0);
}
