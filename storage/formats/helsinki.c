/* The open data sets of Helsinki (FIPS, HTC), in MATLAB v7.3: a struct with `sinogram` and
 * `parameters`. */
#include <string.h>

#include "solver/base/text.h"
#include "storage/formats/catalog.h"
#include "storage/formats/geometry_group.h"
#include "storage/formats/layout.h"
#include "storage/formats/lengths.h"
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

static bool read_pixel(struct source *source, const char *home, const char *unit, double *pixel,
                       struct fault *fault)
{
    if (!lengths_read_in(source, home, "pixelSizePost", unit, pixel, fault)) {
        return false;
    }
    if (*pixel > 0) {
        return true;
    }
    if (!lengths_read_in(source, home, "pixelSize", unit, pixel, fault)) {
        return false;
    }
    if (*pixel > 0) {
        double binning = 1;
        value_number(source, home, "binningPost", &binning);
        source_warn(source, "There is no pixelSizePost; the pixel is pixelSize, binned by %g.",
                    binning);
        *pixel *= binning;
    }
    return true;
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
    if (!value_text(source, home, "distanceUnit", unit) || units_millimetres(unit) == 0) {
        source_warn(source, "There is no known distanceUnit; lengths are taken to be in mm.");
        text_copy(unit, sizeof unit, "mm");
    }
    struct pitch pitch = {0};
    if (!read_pixel(source, home, unit, &pitch.column, fault) ||
        !lengths_set_pitch(source, recording, pitch, NO_BINNING, fault)) {
        return false;
    }
    if (value_is(source, home, "geometryType", "parallel")) {
        return true;
    }
    double axis = 0;
    double detector = 0;
    if (!lengths_read_in(source, home, "distanceSourceOrigin", unit, &axis, fault) ||
        !lengths_read_in(source, home, "distanceSourceDetector", unit, &detector, fault)) {
        return false;
    }
    if ((axis > 0) != (detector > 0)) {
        source_warn(
            source,
            "Only one of distanceSourceOrigin and distanceSourceDetector is given, so it is "
            "not used, and the beam is taken to be parallel.");
    }
    /* geometryType says Cone for the middle row of a cone too. */
    return axis == 0 || detector == 0 || lengths_set_source(recording, axis, detector, fault);
}

const struct layout layout_helsinki = {"matlab", locate, NULL, describe, NULL};
