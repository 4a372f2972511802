/* Data Exchange, as APS, Elettra and TOMCAT write it. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/formats/exchange_instrument.h"
#include "storage/formats/units.h"

#define ROTATION "/process/acquisition/rotation"

/* Early files make `data` a group, and keep the rest in it or beside it. */
static void pick(struct source *source, char path[SOURCE_PATH], const char *home, const char *name)
{
    char above[SOURCE_PATH];
    if (!LAYOUT_PICK(source, path, home, name) && strcmp(path_name(home), "data") == 0) {
        LAYOUT_PICK(source, path, path_parent(above, home), name);
    }
}

static void pick_series(struct source *source, char paths[PLAN_SERIES][SOURCE_PATH],
                        const char *home, const char *stem)
{
    char name[VALUE_TEXT];
    text_format(name, sizeof name, "%s_pre", stem);
    pick(source, paths[PLAN_BEFORE], home, name);
    if (!paths[PLAN_BEFORE][0]) {
        pick(source, paths[PLAN_BEFORE], home, stem);
    }
    text_format(name, sizeof name, "%s_post", stem);
    pick(source, paths[PLAN_AFTER], home, name);
}

static bool locate(struct source *source, const char *wanted, struct plan *plan)
{
    if (wanted && strncmp(wanted, "/exchange", strlen("/exchange")) == 0) {
        text_copy(plan->data, SOURCE_PATH, wanted);
    } else if (!LAYOUT_PICK(source, plan->data, "/", "exchange/data/data", "exchange/data")) {
        return false;
    } else if (source_was_blocked(source)) {
        text_copy(plan->data, SOURCE_PATH, "/exchange/data");
    }
    path_parent(plan->home, plan->data);
    pick(source, plan->angles, plan->home, "theta");
    pick_series(source, plan->flats, plan->home, "data_white");
    pick_series(source, plan->darks, plan->home, "data_dark");
    return true;
}

/* Returns the degrees in one of the stored unit, or 0 if there is no such angle. */
static double read_degrees(struct source *source, const char *name, double *angle)
{
    char path[SOURCE_PATH];
    char unit[VALUE_TEXT];
    if (!value_number(source, ROTATION, name, angle)) {
        return 0;
    }
    const char *given = source_override(source, "angle_unit");
    value_unit(source, path_join(path, ROTATION, name), unit);
    double scale = units_degrees(given ? given : unit);
    scale = scale > 0 ? scale : 1;
    *angle *= scale;
    return scale;
}

static bool assume_angles(struct source *source, struct recording *recording, struct fault *fault)
{
    size_t views = recording->views.count;
    double start = 0;
    double step = 0;
    double scale = read_degrees(source, "rotation_step", &step);
    if (step == 0 && source->may_be_partial) {
        return true; /* nothing tells how far the scan has come */
    }
    double planned = (double)views;
    if (value_number(source, ROTATION, "num_angles", &planned) && planned != (double)views) {
        source_warn(source, ROTATION "/num_angles says %.0f, but the file holds %zu views.",
                    planned, views);
    }
    if (step == 0) {
        source_warn(source,
                    "The file has no angles (theta); the %zu views are taken to go evenly from 0° "
                    "to 180°, both included. If they do not, give angles in the job's geometry.",
                    views);
        return recording_space_angles(recording, 0, 180 / (double)size_max(views - 1, 1),
                                      "the assumed angles", fault);
    }
    recording->angle_scale = scale;
    read_degrees(source, "rotation_start", &start);
    source_warn(source,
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

/* theta_white and theta_dark, in theta's unit, tell when the frames of one stack were taken. */
static void place_references(struct source *source, const struct plan *plan, const char *name,
                             struct frames *frames)
{
    char path[SOURCE_PATH];
    struct fault ignored;
    size_t count = 0;
    size_t views = 0;
    pick(source, path, plan->home, name);
    double *taken = value_optional_vector(source, path, &count);
    double *theta = taken ? value_vector(source, plan->angles, &views, &ignored) : NULL;
    if (theta && views > 0 && count == frames->count && count > 0 &&
        frames->items[0].stack == frames->items[count - 1].stack) {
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

static bool describe(struct source *source, const struct plan *plan, struct recording *recording,
                     struct fault *fault)
{
    place_references(source, plan, "theta_white", &recording->flats);
    place_references(source, plan, "theta_dark", &recording->darks);
    return (!recording_wants_angles(source, recording) ||
            assume_angles(source, recording, fault)) &&
           exchange_instrument_describe(source, recording, fault);
}

const struct layout layout_exchange = {"data-exchange", locate, NULL, describe,
                                       exchange_instrument_annotate};
