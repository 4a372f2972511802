/* The part of a geometry that depends on the beam: its defaults, and what is impossible. */
#include "server/request/fields.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/prepare/binning.h"

static const double most_pixel_ratio = 64;
static const double farthest_grid = 65536; /* slices from where the detector looks */
static const double steepest_ray = 2.75;   /* tan 70° */

static bool check_distances(const struct spec *spec, struct fault *fault)
{
    const struct geometry *geometry = &spec->values.geometry;
    const char *missing = geometry->source_to_axis == 0       ? "/geometry/source_to_axis"
                          : geometry->source_to_detector == 0 ? "/geometry/source_to_detector"
                                                              : NULL;
    if (missing) {
        return FAIL_FIELD(fault, missing,
                          "A %s beam needs geometry.%s, and neither the file nor the request has "
                          "it. Give it in the unit of detector_pixel.",
                          geometry->beam == BEAM_FAN ? "fan" : "cone",
                          field_name(field_at(missing)));
    }
    return geometry->source_to_detector >= geometry->source_to_axis ||
           FAIL_FIELD(fault, "/geometry/source_to_detector",
                      "source_to_detector (%g) is less than source_to_axis (%g), which puts the "
                      "detector before the axis. Measure both from the source.",
                      geometry->source_to_detector, geometry->source_to_axis);
}

static bool check_pixel_ratio(const char *pointer, double ratio, const char *other,
                              struct fault *fault)
{
    return (ratio <= most_pixel_ratio && ratio >= 1 / most_pixel_ratio) ||
           FAIL_FIELD(fault, pointer,
                      "%s is %g times %s, and at most %g either way is possible. Give both in the "
                      "same unit.",
                      field_name(field_at(pointer)), ratio, other, most_pixel_ratio);
}

/* So many slices at an end of a volume may go unseen. */
static double tolerated_unseen(const struct spec *spec)
{
    return 1 + 0.1 * (double)spec->slices;
}

/* A volume of no given size follows a detector that is far off the orbit's plane. */
static bool resolve_height(struct spec *spec, bool sized, struct fault *fault)
{
    struct values *values = &spec->values;
    struct geometry geometry = slab_geometry(spec, values);
    double offset = slab_row_height(&geometry, ((double)spec->rows - 1) / 2, 0);
    double looked_at = (geometry.grid_height + offset) * geometry.grid_pixel;
    if (fields_get(spec->resolved, "/geometry/grid_height")) {
        values->grid_height = isnan(values->grid_height) ? looked_at : values->grid_height;
        return fabs(values->grid_height - looked_at) <= farthest_grid * geometry.grid_pixel ||
               FAIL_FIELD(fault, "/geometry/grid_height",
                          "grid_height is %g, and the detector looks at %g. Give it in the unit of "
                          "detector_pixel, or \"auto\".",
                          values->grid_height, looked_at);
    }
    return sized || fabs(offset) <= tolerated_unseen(spec) ||
           (spec_put_default(spec, "/geometry/grid_height", json_real(looked_at), fault) &&
            spec_warn(
                spec, fault,
                "The detector is off the orbit's plane, so the volume's middle is put where it "
                "looks, at z = %.6g (geometry.grid_height).",
                looked_at));
}

static bool resolve_cone(struct spec *spec, struct fault *fault)
{
    struct values *values = &spec->values;
    double rows = (double)spec->shape.rows, aspect = geometry_aspect(&values->geometry);
    bool sized = fields_get(spec->resolved, "/geometry/grid_slices");
    /* A last bin with fewer rows would lie at the wrong height. */
    spec->rows = size_max(1, (values->rows.end - values->rows.begin) / values->bin);
    double slices =
        fmin(fmax(1, round((double)spec->rows * aspect)), field_at("/geometry/grid_slices")->most);
    if (!check_pixel_ratio("/geometry/detector_row_pixel", aspect, "detector_pixel", fault) ||
        !spec_put_default(spec, "/geometry/center_row", json_real((rows - 1) / 2), fault) ||
        !spec_put_default(spec, "/geometry/grid_slices", json_integer((json_int_t)slices), fault)) {
        return false;
    }
    spec->slices = values->geometry.grid_slices;
    double center_row = values->geometry.center_row;
    if (fmax(center_row, rows - 1 - center_row) * aspect * geometry_spread(&values->geometry) >
        steepest_ray) {
        return FAIL_FIELD(fault, "/geometry/center_row",
                          "With center_row %g, some rays are more than 70 degrees from the orbit's "
                          "plane. Give the row that the central ray hits, counted from 0, and "
                          "detector_pixel in the unit of the distances.",
                          center_row);
    }
    if (!resolve_height(spec, sized, fault)) {
        return false;
    }
    struct geometry geometry = slab_geometry(spec, values);
    double middle = ((double)spec->slices - 1) / 2;
    double row = binning_position((double)(values->preview_row - values->rows.begin), values->bin);
    spec->preview_slice =
        (size_t)lround(fmin(2 * middle, fmax(0, middle + slab_row_height(&geometry, row, 0))));
    double unseen = fmax(middle + slab_row_height(&geometry, 0, 0),
                         middle - slab_row_height(&geometry, (double)spec->rows - 1, 0));
    if (unseen > tolerated_unseen(spec) &&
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

bool spec_check_clearance(const struct spec *spec, struct fault *fault)
{
    const struct values *values = &spec->values;
    struct geometry geometry = slab_geometry(spec, values);
    double largest = geometry_largest_grid(&geometry);
    size_t margin = values->margin == SIZE_AUTO ? 0 : values->margin;
    if ((double)(geometry.grid_size - 2 * margin) > largest) {
        return FAIL_FIELD(
            fault, "/geometry/source_to_axis",
            "The source, %g from the axis, passes through the grid, whose corners are "
            "%.4g from it. Check that source_to_axis, detector_pixel and grid_pixel "
            "share a unit, or lower geometry.grid_size to %.0f.",
            geometry.source_to_axis,
            M_SQRT1_2 * (double)(geometry.grid_size - 2 * margin) * geometry.grid_pixel,
            fmax(1, largest));
    }
    return (double)geometry.grid_size <= largest ||
           FAIL_FIELD(fault, "/solver/margin",
                      "With this margin the source passes through the grid. Use at most %.0f.",
                      floor((largest - (double)(geometry.grid_size - 2 * margin)) / 2));
}

bool spec_resolve_beam(struct spec *spec, struct fault *fault)
{
    struct values *values = &spec->values;
    const struct geometry *geometry = &values->geometry;
    if (geometry_diverges(geometry) && !check_distances(spec, fault)) {
        return false;
    }
    double pixel = geometry_axis_pixel(geometry) * (double)values->bin;
    if (pixel < field_at("/geometry/grid_pixel")->least) {
        return FAIL_FIELD(
            fault, "/geometry/source_to_axis",
            "Seen at the axis, the detector's pixel is %g, which is too small to divide by. "
            "Check source_to_axis and source_to_detector.",
            pixel);
    }
    if (!spec_put_default(spec, "/geometry/grid_pixel", json_real(pixel), fault) ||
        !spec_put_default(spec, "/geometry/center", json_string("auto"), fault) ||
        !spec_put_default(spec, "/geometry/grid_size", json_string("auto"), fault)) {
        return false;
    }
    double columns = (double)spec->shape.columns;
    if (geometry->center < -columns / 2 || geometry->center > 1.5 * columns) {
        return FAIL_FIELD(fault, "/geometry/center",
                          "The centre, %g, is far outside the detector's %zu columns. Give the "
                          "column under the axis, counted from 0, or \"auto\".",
                          geometry->center, spec->shape.columns);
    }
    if (!check_pixel_ratio("/geometry/grid_pixel", geometry->grid_pixel / pixel,
                           "the detector's pixel as seen at the axis", fault)) {
        return false;
    }
    /* Only a full turn about an axis that is yet to be found leaves the grid open. */
    if (!isnan(geometry->center) ||
        angles_intervals(spec->angles, spec->views, 2 * M_PI, NULL) < 1.5 * M_PI) {
        values->geometry.grid_size = slab_geometry(spec, values).grid_size;
    }
    return spec_check_clearance(spec, fault) &&
           (geometry->beam != BEAM_CONE || resolve_cone(spec, fault));
}
