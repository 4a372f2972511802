/* The open data sets of Helsinki (FIPS, HTC), in MATLAB v7.3: a struct with `sinogram` and
 * `parameters`. */
#include <string.h>

#include "solver/base/text.h"
#include "storage/formats/catalog.h"
#include "storage/formats/geometry_group.h"
#include "storage/formats/layout.h"
#include "storage/formats/units.h"

/* HDF5 reverses MATLAB's views × columns, and the columns × views × rows of a cone. Some sets turn
 * these round, which the number of angles shows. */
static const char *order_of(struct source *source, const struct array_shape *shape,
                            const char *angles)
{
    struct array_shape list = {0};
    hid_t dataset = source_find(source, angles);
    size_t views = dataset >= 0 && array_shape_of(dataset, &list) ? array_shape_count(&list) : 0;
    source_release(dataset);
    if (shape->rank == 2) {
        return shape->sizes[1] != views && shape->sizes[0] == views ? "theta:x" : "x:theta";
    }
    if (shape->sizes[1] == views) {
        return "y:theta:x";
    }
    return shape->sizes[0] == views ? "theta:x:y" : "y:x:theta";
}

static bool locate(struct source *source, const char *wanted, struct plan *plan)
{
    const struct catalog *catalog = catalog_of(source);
    for (const struct entry *entry = catalog->entries; entry < catalog->entries + catalog->count;
         entry++) {
        if (entry->kind != ENTRY_NUMBERS || strcmp(path_name(entry->path), "sinogram") != 0 ||
            (wanted && strcmp(wanted, entry->path) != 0)) {
            continue;
        }
        char group[SOURCE_PATH];
        path_parent(group, entry->path);
        if (LAYOUT_PICK(source, plan->home, group, "parameters") ||
            value_exists(source, entry->path, "MATLAB_class")) {
            text_copy(plan->data, SOURCE_PATH, entry->path);
            LAYOUT_PICK(source, plan->angles, group, "parameters/angles", "geometry/angles",
                        "angles", "theta");
            text_copy(plan->axes, VALUE_TEXT, order_of(source, &entry->shape, plan->angles));
            return true;
        }
    }
    return false;
}

static double read_pixel(struct source *source, const char *home)
{
    double pixel = 0;
    double binning = 1;
    if (!value_number(source, home, "pixelSizePost", &pixel) &&
        value_number(source, home, "pixelSize", &pixel)) {
        value_number(source, home, "binningPost", &binning);
        source_warn(source, "There is no pixelSizePost; the pixel is pixelSize, binned by %g.",
                    binning);
    }
    return pixel * binning;
}

static bool describe(struct source *source, const struct plan *plan, struct recording *recording,
                     struct fault *fault)
{
    const char *home = plan->home;
    recording->kind = KIND_ATTENUATION;
    if (!home[0]) {
        return geometry_group_describe(source, recording, fault);
    }
    char unit[VALUE_TEXT];
    double scale = value_text(source, home, "distanceUnit", unit) ? units_millimetres(unit) : 0;
    if (scale == 0) {
        source_warn(source, "There is no known distanceUnit; lengths are taken to be in mm.");
        scale = 1;
    }
    if (!recording_set_millimetres(recording, "detector_pixel", scale * read_pixel(source, home),
                                   fault)) {
        return false;
    }
    double axis = 0;
    double detector = 0;
    if (value_is(source, home, "geometryType", "parallel") ||
        !value_number(source, home, "distanceSourceOrigin", &axis) ||
        !value_number(source, home, "distanceSourceDetector", &detector)) {
        return true;
    }
    /* geometryType says Cone for the middle row of a cone too. */
    const char *beam = recording_shape(recording).rows > 1 ? "cone" : "fan";
    return (json_object_set_new(recording->geometry, "beam", json_string(beam)) == 0 ||
            FAIL_MEMORY(fault)) &&
           recording_set_millimetres(recording, "source_to_axis", scale * axis, fault) &&
           recording_set_millimetres(recording, "source_to_detector", scale * detector, fault);
}

const struct layout layout_helsinki = {"matlab", locate, NULL, describe};
