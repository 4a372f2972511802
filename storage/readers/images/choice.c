#include "storage/readers/images/choice.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/images/stack.h"
#include "storage/readers/text/naming.h"
#include "storage/readers/text/words.h"

/* A series that is named like flats or slices is the scan only if it is so many times longer. */
enum { DISTRUST = 8 };

static const char modality_words[] = "bright* darkfield";

static const struct {
    const char *parameter;
    enum file_use use;
    enum image_part part;
} kinds[] = {{"flats_path", USE_FLATS, PART_FLAT}, {"darks_path", USE_DARKS, PART_DARK}};

static const char *first_name(const struct inventory *inventory, struct image_series series)
{
    return inventory->files.names[series.files->file];
}

bool choice_reserve(struct recording *recording, struct fault *fault)
{
    bool ok = true;
    for (size_t k = 0; ok && k < COUNT_OF(kinds); k++) {
        const char *given = reading_override(recording->reading, kinds[k].parameter);
        ok = !given || !*given ||
             inventory_match(&recording->inventory, kinds[k].parameter, TIFF_SUFFIXES, kinds[k].use,
                             fault);
    }
    return ok;
}

/* The folders that all series lie in, which say nothing about any. */
static void find_common(const struct inventory *inventory, struct series_list list,
                        char common[PATH_MAX])
{
    text_copy(common, PATH_MAX, first_name(inventory, list.items[0]));
    for (size_t i = 0; i < list.count; i++) {
        const char *name = first_name(inventory, list.items[i]);
        size_t length = 0;
        while (common[length] && common[length] == name[length]) {
            length++;
        }
        common[length] = '\0';
    }
    *basename(common) = '\0';
}

/* Bright field and dark field are also ways of imaging. Such a series may be the views if a shorter
 * one has the part that its name suggests. */
static bool is_modality(const struct inventory *inventory, struct series_list list,
                        struct image_series series, const char *common)
{
    const char *name = first_name(inventory, series);
    if (!words_any_in(words_of(name + strlen(common)), modality_words)) {
        return false;
    }
    enum image_part part = naming_of(name, common).part;
    size_t frames = image_stack_guess_frames(inventory, series);
    for (size_t i = 0; frames >= CHOICE_LEAST_VIEWS && i < list.count; i++) {
        const char *other = first_name(inventory, list.items[i]);
        if (naming_of(other, common).part == part &&
            !words_any_in(words_of(other + strlen(common)), modality_words) &&
            image_stack_guess_frames(inventory, list.items[i]) < frames) {
            return true;
        }
    }
    return false;
}

static size_t claim_of(const struct inventory *inventory, struct series_list list,
                       struct image_series series, const char *common)
{
    struct naming naming = naming_of(first_name(inventory, series), common);
    if (naming.plain && !is_modality(inventory, list, series, common)) {
        return 0;
    }
    /* The flats belong to the raw views, so those win a tie with their corrected copies. */
    return 2 * image_stack_guess_frames(inventory, series) * (naming.part ? 1 : DISTRUST) -
           naming.processed;
}

static bool take_longest(const struct inventory *inventory, struct series_list list,
                         struct image_series *views, struct fault *fault)
{
    char common[PATH_MAX];
    find_common(inventory, list, common);
    size_t best = 0;
    for (size_t i = 0; i < list.count; i++) {
        size_t claim = list.count == 1 ? 1 : claim_of(inventory, list, list.items[i], common);
        *views = claim > best ? list.items[i] : *views;
        best = size_max(best, claim);
    }
    return best > 0 ||
           REFUSE(
               fault,
               "By their names, all the images are flats, darks or results, such as %s. Send the "
               "views too, or name one series with data_path.",
               first_name(inventory, list.items[0]));
}

/* A file of several pages is a scan by itself. */
static void take_master(const struct inventory *inventory, struct series_list list,
                        struct image_series *views)
{
    for (const struct image_series *series = list.items; series < list.items + list.count;
         series++) {
        for (size_t i = 0; i < series->count; i++) {
            struct image_series alone = {series->files + i, 1};
            if (alone.files->file == inventory->master) {
                *views = image_stack_guess_frames(inventory, alone) > 1 ? alone : *series;
            }
        }
    }
}

/* A wide pattern also matches flats and the like, which are given back. The other
 * matches are one series, or else follow each other by name. */
static bool take_matches(struct recording *recording, struct image_series *views,
                         struct fault *fault)
{
    struct inventory *inventory = &recording->inventory;
    struct series_list list;
    if (!inventory_match(inventory, "data_path", TIFF_SUFFIXES, USE_VIEWS, fault) ||
        !series_find(inventory, USE_VIEWS, &recording->arena, &list, fault)) {
        return false;
    }
    if (!take_longest(inventory, list, views, fault)) {
        return false;
    }
    size_t kept = 0;
    for (size_t i = 0; i < list.count; i++) {
        bool other =
            list.items[i].files != views->files &&
            naming_of(first_name(inventory, list.items[i]), first_name(inventory, *views)).part;
        for (size_t k = 0; other && k < list.items[i].count; k++) {
            inventory->uses[list.items[i].files[k].file] = USE_NONE;
        }
        kept += !other;
    }
    if (kept == 1) {
        return true;
    }
    *views = (struct image_series){
        arena_array(&recording->arena, inventory->files.count, sizeof *views->files), 0};
    for (size_t file = 0; views->files && file < inventory->files.count; file++) {
        if (inventory->uses[file] == USE_VIEWS) {
            views->files[views->count] =
                (struct image_file){.file = file, .number = (double)views->count};
            views->count++;
        }
    }
    reading_warn(recording->reading,
                 "data_path matches %zu series of images. They are taken as one, by their names.",
                 kept);
    return views->files || FAIL_MEMORY(fault);
}

bool choice_find_views(struct recording *recording, struct image_choice *choice,
                       struct fault *fault)
{
    struct inventory *inventory = &recording->inventory;
    const char *given = reading_override(recording->reading, "data_path");
    struct series_list list;
    *choice = (struct image_choice){0};
    if (given && *given) {
        return take_matches(recording, &choice->views, fault);
    }
    if (!series_find(inventory, USE_NONE, &recording->arena, &list, fault)) {
        return false;
    }
    if (inventory->master != NO_FILE) {
        take_master(inventory, list, &choice->views);
    } else if (list.count > 0 && !take_longest(inventory, list, &choice->views, fault)) {
        return false;
    }
    return choice->views.count > 0 ||
           REFUSE(fault, "No images are left for the views. Check flats_path and darks_path.");
}

bool choice_take_census(const struct inventory *inventory, const char *beside,
                        struct image_census *census, struct fault *fault)
{
    char folder[PATH_MAX];
    text_copy(folder, sizeof folder, beside);
    *basename(folder) = '\0';
    struct arena arena = {0};
    struct series_list list;
    *census = (struct image_census){0};
    bool ok = series_find(inventory, USE_NONE, &arena, &list, fault);
    for (size_t i = 0; ok && i < list.count; i++) {
        struct naming naming = naming_of(first_name(inventory, list.items[i]), folder);
        size_t frames = image_stack_guess_frames(inventory, list.items[i]);
        census->longest = size_max(census->longest, frames);
        if (!naming.plain && naming.part != PART_OTHER && frames > census->views) {
            census->views = frames;
            census->first = list.items[i].files->file;
        }
    }
    arena_release(&arena);
    return ok;
}

/* How many files of the series have a lower number. */
static size_t count_below(struct image_series series, double number)
{
    size_t low = 0;
    for (size_t high = series.count; low < high;) {
        size_t middle = (low + high) / 2;
        bool below = series.files[middle].number < number;
        low = below ? middle + 1 : low;
        high = below ? high : middle;
    }
    return low;
}

static bool has_number(struct image_series series, double number)
{
    size_t at = count_below(series, number);
    return at < series.count && series.files[at].number == number && !series.files[at].missing;
}

static void add_reference(const struct inventory *inventory, struct image_choice *choice,
                          struct image_series series, enum file_use use)
{
    const char *name = first_name(inventory, series), *views = first_name(inventory, choice->views);
    bool interleaved = inventory_adjoin(name, views) && choice->views.count > 1;
    for (size_t i = 0; i < series.count; i++) {
        interleaved = interleaved && isfinite(series.files[i].number) &&
                      !has_number(choice->views, series.files[i].number);
    }
    bool after = naming_of(name, views).after;
    /* Flats with a counter of their own may start at 0, where the views start at 1. */
    interleaved = interleaved && !(after && series.files->number < choice->views.files->number);
    choice->references[choice->count++] =
        (struct reference_series){series, use, after, interleaved};
}

size_t choice_kinship(const struct inventory *inventory, const struct image_choice *choice,
                      const char *name)
{
    size_t kinship = naming_kinship(name, first_name(inventory, choice->views));
    for (size_t i = 0; i < choice->rivals.count; i++) {
        if (naming_kinship(name, first_name(inventory, choice->rivals.items[i])) > kinship) {
            return 0;
        }
    }
    return kinship + 1;
}

static bool has_plain(const struct inventory *inventory, const struct image_choice *choice,
                      struct series_list list, enum image_part part)
{
    for (size_t i = 0; i < list.count; i++) {
        const char *name = first_name(inventory, list.items[i]);
        struct naming naming = naming_of(name, first_name(inventory, choice->views));
        if (naming.plain && naming.part == part && choice_kinship(inventory, choice, name) > 0) {
            return true;
        }
    }
    return false;
}

/* Beside plainly named ones, a series that is as long as the views is a copy of them, as s_ff_*. */
static void search_references(const struct inventory *inventory, struct image_choice *choice,
                              struct series_list list, size_t kind)
{
    size_t first = choice->count, nearest = 1;
    size_t too_long = has_plain(inventory, choice, list, kinds[kind].part)
                          ? image_stack_guess_frames(inventory, choice->views)
                          : SIZE_MAX;
    for (size_t i = 0; i < list.count; i++) {
        const char *name = first_name(inventory, list.items[i]);
        struct naming naming = naming_of(name, first_name(inventory, choice->views));
        if (naming.part != kinds[kind].part ||
            (!naming.plain && image_stack_guess_frames(inventory, list.items[i]) >= too_long)) {
            continue;
        }
        size_t kinship = choice_kinship(inventory, choice, name);
        choice->count = kinship > nearest ? first : choice->count;
        nearest = size_max(nearest, kinship);
        if (kinship == nearest) {
            add_reference(inventory, choice, list.items[i], kinds[kind].use);
        }
    }
}

/* Other series that could be scans: nothing in their names says otherwise, and they are at least
 * half as long. */
static void find_rivals(const struct inventory *inventory, struct series_list list,
                        struct image_series views, struct series_list *rivals)
{
    enum { MOST_RIVALS = 100 };
    size_t frames = image_stack_guess_frames(inventory, views);
    for (size_t i = 0; i < list.count && rivals->count < MOST_RIVALS; i++) {
        if (!naming_of(first_name(inventory, list.items[i]), first_name(inventory, views)).part &&
            2 * image_stack_guess_frames(inventory, list.items[i]) >= frames) {
            rivals->items[rivals->count++] = list.items[i];
        }
    }
}

bool choice_find_references(struct recording *recording, struct image_choice *choice,
                            bool searching, struct fault *fault)
{
    struct inventory *inventory = &recording->inventory;
    struct arena *arena = &recording->arena;
    for (size_t i = 0; i < choice->views.count; i++) {
        inventory->uses[choice->views.files[i].file] = USE_VIEWS;
    }
    struct series_list unused = {0};
    if (searching && !series_find(inventory, USE_NONE, arena, &unused, fault)) {
        return false;
    }
    choice->rivals.items = arena_array(arena, unused.count, sizeof *choice->rivals.items);
    choice->references = arena_array(arena, inventory->files.count, sizeof *choice->references);
    if (!arena_ready(arena)) {
        return FAIL_MEMORY(fault);
    }
    find_rivals(inventory, unused, choice->views, &choice->rivals);
    for (size_t k = 0; k < COUNT_OF(kinds); k++) {
        struct series_list named = {0};
        if (!reading_override(recording->reading, kinds[k].parameter)) {
            search_references(inventory, choice, unused, k);
        } else if (!series_find(inventory, kinds[k].use, arena, &named, fault)) {
            return false;
        }
        for (size_t i = 0; i < named.count; i++) {
            add_reference(inventory, choice, named.items[i], kinds[k].use);
        }
    }
    return true;
}

bool choice_fills_gap(const struct image_choice *choice, double number)
{
    for (size_t i = 0; i < choice->count; i++) {
        if (choice->references[i].interleaved && has_number(choice->references[i].series, number)) {
            return true;
        }
    }
    return false;
}

/* When a file was taken, in views. */
static double position_of(const struct image_choice *choice, struct reference_series reference,
                          size_t i, size_t views)
{
    size_t before = reference.interleaved
                        ? count_below(choice->views, reference.series.files[i].number)
                    : reference.after ? choice->views.count
                                      : 0;
    return (double)before * (double)views / (double)choice->views.count - 0.5;
}

bool choice_add_references(struct recording *recording, const struct image_choice *choice,
                           struct fault *fault)
{
    size_t views = recording->views.count;
    for (size_t k = 0; k < choice->count; k++) {
        struct reference_series reference = choice->references[k];
        for (size_t first = 0, end = 0; first < reference.series.count; first = end) {
            double position = position_of(choice, reference, first, views);
            while (end < reference.series.count &&
                   position_of(choice, reference, end, views) == position) {
                end++;
            }
            struct image_series part = {reference.series.files + first, end - first};
            if (!image_stack_add_references(recording, part, reference.use, position, fault)) {
                return false;
            }
        }
    }
    frames_sort(recording->flats.items, recording->flats.count);
    frames_sort(recording->darks.items, recording->darks.count);
    return true;
}
