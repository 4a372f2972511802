#include "server/request/slab.h"

#include "server/request/band.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "solver/geometry/angles.h"
#include "solver/geometry/pose.h"
#include "solver/method/admm.h"
#include "solver/method/methods.h"
#include "solver/prepare/binning.h"

enum { DIRECT_DRAFT_SLICES = 32, LEAST_SAMPLE_ROWS = 6 };

bool slab_coupled(const struct spec *spec)
{
    return !spec_beam(spec)->rows_independent || spec->request.slab > 1;
}

static size_t cone_thickness(const struct spec *spec)
{
    return spec->request.slab == SIZE_AUTO ? spec->likely_slab : spec->request.slab;
}

bool slab_cuts_cone(const struct spec *spec)
{
    return !spec_beam(spec)->rows_independent && cone_thickness(spec) > 0 &&
           cone_thickness(spec) < spec->slices;
}

size_t slab_overlap(const struct spec *spec)
{
    return spec_beam(spec)->rows_independent                  ? SLAB_STACK_OVERLAP
           : method_kind(spec->request.solver.method)->direct ? 0
                                                              : SLAB_CONE_OVERLAP;
}

/* The rows of slab_geometry. */
static size_t thickness(const struct spec *spec)
{
    return !spec_beam(spec)->rows_independent
               ? spec->rows
               : size_min(size_max(spec->request.slab, 1), spec->rows);
}

static size_t margin_slices(const struct spec *spec)
{
    return spec->request.margin_slices == SIZE_AUTO ? 0 : spec->request.margin_slices;
}

/* A very thin slab still keeps half of its slices. */
static size_t cone_overlap(const struct spec *spec)
{
    return size_min(slab_overlap(spec), cone_thickness(spec) / 4);
}

/* What each slab of a cut cone keeps, but for the last. */
static size_t cone_step(const struct spec *spec)
{
    return cone_thickness(spec) - 2 * cone_overlap(spec);
}

size_t slab_count(const struct spec *spec)
{
    if (slab_cuts_cone(spec)) {
        return (spec->slices - 1) / cone_step(spec) + 1;
    }
    size_t rows = thickness(spec), shared = rows > 1 ? 2 * SLAB_STACK_OVERLAP : 0;
    return rows == spec->rows ? 1 : (spec->rows - shared - 1) / (rows - shared) + 1;
}

static struct slab cone_slab(const struct spec *spec, size_t index)
{
    size_t margin = margin_slices(spec), all = spec->slices + 2 * margin;
    if (!slab_cuts_cone(spec)) {
        return (struct slab){{0, spec->rows}, {0, spec->slices}, margin, {0, all}};
    }
    size_t step = cone_step(spec), overlap = cone_overlap(spec);
    struct range kept = {index * step, size_min((index + 1) * step, spec->slices)};
    size_t lead = size_min(overlap, margin + kept.begin);
    struct range solved = {margin + kept.begin - lead, size_min(margin + kept.end + overlap, all)};
    struct geometry whole = slab_geometry(spec);
    return (struct slab){band_rows(&whole, solved), kept, lead, solved};
}

/* A stack's slabs are equally thick, so that one plan serves them; a seam is amid what two share.
 */
struct slab slab_at(const struct spec *spec, size_t index)
{
    if (!spec_beam(spec)->rows_independent) {
        return cone_slab(spec, index);
    }
    size_t rows = thickness(spec), count = slab_count(spec);
    size_t room = spec->rows - rows, gaps = size_max(count - 1, 1), first = index * room / gaps;
    struct range kept = {index > 0 ? ((index - 1) * room / gaps + rows + first) / 2 : 0,
                         index + 1 < count ? (first + rows + (index + 1) * room / gaps) / 2
                                           : spec->rows};
    return (struct slab){{first, first + rows}, kept, kept.begin - first, {first, first + rows}};
}

size_t slab_keeping(const struct spec *spec, size_t slice)
{
    if (slab_cuts_cone(spec)) {
        return slice / cone_step(spec);
    }
    size_t index = 0;
    while (slab_at(spec, index).kept.end <= slice) {
        index++;
    }
    return index;
}

/* A direct method needs a draft only for the preview's residual, and so only of a few slices. The
 * Fourier start holds twice as much for each slice as the method that follows it. */
struct spec slab_draft_spec(const struct spec *spec)
{
    const struct settings *settings = &spec->request.solver;
    struct spec draft = *spec;
    size_t all = cone_thickness(spec), half = all / 2;
    draft.request.slab = size_min(all, method_kind(settings->method)->direct ? DIRECT_DRAFT_SLICES
                                       : settings->start == START_FOURIER    ? half
                                                                             : all);
    draft.request.solver = slab_draft_settings(settings);
    return draft;
}

struct settings slab_draft_settings(const struct settings *settings)
{
    if (method_kind(settings->method)->inverts) {
        return *settings;
    }
    /* Bounds would clip FDK's noise in the air, and so add to every ray. */
    struct settings draft = {.method = METHOD_FBP,
                             .window = settings->window,
                             .support = settings->support,
                             .lower = -INFINITY,
                             .upper = INFINITY,
                             .stop.cycles = 1};
    if (settings->start == START_FOURIER) {
        draft.method = METHOD_FOURIER;
        draft.regularizer = settings->regularizer;
        draft.relaxation = ADMM_USUAL_RELAXATION;
        draft.lower = settings->lower;
        draft.upper = settings->upper;
        draft.stop.cycles = ADMM_USUAL_ITERATIONS;
    }
    return draft;
}

bool slab_starts_from_draft(const struct settings *settings)
{
    return !method_kind(settings->method)->inverts &&
           (settings->start == START_FBP || settings->start == START_FOURIER);
}

/* Unless its height is set, the grid's middle is in the orbit's plane; or, with only some of the
 * rows, where those look. */
static void place_volume(const struct spec *spec, struct geometry *geometry)
{
    const struct job_request *request = &spec->request;
    geometry->center_row =
        binning_position(geometry->center_row - (double)request->rows.begin, request->bin);
    if (HAS(request, geometry.grid_height) && !isnan(request->geometry.grid_height)) {
        geometry->grid_height = request->geometry.grid_height / geometry->grid_pixel;
    } else if (range_length(request->rows) < spec->shape.rows && !spec_beam(spec)->posed) {
        geometry->grid_height = slab_row_height(geometry, ((double)spec->rows - 1) / 2, 0);
    }
    geometry->grid_slices = spec->slices + 2 * margin_slices(spec);
}

/* With a pixel more for each side of the interpolation, unless the region's pixels are the grid's.
 */
size_t slab_region_reach(const struct spec *spec)
{
    const struct stated_geometry *geometry = &spec->request.geometry;
    double reach = 0;
    for (size_t k = 0; k < geometry->grid_center.count; k++) {
        double pixels = fabs(geometry->grid_center.values[k]) / geometry->grid_pixel;
        reach = fmax(reach, fabs(pixels - round(pixels)) < 1e-4 ? round(pixels) : ceil(pixels) + 2);
    }
    return (size_t)reach;
}

/* The pixels that the solver's grid has on each side beyond the result's size. */
static size_t surround(const struct spec *spec)
{
    return slab_region_reach(spec) + (spec->request.margin == SIZE_AUTO ? 0 : spec->request.margin);
}

struct geometry slab_geometry(const struct spec *spec)
{
    const struct job_request *request = &spec->request;
    struct geometry geometry = spec_detector(spec);
    geometry.views = spec->views;
    geometry.angles = spec->angles;
    geometry.rows = geometry.grid_slices = thickness(spec);
    geometry.columns = range_length(spec->columns) / request->bin;
    geometry.detector_pixel *= (double)request->bin;
    geometry.detector_row_pixel *= (double)request->bin;
    double last = (double)geometry.columns - 1;
    geometry.center =
        isnan(geometry.center)
            ? last / 2
            : binning_position(geometry.center - (double)spec->columns.begin, request->bin);
    if (geometry.grid_size == SIZE_AUTO) {
        double doubled = ceil(2 * fmax(geometry.center, last - geometry.center) + 1);
        doubled = fmax(last + 1, fmin(doubled, geometry_largest_grid(&geometry)));
        geometry.grid_size =
            angles_half_acquisition(&geometry) ? (size_t)doubled : geometry.columns;
    }
    geometry.grid_size += 2 * surround(spec);
    if (!spec_beam(spec)->rows_independent) {
        place_volume(spec, &geometry);
    }
    return geometry;
}

struct settings slab_settings(const struct spec *spec, const struct geometry *geometry)
{
    const struct job_request *request = &spec->request;
    struct settings settings = request->solver;
    size_t view = geometry->rows * geometry->columns, all = view * geometry->views;
    settings.block = request->block == WORD_RAY    ? 1
                     : request->block == WORD_VIEW ? view
                                                   : size_min(all, size_max(1, request->block));
    settings.lower = request->lower * geometry->grid_pixel;
    settings.upper = request->upper * geometry->grid_pixel;
    return settings;
}

size_t slab_threads(const struct spec *spec, size_t threads)
{
    struct geometry geometry = slab_geometry(spec);
    return size_max(1, size_min(threads, beam_most_threads(&geometry)));
}

size_t slab_result_size(const struct spec *spec)
{
    return slab_geometry(spec).grid_size - 2 * surround(spec);
}

struct result_layout slab_result_layout(const struct spec *spec)
{
    struct geometry geometry = slab_geometry(spec);
    struct result_layout layout = {
        .slices = spec->slices,
        .size = spec->request.geometry.grid_size,
        .pixel = geometry.grid_pixel,
        .slice_pitch = geometry.grid_pixel,
        .x = spec->request.geometry.grid_center.values[0],
        .y = spec->request.geometry.grid_center.values[1],
    };
    if (!spec_beam(spec)->rows_independent) { /* z is 0 in the orbit's plane */
        layout.first_z = (geometry.grid_height - ((double)spec->slices - 1) / 2) * layout.pixel;
    } else { /* z is 0 at the detector's row 0, and a bin lies amid its rows */
        double bin = (double)spec->request.bin;
        if (geometry.detector_row_pixel > 0) {
            geometry.detector_pixel = geometry.detector_row_pixel;
        }
        layout.slice_pitch = geometry_axis_pixel(&geometry);
        layout.first_z =
            ((double)spec->request.rows.begin + (bin - 1) / 2) / bin * layout.slice_pitch;
        layout.slice_pitch *= (double)spec_row_pitch(spec) / bin;
    }
    text_copy(layout.length_unit, sizeof layout.length_unit, spec->request.geometry.length_unit);
    return layout;
}

double slab_row_height(const struct geometry *geometry, double row, double radius)
{
    double pitch = geometry_axis_pitch(geometry) +
                   geometry_spread(geometry) * radius * (double)geometry->grid_size / 2;
    return (row - geometry->center_row) * geometry_aspect(geometry) * pitch - geometry->grid_height;
}

double slab_looked_at(const struct spec *spec)
{
    struct geometry geometry = slab_geometry(spec);
    if (spec_beam(spec)->posed) {
        struct reach reach = pose_reach(&geometry);
        return (reach.low + reach.high) / 2;
    }
    double offset = slab_row_height(&geometry, ((double)spec->rows - 1) / 2, 0);
    return (geometry.grid_height + offset) * geometry.grid_pixel;
}

double slab_tolerated_unseen(const struct spec *spec)
{
    return 1 + 0.1 * (double)spec->slices;
}

bool slab_follow_detector(struct spec *spec)
{
    struct geometry geometry = slab_geometry(spec);
    double height = slab_looked_at(spec);
    bool far =
        fabs(height / geometry.grid_pixel - geometry.grid_height) > slab_tolerated_unseen(spec);
    if (far) {
        SET(&spec->request, geometry.grid_height, height);
    }
    return far;
}

size_t slab_preview_slice(const struct spec *spec)
{
    const struct job_request *request = &spec->request;
    struct geometry geometry = slab_geometry(spec);
    double middle = ((double)spec->slices - 1) / 2;
    double row =
        binning_position((double)(request->preview_row - request->rows.begin), request->bin);
    return (size_t)lround(fmin(2 * middle, fmax(0, middle + slab_row_height(&geometry, row, 0))));
}

void slab_fit_slices(struct geometry *geometry)
{
    geometry->grid_height = 0;
    double last = (double)geometry->rows - 1;
    double low = fmin(slab_row_height(geometry, 0, 1), slab_row_height(geometry, 0, -1));
    double high = fmax(slab_row_height(geometry, last, 1), slab_row_height(geometry, last, -1));
    geometry->grid_height = (low + high) / 2;
    geometry->grid_slices = (size_t)ceil(high - low) + 1;
}

bool slab_is_sampled(const struct spec *spec)
{
    return !spec_beam(spec)->posed && thickness(spec) > SLAB_SAMPLE_ROWS;
}

struct geometry slab_sample(const struct spec *spec, size_t row, struct range *rows)
{
    struct geometry geometry = slab_geometry(spec);
    if (spec_beam(spec)->posed) { /* no few rows see a part of the volume by themselves */
        *rows = (struct range){0, spec->rows};
        return geometry;
    }
    size_t count = size_min(geometry.rows, SLAB_SAMPLE_ROWS);
    if (slab_cuts_cone(spec)) { /* the search holds much more for each row than a slab does */
        count = size_min(count, size_max(LEAST_SAMPLE_ROWS, cone_thickness(spec) / 3));
    }
    size_t first = size_min(row - size_min(row, count / 2), spec->rows - count);
    *rows = (struct range){first, first + count};
    geometry.rows = geometry.grid_slices = count;
    if (!spec_beam(spec)->rows_independent) {
        geometry.center_row -= (double)first;
        slab_fit_slices(&geometry);
    }
    return geometry;
}
