/* Data Exchange, as APS, Elettra and TOMCAT write it. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/hdf5/layouts/exchange_instrument.h"
#include "storage/readers/units.h"

#define ROTATION "/process/acquisition/rotation"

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
    double start = 0;
    double step = 0;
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

static int compare_positions(const void *left, const void *right)
{
    const struct frame *a = left;
    const struct frame *b = right;
    if (a->position != b->position) {
        return a->position < b->position ? -1 : 1;
    }
    return (a->index > b->index) - (a->index < b->index);
}

/* theta_white and theta_dark, in theta's unit, tell when the frames of one array were taken. */
static void place_references(struct tree *tree, const struct places *places, const char *name,
                             struct frames *frames)
{
    char path[TREE_PATH];
    struct fault ignored;
    size_t count = 0;
    size_t views = 0;
    pick(tree, path, places->home, name);
    double *taken = value_optional_vector(tree, path, &count);
    double *theta = taken ? value_vector(tree, places->angles, &views, &ignored) : NULL;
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
        qsort(frames->items, count, sizeof *frames->items, compare_positions);
    }
    free(taken);
    free(theta);
}

static bool describe(struct tree *tree, const struct places *places, struct recording *recording,
                     struct fault *fault)
{
    place_references(tree, places, "theta_white", &recording->flats);
    place_references(tree, places, "theta_dark", &recording->darks);
    return (!recording_wants_angles(recording) || assume_angles(tree, recording, fault)) &&
           exchange_instrument_describe(tree, recording, fault);
}

const struct layout layout_exchange = {"data-exchange", locate, NULL, describe,
                                       exchange_instrument_annotate};
