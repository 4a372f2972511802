/* The reader of TIFF images without a scanner's settings: a folder of them, or one file of many
 * pages. */
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/images/choice.h"
#include "storage/readers/images/stack.h"
#include "storage/readers/lengths.h"
#include "storage/readers/selection.h"
#include "storage/readers/text/angle_file.h"
#include "storage/readers/text/angle_list.h"
#include "storage/readers/text/naming.h"
#include "storage/readers/turned.h"

/* 2 if its name says that it holds angles, 1 if its title does. */
static size_t claim_of(const struct inventory *inventory, size_t file, const char *views)
{
    const char *name = inventory->files.names[file], *base = basename(name);
    bool listing = inventory_has_suffix(name, "ang tlt rawtlt");
    if (inventory->uses[file] != USE_NONE || inventory_is_litter(name) ||
        !(listing || !strchr(base, '.') || inventory_has_suffix(name, "txt csv tsv dat lst asc"))) {
        return 0;
    }
    /* A sample's own name may hold such a word. */
    for (views = basename(views); *base && *base == *views; views++) {
        base++;
    }
    return listing || words_any_in(words_of(base), ANGLE_WORDS) ||
                   words_any_in(words_of(basename(name)), "angle* theta*")
               ? 2
               : (size_t)angle_file_is_titled(inventory, file);
}

static size_t find_angles(struct recording *recording, const struct image_choice *choice)
{
    const struct inventory *inventory = &recording->inventory;
    const char *views = inventory->files.names[choice->views.files->file];
    size_t found = NO_FILE, best = 0, other = NO_FILE;
    for (size_t file = 0; file < inventory->files.count; file++) {
        size_t claim = claim_of(inventory, file, views);
        size_t kinship =
            claim ? choice_kinship(inventory, choice, inventory->files.names[file]) : 0;
        claim = kinship ? claim + 2 * kinship : 0;
        other = claim > best ? NO_FILE : claim == best && claim ? file : other;
        found = claim > best ? file : found;
        best = size_max(best, claim);
    }
    if (other != NO_FILE) {
        reading_warn(recording->reading,
                     "The angles are taken from %s, though %s may hold some too. To choose, set "
                     "angles_path.",
                     inventory_name(inventory, found), inventory_name(inventory, other));
    }
    angle_file_doubt(recording, found, choice->views.files->file);
    return found;
}

/* The views with a placeholder for each number that is missing between them. */
static bool fill_gaps(struct recording *recording, const struct image_choice *choice,
                      struct image_series *filled, struct fault *fault)
{
    struct image_series views = *filled = choice->views;
    double stride = series_stride(views), first = views.files->number;
    size_t count =
        stride > 0 ? (size_t)((views.files[views.count - 1].number - first) / stride) + 1 : 0;
    if (count <= views.count) {
        return true;
    }
    if (!series_take_range(views, first, stride, count, &recording->arena, filled, fault)) {
        return false;
    }
    filled->count = 0;
    for (size_t i = 0; i < count; i++) {
        if (!filled->files[i].missing || !choice_fills_gap(choice, filled->files[i].number)) {
            filled->files[filled->count++] = filled->files[i];
        }
    }
    return true;
}

/* A gap in the numbers is a lost frame, unless the angles show that none is lacking. */
static bool judge_gaps(struct recording *recording, struct image_choice *choice,
                       const struct angle_file *angles, struct fault *fault)
{
    struct image_series filled;
    if (!fill_gaps(recording, choice, &filled, fault)) {
        return false;
    }
    size_t frames = image_stack_guess_frames(&recording->inventory, choice->views);
    size_t gaps = filled.count - choice->views.count;
    if (gaps > 0 && angles->name) {
        enum angle_fit without = angle_file_fit(angles, frames);
        enum angle_fit with =
            frames == choice->views.count ? angle_file_fit(angles, filled.count) : FIT_NONE;
        choice->views = without > with ? choice->views : filled;
    } else if (gaps > 0) {
        char name[PATH_MAX];
        while (!filled.files->missing) {
            filled.files++;
        }
        series_name(&recording->inventory, *filled.files, name);
        reading_warn(recording->reading,
                     "The views' numbers have %zu gaps, the first being %s. If frames are missing, "
                     "equal steps will not fit: give the angle of each view that is there.",
                     gaps, name);
    }
    return true;
}

static void warn_of_rest(struct recording *recording, struct image_series views)
{
    enum { MOST_NAMED = 5 };
    const struct inventory *inventory = &recording->inventory;
    struct series_list rest = {0};
    char names[1500] = "";
    series_find(inventory, USE_NONE, &recording->arena, &rest, IGNORE_FAULT);
    for (size_t i = 0; i < size_min(rest.count, MOST_NAMED); i++) {
        text_append(names, sizeof names, "%s%s", i ? ", " : "",
                    inventory_name(inventory, rest.items[i].files->file));
        if (rest.items[i].count > 1) {
            text_append(names, sizeof names, " (a series of %zu)", rest.items[i].count);
        }
    }
    if (rest.count > 0) {
        reading_warn(recording->reading,
                     "The views are those of %s. Other images are left out: %s%s. To take others, "
                     "set data_path, flats_path or darks_path.",
                     inventory_name(inventory, views.files->file), names,
                     rest.count > MOST_NAMED ? " and more" : "");
    }
}

static bool add_views(struct recording *recording, struct image_series views, struct fault *fault)
{
    const struct image_stack *stack = image_stack_open(recording, views, USE_VIEWS, fault);
    if (!stack || !frames_add_set(&recording->views, &stack->frames.set, 0, fault)) {
        return false;
    }
    if (stack->usual.mirrored) {
        reading_warn(recording->reading,
                     "The frames have an Orientation tag, which is not used: they are taken as "
                     "they are stored, so the result may be mirrored.");
    }
    if (stack->usual.millimetres > 0) {
        reading_warn(recording->reading, "The pixel is taken to be %.6g µm, as ImageJ has it.",
                     1e3 * stack->usual.millimetres);
    }
    return lengths_set_pitch(recording, (struct pitch){.column = stack->usual.millimetres},
                             NO_BINNING, fault);
}

static bool describe(const char *path, struct recording *recording, struct fault *fault)
{
    struct inventory *inventory = &recording->inventory;
    struct image_choice choice;
    struct angle_file angles = {0};
    size_t list = NO_FILE;
    int turned;
    recording->layout = "tiff";
    bool ok = turned_asked(recording->reading, &turned, fault) &&
              inventory_make(inventory, recording->reading, path, 0, fault) &&
              choice_reserve(recording, fault) &&
              angle_file_choose(recording, NO_FILE, &list, fault) &&
              choice_find_views(recording, &choice, fault) &&
              series_check(inventory, choice.views, fault) &&
              choice_find_references(recording, &choice, true, fault);
    if (ok && !reading_override(recording->reading, "angles_path")) {
        list = find_angles(recording, &choice);
    }
    ok = ok && angle_file_read(recording, list, &angles, fault) &&
         judge_gaps(recording, &choice, &angles, fault) &&
         add_views(recording, choice.views, fault) &&
         choice_add_references(recording, &choice, fault);
    /* A flawed file says more than a count that it has upset. */
    if (ok && angles.name && angle_file_fit(&angles, recording->views.count) == FIT_NONE &&
        !reading_override(recording->reading, "views")) {
        ok = selection_check_written(recording, fault);
    }
    ok = ok && angle_file_apply(recording, &angles, false, fault) &&
         (turned != 1 || turned_apply(recording, fault));
    free(angles.degrees);
    if (ok && recording->reading->top) {
        warn_of_rest(recording, choice.views);
    }
    return ok;
}

const struct reader reader_images = {
    .recognise = tiff_recognise,
    .describe = describe,
    IMAGE_STACK_READER,
    .suffixes = TIFF_SUFFIXES,
};
