/* The part of a geometry that depends on the beam: its defaults, and what is impossible. */
#include "server/request/resolve_parts.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/geometry/pose.h"

static const double most_pixel_ratio = 64;
static const double farthest_grid = 65536; /* slices from where the detector looks */
static const double steepest_ray = 2.75;   /* tan 70° */

static bool check_distances(const struct spec *spec, struct fault *fault)
{
    const struct stated_geometry *geometry = &spec->request.geometry;
    const struct field *missing = geometry->source_to_axis == 0 ? FIELD_OF(geometry.source_to_axis)
                                  : geometry->source_to_detector == 0
                                      ? FIELD_OF(geometry.source_to_detector)
                                      : NULL;
    if (missing) {
        return FAIL_FIELD(fault, missing->pointer,
                          "A %s beam needs geometry.%s, and neither the file nor the request has "
                          "it. Give it in the unit of detector_pixel.",
                          spec_beam(spec)->name, field_name(missing));
    }
    return geometry->source_to_detector >= geometry->source_to_axis ||
           FAIL_MEMBER(fault, geometry.source_to_detector,
                       "source_to_detector (%g) is less than source_to_axis (%g), which puts the "
                       "detector before the axis. Measure both from the source.",
                       geometry->source_to_detector, geometry->source_to_axis);
}

static bool check_pixel_ratio(const struct field *field, double ratio, const char *other,
                              struct fault *fault)
{
    return (ratio <= most_pixel_ratio && ratio >= 1 / most_pixel_ratio) ||
           FAIL_FIELD(fault, field->pointer,
                      "%s is %g times %s, and at most %g either way is possible. Give both in the "
                      "same unit.",
                      field_name(field), ratio, other, most_pixel_ratio);
}

/* A volume of no given size follows a detector that is far off the orbit's plane. */
static bool resolve_height(struct spec *spec, bool sized, struct fault *fault)
{
    struct job_request *request = &spec->request;
    struct geometry geometry = slab_geometry(spec);
    double looked_at = slab_looked_at(spec);
    bool stated = HAS(request, geometry.grid_height);
    spec->height_open = isnan(request->geometry.center_row) && !stated && !sized;
    if (isnan(request->geometry.center_row) && isnan(request->geometry.grid_height)) {
        return true;
    }
    if (stated) {
        double *height = &request->geometry.grid_height;
        *height = isnan(*height) ? looked_at : *height;
        return fabs(*height - looked_at) <= farthest_grid * geometry.grid_pixel ||
               FAIL_MEMBER(
                   fault, geometry.grid_height,
                   "grid_height is %g, and the detector looks at %g. Give it in the unit of "
                   "detector_pixel, or \"auto\".",
                   *height, looked_at);
    }
    /* Vectors say where the origin is, unless the job takes only a part of what they see. */
    bool some_rows = range_length(request->rows) < spec->shape.rows;
    bool stays = sized || (spec->poses && range_length(request->views) == spec->shape.views);
    return (stays && !(spec_beam(spec)->posed && some_rows)) || !slab_follow_detector(spec) ||
           spec_warn(spec, fault, SLAB_FOLLOWED, looked_at);
}

static double usual_slices(const struct spec *spec, const struct geometry *detector)
{
    if (!spec_beam(spec)->posed) {
        return (double)spec->rows * geometry_aspect(detector);
    }
    struct geometry geometry = slab_geometry(spec);
    struct reach reach = pose_reach(&geometry);
    return (reach.high - reach.low) / geometry.grid_pixel;
}

static bool warn_of_path(struct spec *spec, const struct geometry *geometry, struct fault *fault)
{
    struct reach reach = pose_reach(geometry);
    double middle = geometry->grid_height * geometry->grid_pixel;
    double aside = fabs(middle - (reach.low + reach.high) / 2);
    double spare = fabs(reach.high - reach.low - (double)spec->slices * geometry->grid_pixel) / 2;
    return (aside <= spare + slab_tolerated_unseen(spec) * geometry->grid_pixel ||
            spec_warn(
                spec, fault,
                "The volume's middle is at z = %.6g, but the detector sees from %.6g to %.6g. "
                "Check geometry.grid_slices, or set grid_height to \"auto\".",
                middle, reach.low, reach.high)) &&
           (geometry->model != MODEL_LINE ||
            spec_warn(spec, fault,
                      "geometry.model is not used: off a level circle, rays are "
                      "always interpolated linearly."));
}

/* For a beam whose rows are solved together: which slices the result has. */
static bool resolve_volume(struct spec *spec, struct fault *fault)
{
    struct job_request *request = &spec->request;
    const struct geometry detector = spec_detector(spec);
    double rows = (double)spec->shape.rows, aspect = geometry_aspect(&detector);
    bool sized = HAS(request, geometry.grid_slices);
    if (!check_pixel_ratio(FIELD_OF(geometry.detector_row_pixel), aspect, "detector_pixel",
                           fault)) {
        return false;
    }
    /* A last bin with fewer rows would lie at the wrong height. */
    spec->rows = size_max(1, (request->rows.end - request->rows.begin) / request->bin);
    if (request->row_step > 1) {
        return FAIL_MEMBER(fault, row_step,
                           "rows.step needs rows that are slices of their own, and here a slice is "
                           "seen in many rows. For a quick look, set prepare.bin, or choose a few "
                           "rows with start and stop.");
    }
    if (!spec->poses) {
        FILL(request, geometry.center_row, (rows - 1) / 2);
    }
    FILL(request, geometry.grid_slices,
         (size_t)fmin(fmax(1, round(usual_slices(spec, &detector))),
                      FIELD_OF(geometry.grid_slices)->most));
    spec->slices = request->geometry.grid_slices;
    double center_row = detector.center_row;
    if (!spec->poses &&
        fmax(center_row, rows - 1 - center_row) * aspect * geometry_spread(&detector) >
            steepest_ray) {
        return FAIL_MEMBER(
            fault, geometry.center_row,
            "With center_row %g, some rays are more than 70 degrees from the orbit's "
            "plane. Give the row that the central ray hits, counted from 0, and "
            "detector_pixel in the unit of the distances.",
            center_row);
    }
    if (!resolve_height(spec, sized, fault)) {
        return false;
    }
    struct geometry geometry = slab_geometry(spec);
    double middle = ((double)spec->slices - 1) / 2;
    spec->preview_slice = slab_preview_slice(spec);
    if (spec_beam(spec)->posed) {
        return warn_of_path(spec, &geometry, fault);
    }
    double unseen = fmax(middle + slab_row_height(&geometry, 0, 0),
                         middle - slab_row_height(&geometry, (double)spec->rows - 1, 0));
    if (unseen > slab_tolerated_unseen(spec) &&
        !spec_warn(
            spec, fault,
            "The detector does not see %.0f slices at an end of the volume. Check "
            "geometry.center_row, grid_slices and grid_pixel, or set grid_height to \"auto\".",
            fmin(unseen, (double)spec->slices))) {
        return false;
    }
    return geometry.model != MODEL_LINE ||
           spec_warn(spec, fault,
                     "In a cone beam the line model applies within slices; between them, rays are "
                     "interpolated linearly.");
}

bool resolve_clearance(const struct spec *spec, struct fault *fault)
{
    struct geometry geometry = slab_geometry(spec);
    if (spec->poses) { /* resolve_poses names the view */
        return true;
    }
    double largest = geometry_largest_grid(&geometry), size = (double)slab_result_size(spec);
    size += 2 * (double)slab_region_reach(spec);
    if (size > largest) {
        return FAIL_MEMBER(
            fault, geometry.source_to_axis,
            "The source, %g from the axis, passes through the grid, whose corners are "
            "%.4g from it. Check that source_to_axis, detector_pixel and grid_pixel "
            "share a unit, or lower geometry.grid_size to %.0f.",
            geometry.source_to_axis, M_SQRT1_2 * size * geometry.grid_pixel, fmax(1, largest));
    }
    return (double)geometry.grid_size <= largest ||
           FAIL_MEMBER(fault, margin,
                       "With this margin the source passes through the grid. Use at most %.0f.",
                       floor((largest - size) / 2));
}

static bool resolve_matrix(struct spec *spec, const struct sparse_matrix *matrix,
                           struct fault *fault)
{
    struct job_request *request = &spec->request;
    if (!matrix) {
        return FAIL_MEMBER(fault, geometry.beam,
                           "The scan has no system matrix. Store one in /matrix, or name a beam.");
    }
    if (HAS(request, geometry.grid_center)) {
        return FAIL_MEMBER(fault, geometry.grid_center,
                           "A matrix fixes the grid. Leave grid_center out.");
    }
    bool all_views = spec->views == spec->shape.views;
    if (request->bin > 1 || !all_views || range_length(spec->columns) != spec->shape.columns) {
        return FAIL_FIELD(
            fault,
            request->bin > 1 ? FIELD_OF(bin)->pointer
            : all_views      ? "/columns"
                             : "/views",
            "A matrix has a row for every ray, so rays cannot be binned or left out.");
    }
    size_t size = (size_t)lround(sqrt((double)matrix->pixels));
    if (!HAS(request, geometry.grid_size) || request->geometry.grid_size == SIZE_AUTO) {
        SET(request, geometry.grid_size, size);
    }
    FILL(request, geometry.grid_pixel, request->geometry.detector_pixel);
    DROP(request, geometry.center);
    return request->geometry.grid_size == size ||
           FAIL_MEMBER(fault, geometry.grid_size,
                       "The matrix is for a grid of %zu pixels a side. Leave grid_size out.", size);
}

static bool resolve_region(struct spec *spec, struct fault *fault)
{
    struct job_request *request = &spec->request;
    const struct few *middle = &request->geometry.grid_center;
    if (!HAS(request, geometry.grid_center)) {
        return true;
    }
    double reach = fmax(fabs(middle->values[0]), fabs(middle->values[1]));
    if (middle->count != 2 || reach > MOST_MARGIN * request->geometry.grid_pixel) {
        return FAIL_MEMBER(fault, geometry.grid_center,
                           "geometry.grid_center must be [x, y], in the unit of detector_pixel and "
                           "within %d pixels of the axis.",
                           MOST_MARGIN);
    }
    return request->solver.start != START_GIVEN || reach == 0 ||
           FAIL_MEMBER(fault, start_job,
                       "A region is solved with what surrounds it, which another job's result does "
                       "not hold. Leave solver.start or geometry.grid_center out.");
}

bool resolve_beam(struct spec *spec, const struct scan *scan, struct fault *fault)
{
    struct job_request *request = &spec->request;
    struct stated_geometry *geometry = &request->geometry;
    const struct beam_kind *beam = spec_beam(spec);
    if (!beam->modelled) {
        return resolve_matrix(spec, scan_matrix(scan), fault);
    }
    if (beam->point_source && !spec->poses && !check_distances(spec, fault)) {
        return false;
    }
    const struct geometry detector = spec_detector(spec);
    double pixel = geometry_axis_pixel(&detector) * (double)request->bin;
    if (pixel < FIELD_OF(geometry.grid_pixel)->least) {
        return FAIL_MEMBER(
            fault, geometry.source_to_axis,
            "Seen at the axis, the detector's pixel is %g, which is too small to divide by. "
            "Check source_to_axis and source_to_detector.",
            pixel);
    }
    FILL(request, geometry.grid_pixel, pixel);
    if (!spec->poses) {
        FILL(request, geometry.center, NAN);
    }
    FILL(request, geometry.grid_size, SIZE_AUTO);
    double columns = (double)spec->shape.columns;
    if (geometry->center < -columns / 2 || geometry->center > 1.5 * columns) {
        return FAIL_MEMBER(fault, geometry.center,
                           "The centre, %g, is far outside the detector's %zu columns. Give the "
                           "column under the axis, counted from 0, or \"auto\".",
                           geometry->center, spec->shape.columns);
    }
    if (!check_pixel_ratio(FIELD_OF(geometry.grid_pixel), geometry->grid_pixel / pixel,
                           "the detector's pixel as seen at the axis", fault)) {
        return false;
    }
    if (!resolve_region(spec, fault)) {
        return false;
    }
    struct geometry chosen = slab_geometry(spec);
    if (beam->posed && geometry->grid_size == SIZE_AUTO && pose_reach(&chosen).sideways) {
        geometry->grid_size = (size_t)fmin(ceil((double)chosen.rows * geometry_aspect(&chosen)),
                                           FIELD_OF(geometry.grid_size)->most);
    }
    /* Only a full turn about an axis that is yet to be found leaves the grid open. */
    if (!isnan(geometry->center) ||
        angles_intervals(spec->angles, spec->views, 2 * M_PI, NULL) < 1.5 * M_PI) {
        geometry->grid_size = slab_result_size(spec);
    }
    return resolve_clearance(spec, fault) &&
           (beam->rows_independent || resolve_volume(spec, fault));
}
