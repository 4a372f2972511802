/* Data Exchange, as APS, Elettra and TOMCAT write it. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/hdf5/exposure.h"
#include "storage/readers/hdf5/layout.h"
#include "storage/readers/hdf5/layouts/positions.h"
#include "storage/readers/hdf5/propagation.h"
#include "storage/readers/units.h"

#define INSTRUMENT "/measurement/instrument"
#define DETECTOR INSTRUMENT "/detector"
#define ACQUISITION "/process/acquisition"
#define ROTATION ACQUISITION "/rotation"
#define FLATS ACQUISITION "/flat_fields"
#define DARKS ACQUISITION "/dark_fields"

static const char *const objectives[] = {INSTRUMENT "/detection_system/objective",
                                         INSTRUMENT "/objective", DETECTOR "/objective"};

/* Early files make `data` a group, and keep the rest in it or beside it. */
static void pick(struct tree *tree, char path[TREE_PATH], const char *home, const char *name)
{
    if (!LAYOUT_PICK_PART(tree, path, home, name) && strcmp(path_name(home), "data") == 0) {
        LAYOUT_PICK_PART(tree, path, PATH_PARENT(home), name);
    }
}

static void pick_series(struct tree *tree, char paths[SERIES_COUNT][TREE_PATH], const char *home,
                        const char *stem)
{
    char name[VALUE_TEXT];
    text_format(name, sizeof name, "%s_pre", stem);
    pick(tree, paths[SERIES_BEFORE], home, name);
    if (!paths[SERIES_BEFORE][0]) {
        pick(tree, paths[SERIES_BEFORE], home, stem);
    }
    text_format(name, sizeof name, "%s_post", stem);
    pick(tree, paths[SERIES_AFTER], home, name);
}

static bool locate(struct tree *tree, const char *wanted, struct places *places)
{
    if (wanted && strncmp(wanted, "/exchange", strlen("/exchange")) == 0) {
        text_copy(places->data, TREE_PATH, wanted);
    } else if (!LAYOUT_PICK(tree, places->data, "/", "exchange/data/data", "exchange/data")) {
        return false;
    } else if (tree_was_blocked(tree)) {
        text_copy(places->data, TREE_PATH, "/exchange/data");
    }
    path_parent(places->home, places->data);
    pick(tree, places->angles, places->home, "theta");
    pick_series(tree, places->flats, places->home, "data_white");
    pick_series(tree, places->darks, places->home, "data_dark");
    return true;
}

/* Returns the degrees in one of the stored unit, or 0 if there is no such angle. */
static double read_degrees(struct tree *tree, const char *name, double *angle)
{
    char unit[VALUE_TEXT];
    if (!value_number(tree, ROTATION, name, angle)) {
        return 0;
    }
    const char *given = reading_override(tree->reading, "angle_unit");
    value_unit(tree, PATH_JOIN(ROTATION, name), unit);
    double scale = units_degrees(given ? given : unit);
    scale = scale > 0 ? scale : 1;
    *angle *= scale;
    return scale;
}

static bool assume_angles(struct tree *tree, struct recording *recording, struct fault *fault)
{
    size_t views = recording->views.count;
    double start = 0, step = 0;
    double scale = read_degrees(tree, "rotation_step", &step);
    if (step == 0 && tree->may_be_partial) {
        return true; /* nothing tells how far the scan has come */
    }
    double planned = (double)views;
    if (value_number(tree, ROTATION, "num_angles", &planned) && planned != (double)views) {
        reading_warn(tree->reading, ROTATION "/num_angles says %.0f, but the file holds %zu views.",
                     planned, views);
    }
    if (step == 0) {
        reading_warn(tree->reading,
                     "The file has no angles (theta); the %zu views are taken to go evenly from 0° "
                     "to 180°, both included. If they do not, give angles in the job's geometry.",
                     views);
        return recording_space_angles(recording, 0, 180 / (double)size_max(views - 1, 1),
                                      "the assumed angles", fault);
    }
    recording->angle_scale = scale;
    read_degrees(tree, "rotation_start", &start);
    reading_warn(tree->reading,
                 "The file has no theta; the angles are taken from " ROTATION
                 ": from %g° in steps of %g°.",
                 start, step);
    return recording_space_angles(recording, start, step, ROTATION, fault);
}

/* theta_white and theta_dark, in theta's unit, tell when the frames of one array were taken. */
static void place_references(struct tree *tree, const struct places *places, const char *name,
                             struct frames *frames)
{
    char path[TREE_PATH];
    size_t count = 0, views = 0;
    pick(tree, path, places->home, name);
    double *taken = value_optional_vector(tree, path, &count);
    double *theta = taken ? value_vector(tree, places->angles, &views, IGNORE_FAULT) : NULL;
    if (theta && views > 0 && count == frames->count && count > 0 &&
        frames->items[0].set == frames->items[count - 1].set) {
        for (size_t i = 0; i < count; i++) {
            size_t nearest = 0;
            for (size_t view = 1; view < views; view++) {
                if (fabs(theta[view] - taken[i]) < fabs(theta[nearest] - taken[i])) {
                    nearest = view;
                }
            }
            frames->items[i].position = (double)nearest + (nearest + 1 == views ? 0.5 : -0.5);
        }
        frames_sort(frames->items, count);
    }
    free(taken);
    free(theta);
}

/* Takes the first pair of names that the detector has. */
static bool read_first_pitch(struct tree *tree, const char *const names[][2], size_t count,
                             struct pitch *pitch, struct fault *fault)
{
    *pitch = (struct pitch){0};
    for (size_t i = 0; pitch->column == 0 && i < count; i++) {
        if (!quantity_pitch(tree, DETECTOR, names[i][0], names[i][1], "m", pitch, fault)) {
            return false;
        }
    }
    return true;
}

static bool read_sample_pitch(struct tree *tree, struct pitch *pitch, struct fault *fault)
{
    static const char *const names[][2] = {{"actual_pixel_size_x", "actual_pixel_size_y"},
                                           {"x_actual_pixel_size", "y_actual_pixel_size"}};
    bool ok = read_first_pitch(tree, names, COUNT_OF(names), pitch, fault);
    for (size_t i = 0; ok && pitch->column == 0 && i < COUNT_OF(objectives); i++) {
        ok = quantity_length(tree, objectives[i], "resolution", "um", LENGTH_SIZE, &pitch->column,
                             fault);
    }
    return ok;
}

/* The camera's own pixel comes before its binning, and before the optics. */
static struct pitch project_to_sample(struct tree *tree, struct pitch camera, struct pitch binning)
{
    double magnification = 0;
    char binned[VALUE_TEXT] = "";
    for (size_t i = 0; i < COUNT_OF(objectives); i++) {
        value_number(tree, objectives[i], "magnification", &magnification);
    }
    if (binning.column > 1 || binning.row > 1) {
        text_format(binned, sizeof binned, ", with a binning of %g × %g,", binning.column,
                    binning.row);
    }
    if (magnification > 0) {
        reading_warn(tree->reading,
                     "The pixel size is the camera's, %g µm%s over the magnification of %g.",
                     1e3 * camera.column, *binned ? binned : ",", magnification);
    } else {
        reading_warn(tree->reading,
                     "The pixel size of %g µm%s may be the camera's, before the optics. If so, "
                     "set detector_pixel in the job's geometry.",
                     1e3 * camera.column, binned);
        magnification = 1;
    }
    double row = camera.row > 0 ? camera.row : camera.column;
    return (struct pitch){camera.column * binning.column / magnification,
                          row * binning.row / magnification};
}

static bool read_pixel(struct tree *tree, struct recording *recording, struct fault *fault)
{
    static const char *const camera[][2] = {{"pixel_size_x", "pixel_size_y"},
                                            {"x_pixel_size", "y_pixel_size"},
                                            {"pixel_size", "pixel_size"}};
    struct pitch binning = quantity_binning(tree, DETECTOR);
    struct pitch pitch;
    if (!read_sample_pitch(tree, &pitch, fault)) {
        return false;
    }
    if (pitch.column == 0) {
        if (!read_first_pitch(tree, camera, COUNT_OF(camera), &pitch, fault)) {
            return false;
        }
        if (pitch.column > 0) {
            pitch = project_to_sample(tree, pitch, binning);
            binning = NO_BINNING;
        }
    }
    return lengths_set_pitch(recording, pitch, binning, fault);
}

static struct stated_level read_level(struct tree *tree, const char *group, const char *name)
{
    const char *owner = value_exists(tree, group, name) ? group : DETECTOR;
    double level = 0;
    if (value_exists(tree, owner, name) &&
        !(value_number(tree, owner, name, &level) && fabs(level) < 1e30)) {
        reading_warn(tree->reading, "%s/%s is not used: it is not one finite number.", owner, name);
        level = 0;
    }
    return (struct stated_level){level, name};
}

/* Frames from another Data Exchange file have that file's exposure. */
static void read_foreign_exposure(struct tree *tree, struct recording *recording,
                                  struct frames *frames)
{
    const char *name = frames->count ? frames->items->set->name : "";
    const char *colon = strstr(name, ":/");
    if (colon) {
        char path[TREE_PATH];
        text_format(path, sizeof path, "%.*s:" DETECTOR "/exposure_time", (int)(colon - name),
                    name);
        exposure_read_apart(tree, recording, path, frames);
    }
}

static void read_exposures(struct tree *tree, struct recording *recording)
{
    static const char *const of_flats[] = {
        FLATS "/flat_exposure_time", FLATS "/flat_field_exposure", DETECTOR "/exposure_time_flat",
        DETECTOR "/brightexposure_time"};
    exposure_read(tree, recording, DETECTOR "/exposure_time");
    read_foreign_exposure(tree, recording, &recording->flats);
    read_foreign_exposure(tree, recording, &recording->darks);
    /* The flats' own time stays in the file while it is switched off. */
    double in_use = 1;
    value_number(tree, FLATS, "usebrightexpose", &in_use);
    if (in_use == 0 || value_is(tree, FLATS, "different_flat_exposure", "same") ||
        value_is(tree, DETECTOR, "different_flat_exposure", "same")) {
        return;
    }
    for (size_t i = 0; i < COUNT_OF(of_flats); i++) {
        exposure_read_apart(tree, recording, of_flats[i], &recording->flats);
    }
}

static void annotate(struct tree *tree, const struct places *places, struct recording *recording)
{
    static const struct unused beside_data[] = {{UNUSED_SHIFT, "data_shift_x"},
                                                {UNUSED_SHIFT, "data_shift_y"}};
    static const struct unused of_images[] = {{UNUSED_SHIFT, "sample_image_shift_x"},
                                              {UNUSED_SHIFT, "sample_image_shift_y"}};
    static const struct unused of_acquisition[] = {{UNUSED_POSITION, "sample_position_x"},
                                                   {UNUSED_POSITION, "sample_position_y"},
                                                   {UNUSED_POSITION, "sample_position_z"},
                                                   {0}};
    static const struct unused helical[] = {{UNUSED_FEED, "pixels_y_per_360_deg"}, {0}};
    static const struct unused of_detector[] = {
        {UNUSED_FLIP, "reverse_x"}, {UNUSED_FLIP, "reverse_y"}, {0}};
    if (!reading_declines(tree->reading, "flats_path")) {
        recording->flat_level = read_level(tree, FLATS, "flat_field_value");
    }
    if (!reading_declines(tree->reading, "darks_path")) {
        recording->dark_level = read_level(tree, DARKS, "dark_field_value");
    }
    read_exposures(tree, recording);
    propagation_read_energy(tree, INSTRUMENT "/monochromator", "energy", "keV", recording);
    propagation_read_distance(tree, INSTRUMENT "/sample", "detector_distance", "m", recording);
    propagation_read_distance(tree, DETECTOR, "distance", "m", recording);
    positions_read(tree, recording, places->home, beside_data);
    positions_read(tree, recording, PATH_PARENT(places->home), beside_data);
    positions_read(tree, recording, ACQUISITION, of_images);
    unused_warn(tree, recording, ACQUISITION, of_acquisition);
    unused_warn(tree, recording, DETECTOR, of_detector);
    if (value_is(tree, ACQUISITION, "scan_type", "helical")) {
        unused_warn(tree, recording, ACQUISITION, helical);
    }
}

static bool describe(struct tree *tree, const struct places *places, struct recording *recording,
                     struct fault *fault)
{
    place_references(tree, places, "theta_white", &recording->flats);
    place_references(tree, places, "theta_dark", &recording->darks);
    return (!recording_wants_angles(recording) || assume_angles(tree, recording, fault)) &&
           read_pixel(tree, recording, fault) &&
           layout_read_source(tree, INSTRUMENT "/source", recording, fault);
}

const struct layout layout_exchange = {"data-exchange", locate, NULL, describe, annotate};
