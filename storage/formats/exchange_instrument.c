#include "storage/formats/exchange_instrument.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/formats/exposure.h"
#include "storage/formats/lengths.h"
#include "storage/formats/unused.h"

#define INSTRUMENT "/measurement/instrument"
#define DETECTOR INSTRUMENT "/detector"
#define ACQUISITION "/process/acquisition"
#define FLATS ACQUISITION "/flat_fields"
#define DARKS ACQUISITION "/dark_fields"

static const char *const objectives[] = {INSTRUMENT "/detection_system/objective",
                                         INSTRUMENT "/objective", DETECTOR "/objective"};

/* Takes the first pair of names that the detector has. */
static bool read_first_pitch(struct source *source, const char *const names[][2], size_t count,
                             struct pitch *pitch, struct fault *fault)
{
    *pitch = (struct pitch){0};
    for (size_t i = 0; pitch->column == 0 && i < count; i++) {
        if (!lengths_read_pitch(source, DETECTOR, names[i][0], names[i][1], "m", pitch, fault)) {
            return false;
        }
    }
    return true;
}

static bool read_sample_pitch(struct source *source, struct pitch *pitch, struct fault *fault)
{
    static const char *const names[][2] = {{"actual_pixel_size_x", "actual_pixel_size_y"},
                                           {"x_actual_pixel_size", "y_actual_pixel_size"}};
    bool ok = read_first_pitch(source, names, COUNT_OF(names), pitch, fault);
    for (size_t i = 0; ok && pitch->column == 0 && i < COUNT_OF(objectives); i++) {
        ok = lengths_read(source, objectives[i], "resolution", "um", &pitch->column, fault);
    }
    return ok;
}

/* The camera's own pixel comes before its binning, and before the optics. */
static struct pitch project_to_sample(struct source *source, struct pitch camera,
                                      struct pitch binning)
{
    double magnification = 0;
    char binned[VALUE_TEXT] = "";
    for (size_t i = 0; i < COUNT_OF(objectives); i++) {
        value_number(source, objectives[i], "magnification", &magnification);
    }
    if (binning.column > 1 || binning.row > 1) {
        text_format(binned, sizeof binned, ", with a binning of %g × %g,", binning.column,
                    binning.row);
    }
    if (magnification > 0) {
        source_warn(source, "The pixel size is the camera's, %g µm%s over the magnification of %g.",
                    1e3 * camera.column, *binned ? binned : ",", magnification);
    } else {
        source_warn(source,
                    "The pixel size of %g µm%s may be the camera's, before the optics. If so, "
                    "set detector_pixel in the job's geometry.",
                    1e3 * camera.column, binned);
        magnification = 1;
    }
    double row = camera.row > 0 ? camera.row : camera.column;
    return (struct pitch){camera.column * binning.column / magnification,
                          row * binning.row / magnification};
}

bool exchange_instrument_describe(struct source *source, struct recording *recording,
                                  struct fault *fault)
{
    static const char *const camera[][2] = {{"pixel_size_x", "pixel_size_y"},
                                            {"x_pixel_size", "y_pixel_size"},
                                            {"pixel_size", "pixel_size"}};
    struct pitch binning = lengths_read_binning(source, DETECTOR);
    struct pitch pitch;
    if (!read_sample_pitch(source, &pitch, fault)) {
        return false;
    }
    if (pitch.column == 0) {
        if (!read_first_pitch(source, camera, COUNT_OF(camera), &pitch, fault)) {
            return false;
        }
        if (pitch.column > 0) {
            pitch = project_to_sample(source, pitch, binning);
            binning = NO_BINNING;
        }
    }
    return lengths_set_pitch(source, recording, pitch, binning, fault);
}

static struct stated_level read_level(struct source *source, const char *group, const char *name)
{
    const char *owner = value_exists(source, group, name) ? group : DETECTOR;
    double level = 0;
    if (value_exists(source, owner, name) &&
        !(value_number(source, owner, name, &level) && fabs(level) < 1e30)) {
        source_warn(source, "%s/%s is not used: it is not one finite number.", owner, name);
        level = 0;
    }
    return (struct stated_level){level, name};
}

/* Frames from another Data Exchange file have that file's exposure. */
static void read_foreign_exposure(struct source *source, struct recording *recording,
                                  struct frames *frames)
{
    const char *stack = frames->count ? frames->items->stack->array->path : "";
    const char *colon = strstr(stack, ":/");
    if (colon) {
        char path[SOURCE_PATH];
        text_format(path, sizeof path, "%.*s:" DETECTOR "/exposure_time", (int)(colon - stack),
                    stack);
        exposure_read_apart(source, recording, path, frames);
    }
}

static void read_exposures(struct source *source, struct recording *recording)
{
    static const char *const of_flats[] = {
        FLATS "/flat_exposure_time", FLATS "/flat_field_exposure", DETECTOR "/exposure_time_flat",
        DETECTOR "/brightexposure_time"};
    exposure_read(source, recording, DETECTOR "/exposure_time");
    read_foreign_exposure(source, recording, &recording->flats);
    read_foreign_exposure(source, recording, &recording->darks);
    /* The flats' own time stays in the file while it is switched off. */
    double in_use = 1;
    value_number(source, FLATS, "usebrightexpose", &in_use);
    if (in_use == 0 || value_is(source, FLATS, "different_flat_exposure", "same") ||
        value_is(source, DETECTOR, "different_flat_exposure", "same")) {
        return;
    }
    for (size_t i = 0; i < COUNT_OF(of_flats); i++) {
        exposure_read_apart(source, recording, of_flats[i], &recording->flats);
    }
}

void exchange_instrument_annotate(struct source *source, const struct plan *plan,
                                  struct recording *recording)
{
    static const struct unused beside_data[] = {
        {UNUSED_SHIFT, "data_shift_x"}, {UNUSED_SHIFT, "data_shift_y"}, {0}};
    static const struct unused of_acquisition[] = {
        {UNUSED_SHIFT, "sample_image_shift_x"}, {UNUSED_SHIFT, "sample_image_shift_y"},
        {UNUSED_POSITION, "sample_position_x"}, {UNUSED_POSITION, "sample_position_y"},
        {UNUSED_POSITION, "sample_position_z"}, {0}};
    static const struct unused helical[] = {{UNUSED_FEED, "pixels_y_per_360_deg"}, {0}};
    static const struct unused of_detector[] = {
        {UNUSED_FLIP, "reverse_x"}, {UNUSED_FLIP, "reverse_y"}, {0}};
    if (!source_declines(source, "flats_path")) {
        recording->flat_level = read_level(source, FLATS, "flat_field_value");
    }
    if (!source_declines(source, "darks_path")) {
        recording->dark_level = read_level(source, DARKS, "dark_field_value");
    }
    read_exposures(source, recording);
    char above[SOURCE_PATH];
    unused_warn(source, recording, plan->home, beside_data);
    unused_warn(source, recording, path_parent(above, plan->home), beside_data);
    unused_warn(source, recording, ACQUISITION, of_acquisition);
    unused_warn(source, recording, DETECTOR, of_detector);
    if (value_is(source, ACQUISITION, "scan_type", "helical")) {
        unused_warn(source, recording, ACQUISITION, helical);
    }
}
