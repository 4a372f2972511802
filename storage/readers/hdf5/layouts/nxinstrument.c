#include "storage/readers/hdf5/layouts/nxinstrument.h"

#include <math.h>

#include "solver/base/memory.h"
#include "storage/readers/hdf5/catalog.h"
#include "storage/readers/hdf5/exposure.h"
#include "storage/readers/hdf5/layouts/positions.h"
#include "storage/readers/hdf5/propagation.h"

/* A beam counts as parallel while no ray strays by more than this many pixels across the sample. */
static const double tolerated_stray = 0.5;

/* From the sample, in millimetres; 0 where it is not known. */
struct distances {
    double source, detector;
};

static const char *find_detector(struct tree *tree, const struct places *places,
                                 char detector[TREE_PATH])
{
    if (!LAYOUT_PICK(tree, detector, places->home, "instrument/detector")) {
        path_parent(detector, places->image_key[0] ? places->image_key : places->data);
    }
    return detector;
}

/* NeXus leaves the name of the NXsource group free. */
static const char *find_source(struct tree *tree, const char *home, char source[TREE_PATH])
{
    path_join(source, home, "instrument/source");
    if (tree_is_group(tree, source)) {
        return source;
    }
    FOR_EACH_ENTRY(tree) {
        if (entry->kind == ENTRY_GROUP && catalog_within(entry->path, home) &&
            value_is(tree, entry->path, "NX_class", "NXsource")) {
            return entry->path;
        }
    }
    return source;
}

/* Without the source's distance the detector's is not used, so it is then not checked. */
static bool read_distances(struct tree *tree, const char *home, const char *detector,
                           struct distances *distances, struct fault *fault)
{
    char source[TREE_PATH];
    double stated = 0;
    *distances = (struct distances){0};
    path_join(source, home, "instrument/source");
    if (!quantity_length(tree, source, "distance", "m", LENGTH_SIGNED, &distances->source, fault)) {
        return false;
    }
    distances->source = fabs(distances->source); /* NeXus counts upstream as negative */
    if (distances->source > 0) {
        return quantity_length(tree, detector, "distance", "m", LENGTH_SIZE, &distances->detector,
                               fault);
    }
    if (value_number(tree, detector, "distance", &stated) && stated != 0) {
        reading_warn(tree->reading,
                     "%s/distance (%g) is not used for the geometry: without the source's "
                     "distance, the beam is taken to be parallel.",
                     detector, stated);
    }
    return true;
}

static struct pitch scaled(struct pitch pitch, double factor)
{
    return (struct pitch){factor * pitch.column, factor * pitch.row};
}

/* Chooses the beam, and moves `pitch` to where that beam has it: the detector or the sample. */
static bool apply_distances(struct tree *tree, struct recording *recording,
                            struct distances distances, bool at_sample, struct pitch *pitch,
                            struct fault *fault)
{
    if (distances.detector == 0 || pitch->column == 0) {
        reading_warn(tree->reading,
                     "The source's distance (%g mm) is not used, for want of the %s; the beam is "
                     "taken to be parallel. If it is not, set beam, source_to_axis and "
                     "source_to_detector in the job's geometry.",
                     distances.source, pitch->column > 0 ? "detector's distance" : "pixel size");
        return true;
    }
    double to_detector = distances.source + distances.detector;
    double magnification = to_detector / distances.source;
    *pitch = scaled(*pitch, at_sample ? 1 : 1 / magnification);
    /* The outermost ray has the slope r·pixel/distance, and crosses r pixels to the axis. */
    double radius = (double)recording_shape(recording).columns / 2;
    if (radius * radius * pitch->column / distances.source <= tolerated_stray) {
        reading_warn(tree->reading,
                     "At the source's distance of %g mm the beam is as good as parallel. With the "
                     "detector's distance of %g mm, the pixel at the sample is %g µm.",
                     distances.source, distances.detector, 1e3 * pitch->column);
        return true;
    }
    reading_warn(tree->reading,
                 "By the distances of the source (%g mm) and the detector (%g mm) from the sample, "
                 "the beam diverges, and magnifies %.4g times. If it is parallel, set beam to "
                 "parallel and detector_pixel to %g in the job's geometry.",
                 distances.source, distances.detector, magnification, pitch->column);
    *pitch = scaled(*pitch, magnification);
    return lengths_set_source(recording, distances.source, to_detector, fault);
}

bool nxinstrument_describe(struct tree *tree, const struct places *places,
                           struct recording *recording, struct fault *fault)
{
    char detector[TREE_PATH], source[TREE_PATH];
    find_detector(tree, places, detector);
    double hint = 0;
    if (value_number(tree, detector, "x_rotation_axis_pixel_position", &hint)) {
        reading_warn(
            tree->reading,
            "x_rotation_axis_pixel_position (%g) has no agreed origin, so it is not taken as "
            "the centre. If it is a column counted from 0, give it as the job's center.",
            hint);
    }
    /* Where both are given, the detector's is the size before the optics. */
    struct pitch pitch;
    if (!quantity_pitch(tree, PATH_JOIN(places->home, "sample"), "x_pixel_size", "y_pixel_size",
                        "um", &pitch, fault)) {
        return false;
    }
    bool at_sample = pitch.column > 0;
    struct distances distances;
    return (at_sample ||
            quantity_pitch(tree, detector, "x_pixel_size", "y_pixel_size", "um", &pitch, fault)) &&
           read_distances(tree, places->home, detector, &distances, fault) &&
           (distances.source == 0 ||
            apply_distances(tree, recording, distances, at_sample, &pitch, fault)) &&
           lengths_set_pitch(recording, pitch, quantity_binning(tree, detector), fault) &&
           layout_read_source(tree, find_source(tree, places->home, source), recording, fault);
}

void nxinstrument_annotate(struct tree *tree, const struct places *places,
                           struct recording *recording)
{
    static const struct unused of_stage[] = {{UNUSED_POSITION, "sample/x_translation"},
                                             {UNUSED_POSITION, "sample/y_translation"}};
    static const struct unused of_entry[] = {
        {UNUSED_POSITION, "sample/z_translation"}, {UNUSED_TILT, "sample/tilt_angle"}, {0}};
    static const struct unused of_detector[] = {
        {UNUSED_POSITION, "x_translation"},  {UNUSED_POSITION, "y_translation"},
        {UNUSED_FLIP, "x_flipped"},          {UNUSED_FLIP, "y_flipped"},
        {UNUSED_FLIP, "transformations/rx"}, {UNUSED_FLIP, "transformations/ry"},
        {UNUSED_FLIP, "transformations/rz"}, {UNUSED_TILT, "tilt_angle"},
        {UNUSED_MASK, "pixel_mask"},         {0}};
    char detector[TREE_PATH], path[TREE_PATH];
    exposure_read(tree, recording,
                  path_join(path, find_detector(tree, places, detector), "count_time"));
    exposure_read_monitor(tree, recording, path_join(path, places->home, "control/data"));
    exposure_read_monitor(tree, recording, path_join(path, places->home, "monitor/data"));
    static const char *const energies[][2] = {{"instrument/beam", "incident_energy"},
                                              {"beam", "incident_energy"},
                                              {"sample/beam", "incident_energy"},
                                              {"instrument/monochromator", "energy"}};
    for (size_t i = 0; i < COUNT_OF(energies); i++) {
        propagation_read_energy(tree, path_join(path, places->home, energies[i][0]), energies[i][1],
                                "keV", recording);
    }
    propagation_read_distance(tree, detector, "distance", "m", recording);
    positions_read(tree, recording, places->home, of_stage);
    unused_warn(tree, recording, places->home, of_entry);
    unused_warn(tree, recording, detector, of_detector);
}
