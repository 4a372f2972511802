#include "storage/formats/nxinstrument.h"

#include <math.h>

#include "storage/formats/exposure.h"
#include "storage/formats/lengths.h"
#include "storage/formats/unused.h"

/* A beam counts as parallel while no ray strays by more than this many pixels across the sample. */
static const double tolerated_stray = 0.5;

/* From the sample, in millimetres; 0 where it is not known. */
struct distances {
    double source, detector;
};

static const char *find_detector(struct source *source, const struct plan *plan,
                                 char detector[SOURCE_PATH])
{
    if (!LAYOUT_PICK(source, detector, plan->home, "instrument/detector")) {
        path_parent(detector, plan->image_key[0] ? plan->image_key : plan->data);
    }
    return detector;
}

/* The detector's distance alone changes nothing, so no value of it is refused. */
static bool read_distances(struct source *source, const char *home, const char *detector,
                           struct distances *distances, struct fault *fault)
{
    char lamp[SOURCE_PATH];
    double stated = 0;
    *distances = (struct distances){0};
    path_join(lamp, home, "instrument/source");
    if (!lengths_read_signed(source, lamp, "distance", "m", &distances->source, fault)) {
        return false;
    }
    distances->source = fabs(distances->source); /* NeXus counts upstream as negative */
    if (distances->source > 0) {
        return lengths_read(source, detector, "distance", "m", &distances->detector, fault);
    }
    if (value_number(source, detector, "distance", &stated) && stated != 0) {
        source_warn(source,
                    "%s/distance (%g) is not used: without the source's distance, the beam is "
                    "taken to be parallel.",
                    detector, stated);
    }
    return true;
}

static struct pitch scaled(struct pitch pitch, double factor)
{
    return (struct pitch){factor * pitch.column, factor * pitch.row};
}

/* Chooses the beam, and moves `pitch` to where that beam has it: the detector or the sample. */
static bool apply_distances(struct source *source, struct recording *recording,
                            struct distances distances, bool at_sample, struct pitch *pitch,
                            struct fault *fault)
{
    if (distances.detector == 0 || pitch->column == 0) {
        source_warn(source,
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
        source_warn(source,
                    "At the source's distance of %g mm the beam is as good as parallel. With the "
                    "detector's distance of %g mm, the pixel at the sample is %g µm.",
                    distances.source, distances.detector, 1e3 * pitch->column);
        return true;
    }
    source_warn(source,
                "By the distances of the source (%g mm) and the detector (%g mm) from the sample, "
                "the beam diverges, and magnifies %.4g times. If it is parallel, set beam to "
                "parallel and detector_pixel to %g in the job's geometry.",
                distances.source, distances.detector, magnification, pitch->column);
    *pitch = scaled(*pitch, magnification);
    return lengths_set_source(recording, distances.source, to_detector, fault);
}

bool nxinstrument_describe(struct source *source, const struct plan *plan,
                           struct recording *recording, struct fault *fault)
{
    char detector[SOURCE_PATH];
    char sample[SOURCE_PATH];
    find_detector(source, plan, detector);
    double hint = 0;
    if (value_number(source, detector, "x_rotation_axis_pixel_position", &hint)) {
        source_warn(
            source,
            "x_rotation_axis_pixel_position (%g) has no agreed origin, so it is not taken as "
            "the centre. If it is a column counted from 0, give it as the job's center.",
            hint);
    }
    /* Where both are given, the detector's is the size before the optics. */
    struct pitch pitch;
    if (!lengths_read_pitch(source, path_join(sample, plan->home, "sample"), "x_pixel_size",
                            "y_pixel_size", "um", &pitch, fault)) {
        return false;
    }
    bool at_sample = pitch.column > 0;
    struct distances distances;
    return (at_sample || lengths_read_pitch(source, detector, "x_pixel_size", "y_pixel_size", "um",
                                            &pitch, fault)) &&
           read_distances(source, plan->home, detector, &distances, fault) &&
           (distances.source == 0 ||
            apply_distances(source, recording, distances, at_sample, &pitch, fault)) &&
           lengths_set_pitch(source, recording, pitch, lengths_read_binning(source, detector),
                             fault);
}

void nxinstrument_annotate(struct source *source, const struct plan *plan,
                           struct recording *recording)
{
    static const struct unused of_entry[] = {{UNUSED_POSITION, "sample/x_translation"},
                                             {UNUSED_POSITION, "sample/y_translation"},
                                             {UNUSED_POSITION, "sample/z_translation"},
                                             {UNUSED_TILT, "sample/tilt_angle"},
                                             {0}};
    static const struct unused of_detector[] = {
        {UNUSED_POSITION, "x_translation"},  {UNUSED_POSITION, "y_translation"},
        {UNUSED_FLIP, "x_flipped"},          {UNUSED_FLIP, "y_flipped"},
        {UNUSED_FLIP, "transformations/rx"}, {UNUSED_FLIP, "transformations/ry"},
        {UNUSED_FLIP, "transformations/rz"}, {UNUSED_TILT, "tilt_angle"},
        {UNUSED_MASK, "pixel_mask"},         {0}};
    char detector[SOURCE_PATH];
    char path[SOURCE_PATH];
    exposure_read(source, recording,
                  path_join(path, find_detector(source, plan, detector), "count_time"));
    exposure_read_monitor(source, recording, path_join(path, plan->home, "control/data"));
    exposure_read_monitor(source, recording, path_join(path, plan->home, "monitor/data"));
    unused_warn(source, recording, plan->home, of_entry);
    unused_warn(source, recording, detector, of_detector);
}
