/* The open data sets of Helsinki (FIPS, HTC), in MATLAB v7.3: a struct with `sinogram` and
 * `parameters`. */
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/hdf5/catalog.h"
#include "storage/readers/hdf5/geometry_group.h"
#include "storage/readers/hdf5/layout.h"
#include "storage/readers/units.h"

/* HDF5 reverses MATLAB's views × columns, and the columns × views × rows of a cone. Some sets turn
 * these round, which the number of angles shows. */
static const char *order_of(struct tree *tree, const struct array_shape *shape, const char *angles)
{
    struct array_shape list = {0};
    hid_t dataset = tree_find(tree, angles);
    size_t views = dataset >= 0 && array_shape_of(dataset, &list) ? array_shape_count(&list) : 0;
    hdf5_release(dataset);
    if (shape->rank == 2) {
        return shape->sizes[1] != views && shape->sizes[0] == views ? "theta:x" : "x:theta";
    }
    if (shape->sizes[1] == views) {
        return "y:theta:x";
    }
    return shape->sizes[0] == views ? "theta:x:y" : "y:x:theta";
}

static bool locate(struct tree *tree, const char *wanted, struct places *places)
{
    FOR_EACH_ENTRY(tree) {
        if (entry->kind != ENTRY_NUMBERS || strcmp(path_name(entry->path), "sinogram") != 0 ||
            (wanted && strcmp(wanted, entry->path) != 0)) {
            continue;
        }
        char group[TREE_PATH];
        path_parent(group, entry->path);
        if (LAYOUT_PICK(tree, places->home, group, "parameters") ||
            value_exists(tree, entry->path, "MATLAB_class")) {
            text_copy(places->data, TREE_PATH, entry->path);
            LAYOUT_PICK_PART(tree, places->angles, group, "parameters/angles", "geometry/angles",
                             "angles", "theta");
            text_copy(places->axes, VALUE_TEXT, order_of(tree, &entry->shape, places->angles));
            return true;
        }
    }
    return false;
}

static bool read_pixel(struct tree *tree, const char *home, const char *unit, double *pixel,
                       struct fault *fault)
{
    if (!quantity_length(tree, home, "pixelSizePost", unit, LENGTH_IN_UNIT, pixel, fault)) {
        return false;
    }
    if (*pixel > 0) {
        return true;
    }
    if (!quantity_length(tree, home, "pixelSize", unit, LENGTH_IN_UNIT, pixel, fault)) {
        return false;
    }
    if (*pixel > 0) {
        double binning = 1;
        value_number(tree, home, "binningPost", &binning);
        reading_warn(tree->reading,
                     "There is no pixelSizePost; the pixel is pixelSize, binned by %g.", binning);
        *pixel *= binning;
    }
    return true;
}

/* Only the axis of the views shows in the number of angles. Helsinki's own order is known, but a
 * file from Python or ASTRA may have the other two either way. */
static void warn_of_order(const struct places *places, const struct recording *recording)
{
    static const char *const others[][2] = {
        {"y:theta:x", "x:theta:y"}, {"theta:x:y", "theta:y:x"}, {"y:x:theta", "x:y:theta"}};
    struct scan_shape shape = recording_shape(recording);
    if (reading_override(recording->reading, "axes")) {
        return;
    }
    if (shape.views == shape.columns && !places->home[0] && strcmp(places->axes, "x:theta") == 0) {
        reading_warn(recording->reading,
                     "%s is square, and is taken to be MATLAB's views × columns. For the other way "
                     "round, send the file again with axes=theta:x.",
                     places->data);
    }
    for (size_t i = places->home[0] ? 1 : 0; i < COUNT_OF(others); i++) {
        if (shape.rows > 1 && strcmp(places->axes, others[i][0]) == 0) {
            reading_warn(recording->reading,
                         "%s does not say which of its axes runs across the rotation axis. It is "
                         "taken to have %zu rows of %zu columns; for the other way round, send the "
                         "file again with axes=%s.",
                         places->data, shape.rows, shape.columns, others[i][1]);
        }
    }
}

static bool describe(struct tree *tree, const struct places *places, struct recording *recording,
                     struct fault *fault)
{
    const char *home = places->home;
    recording->kind = KIND_ATTENUATION;
    warn_of_order(places, recording);
    if (!home[0]) {
        return geometry_group_describe(tree, recording, fault);
    }
    char unit[VALUE_TEXT];
    if (!value_text(tree, home, "distanceUnit", unit) || units_millimetres(unit) == 0) {
        reading_warn(tree->reading,
                     "There is no known distanceUnit; lengths are taken to be in mm.");
        text_copy(unit, sizeof unit, "mm");
    }
    struct pitch pitch = {0};
    if (!read_pixel(tree, home, unit, &pitch.column, fault) ||
        !lengths_set_pitch(recording, pitch, NO_BINNING, fault)) {
        return false;
    }
    if (value_is(tree, home, "geometryType", "parallel")) {
        return true;
    }
    double axis = 0, detector = 0;
    if (!quantity_length(tree, home, "distanceSourceOrigin", unit, LENGTH_IN_UNIT, &axis, fault) ||
        !quantity_length(tree, home, "distanceSourceDetector", unit, LENGTH_IN_UNIT, &detector,
                         fault)) {
        return false;
    }
    if ((axis > 0) != (detector > 0)) {
        reading_warn(
            tree->reading,
            "Only one of distanceSourceOrigin and distanceSourceDetector is given, so it is "
            "not used, and the beam is taken to be parallel.");
    }
    /* The rows decide between fan and cone: geometryType says Cone for a single row too. */
    return axis == 0 || detector == 0 || lengths_set_source(recording, axis, detector, fault);
}

const struct layout layout_helsinki = {"matlab", locate, NULL, describe, NULL};
