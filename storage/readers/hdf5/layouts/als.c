/* ALS beamline 8.3.2: one group with a dataset a frame, and its numbers as text attributes.
 *
 *   NAME_0000_VVVV.tif      view VVVV
 *   NAMEbak_FFFF_VVVV.tif   flat FFFF of the series that was taken at view VVVV; drk is a dark */
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/hdf5/catalog.h"
#include "storage/readers/hdf5/exposure.h"
#include "storage/readers/hdf5/layout.h"
#include "storage/readers/hdf5/propagation.h"

enum frame_kind { FRAME_VIEW, FRAME_FLAT, FRAME_DARK };

struct frame_name {
    const char *path;
    enum frame_kind kind;
    size_t view;
};

/* Steps back from `end` over _DIGITS. Returns where that starts, or NULL. */
static const char *back_over_number(const char *name, const char *end)
{
    const char *at = end;
    while (at > name && isdigit((unsigned char)at[-1])) {
        at--;
    }
    return at < end && at > name && at[-1] == '_' ? at - 1 : NULL;
}

static bool parse_name(const struct entry *entry, struct frame_name *frame)
{
    const char *name = path_name(entry->path);
    const char *suffix = strrchr(name, '.');
    if (entry->kind == ENTRY_GROUP || !suffix || strncmp(suffix, ".tif", strlen(".tif")) != 0) {
        return false;
    }
    const char *number = back_over_number(name, suffix);
    if (!number) {
        return false;
    }
    const char *stem_end = back_over_number(name, number);
    stem_end = stem_end ? stem_end : number;
    const char *mark = stem_end - size_min((size_t)(stem_end - name), 3);
    *frame = (struct frame_name){.path = entry->path,
                                 .kind = strncmp(mark, "bak", 3) == 0   ? FRAME_FLAT
                                         : strncmp(mark, "drk", 3) == 0 ? FRAME_DARK
                                                                        : FRAME_VIEW,
                                 .view = strtoull(number + 1, NULL, 10)};
    return true;
}

static bool locate(struct tree *tree, const char *wanted, struct places *places)
{
    FOR_EACH_ENTRY(tree) {
        struct frame_name frame;
        if (parse_name(entry, &frame) && frame.kind == FRAME_VIEW &&
            (!wanted || strcmp(wanted, path_parent(places->home, frame.path)) == 0)) {
            text_copy(places->data, TREE_PATH, path_parent(places->home, frame.path));
            return true;
        }
    }
    return false;
}

static int compare_names(const void *left, const void *right)
{
    const struct frame_name *a = left;
    const struct frame_name *b = right;
    if (a->kind != b->kind) {
        return a->kind < b->kind ? -1 : 1;
    }
    return a->view != b->view ? (a->view < b->view ? -1 : 1) : strcmp(a->path, b->path);
}

/* Views first, each kind by its number. The caller frees the list. */
static struct frame_name *list_frames(struct tree *tree, const char *home, size_t *count)
{
    const struct catalog *catalog = catalog_of(tree);
    struct frame_name *names = memory_array(catalog->count, sizeof *names);
    *count = 0;
    for (size_t i = 0; names && i < catalog->count; i++) {
        *count += strcmp(PATH_PARENT(catalog->entries[i].path), home) == 0 &&
                  parse_name(&catalog->entries[i], &names[*count]);
    }
    if (names) {
        qsort(names, *count, sizeof *names, compare_names);
    }
    return names;
}

static bool add_frame(struct tree *tree, struct frame_name name, struct recording *recording,
                      struct fault *fault)
{
    struct frame_array *image = frame_array_open(tree, recording, name.path, fault);
    if (!image) {
        return false;
    }
    const struct frameset *set = &image->set;
    const struct frameset *first = recording->views.count ? recording->views.items->set : set;
    size_t pixels = array_shape_count(&image->array->shape);
    if (!frame_array_orient(image, "y:x", false) || pixels == 0 || pixels > INT32_MAX ||
        memcmp(set->sizes, first->sizes, sizeof set->sizes) != 0) {
        return REFUSE(fault, "%s has the shape %s, but must be one frame of the same size as %s.",
                      name.path, SHAPE_TEXT(&image->array->shape), first->name);
    }
    if (name.kind == FRAME_VIEW) {
        return frames_add(&recording->views, (struct frame){set, .position = (double)name.view},
                          fault);
    }
    size_t views = recording->views.count;
    double position = (double)(name.view + 1 >= views ? views : name.view) - 0.5;
    return frames_add(name.kind == FRAME_FLAT ? &recording->flats : &recording->darks,
                      (struct frame){set, .position = position}, fault);
}

static bool gather(struct tree *tree, const struct places *places, struct recording *recording,
                   struct fault *fault)
{
    size_t count = 0;
    struct frame_name *names = list_frames(tree, places->home, &count);
    bool ok = names || FAIL_MEMORY(fault);
    for (size_t i = 0; ok && i < count; i++) {
        ok = add_frame(tree, names[i], recording, fault);
    }
    free(names);
    return ok;
}

/* A view's number gives its angle, so that a lost frame does not shift the later ones. */
static bool number_angles(struct tree *tree, const char *home, struct recording *recording,
                          struct fault *fault)
{
    const struct frames *views = &recording->views;
    double range = 180;
    double planned = (double)views->count;
    if (!value_number(tree, home, "arange", &range)) {
        reading_warn(tree->reading, "%s has no attribute arange; the scan is taken to cover 180°.",
                     home);
    }
    if (value_number(tree, home, "nangles", &planned) && planned != (double)views->count) {
        reading_warn(tree->reading,
                     "The attribute nangles says %.0f, but the file holds %zu views.", planned,
                     views->count);
    }
    double step = range / (planned > 1 ? planned - 1 : 1);
    reading_warn(tree->reading,
                 "The angles are taken from arange and nangles: steps of %g°, from 0° to %g°.",
                 step, range);
    if (!recording_space_angles(recording, 0, step, home, fault)) {
        return false;
    }
    for (size_t view = 0; view < views->count; view++) {
        recording->angles[view] = views->items[view].position * step;
    }
    return true;
}

static bool describe(struct tree *tree, const struct places *places, struct recording *recording,
                     struct fault *fault)
{
    struct pitch pitch;
    return (!recording_wants_angles(recording) ||
            number_angles(tree, places->home, recording, fault)) &&
           quantity_pitch(tree, places->home, "pxsize", "pzsize", "mm", &pitch, fault) &&
           lengths_set_pitch(recording, pitch, quantity_binning(tree, places->home), fault);
}

static void annotate(struct tree *tree, const struct places *places, struct recording *recording)
{
    double offset = 0, in_use = 0;
    propagation_read_energy(tree, places->home, "Mono_Energy", "eV", recording);
    if (recording->darks.count == 0 && !reading_declines(tree->reading, "darks_path") &&
        value_number(tree, places->home, "Dark_Offset", &offset) && fabs(offset) < 1e30) {
        recording->dark_level = (struct stated_level){offset, "Dark_Offset"};
    }
    if (!value_number(tree, places->home, "usebrightexpose", &in_use) || in_use == 0) {
        return;
    }
    exposure_read(tree, recording, PATH_JOIN(places->home, "obstime"));
    exposure_read_apart(tree, recording, PATH_JOIN(places->home, "brightexptime"),
                        &recording->flats);
    /* Neither states its unit, and the flats' time may be in ms where the views' is in s. */
    for (size_t i = 0; i < recording->flats.count; i++) {
        double *exposure = &recording->flats.items[i].exposure;
        *exposure /= *exposure > sqrt(1000) * recording->views.items->exposure ? 1000 : 1;
    }
}

const struct layout layout_als = {"als", locate, gather, describe, annotate};
