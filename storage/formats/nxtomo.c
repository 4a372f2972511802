/* NeXus NXtomo, as Diamond, ESRF and ISIS write it; and the scans that lack its definition but have
 * its parts: a stack of frames with an image key and angles of the same length. */
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/formats/catalog.h"
#include "storage/formats/layout.h"
#include "storage/formats/nxinstrument.h"
#include "storage/formats/units.h"

/* Below SOURCE_PATH. A detector has groups of its name in several places. */
static size_t nearness(const char *a, const char *b)
{
    char groups[2][SOURCE_PATH];
    bool namesakes =
        strcmp(path_name(path_parent(groups[0], a)), path_name(path_parent(groups[1], b))) == 0;

    size_t length = 0;
    while (a[length] && a[length] == b[length]) {
        length++;
    }
    return length / 2 + (namesakes ? SOURCE_PATH / 2 : 0);
}

/* How surely a list of this name holds the rotation; 0 if it does not. */
static int angle_rank(struct source *source, const char *path)
{
    static const char *const hints[] = {"rot", "omega", "theta", "angle", "rotation_angle"};
    char parent[SOURCE_PATH];
    const char *name = path_name(path);
    if (strcmp(name, "value") == 0) {
        name = path_name(path_parent(parent, path));
    }
    int rank = 0;
    for (size_t i = 0; i < COUNT_OF(hints); i++) {
        rank = strcasestr(name, hints[i]) ? 2 * (int)i + 3 : rank;
    }
    char unit[VALUE_TEXT];
    if (rank == 0 && value_unit(source, path, unit) && units_degrees(unit) > 0) {
        return 1;
    }
    return rank && strstr(path_name(path), "_set") ? rank - 1 : rank; /* asked for, not reached */
}

static int key_rank(struct source *source, const char *path)
{
    (void)source;
    return strcasecmp(path_name(path), "image_key") == 0 ||
           strcasecmp(path_name(path), "imagekey") == 0;
}

/* Among the lists of `length` numbers (any, if that is 0) below `home`, and the links to missing
 * files, finds the best by rank, and then the nearest to the data. */
static bool find_list(struct source *source, const struct plan *plan, size_t length,
                      int (*rank_of)(struct source *source, const char *path),
                      char path[SOURCE_PATH])
{
    const struct catalog *catalog = catalog_of(source);
    size_t best = 0;
    for (const struct entry *entry = catalog->entries; entry < catalog->entries + catalog->count;
         entry++) {
        bool fits = entry->kind == ENTRY_NUMBERS && array_shape_long_axes(&entry->shape) == 1 &&
                    (length == 0 || array_shape_count(&entry->shape) == length);
        if ((!fits && entry->kind != ENTRY_MISSING) || !catalog_within(entry->path, plan->home)) {
            continue;
        }
        size_t rank = (size_t)rank_of(source, entry->path);
        size_t score = ((fits ? 100 : 0) + rank) * SOURCE_PATH + nearness(entry->path, plan->data);
        if (rank > 0 && score > best) {
            best = score;
            text_copy(path, SOURCE_PATH, entry->path);
        }
    }
    return best > 0;
}

static bool is_stack(const struct entry *entry)
{
    return entry->kind == ENTRY_NUMBERS && entry->shape.rank >= 3;
}

/* The largest stack below `home`; else a link named `data` into a missing file. */
static const struct entry *find_stack(struct source *source, const char *home, const char *wanted)
{
    const struct catalog *catalog = catalog_of(source);
    const struct entry *best = NULL;
    size_t best_count = 0;
    for (const struct entry *entry = catalog->entries; entry < catalog->entries + catalog->count;
         entry++) {
        if (wanted && strcmp(entry->path, wanted) == 0) {
            return entry;
        }
        size_t count = is_stack(entry) ? array_shape_count(&entry->shape) : 0;
        if (entry->kind == ENTRY_MISSING && strcmp(path_name(entry->path), "data") == 0) {
            /* Of the missing ones, the detector is the one that has a key beside it. */
            char group[SOURCE_PATH];
            count = value_exists(source, path_parent(group, entry->path), "image_key") ? 2 : 1;
        }
        if (!wanted && count > best_count && catalog_within(entry->path, home)) {
            best = entry;
            best_count = count;
        }
    }
    return best;
}

static size_t frame_count(const struct entry *stack)
{
    return stack && stack->kind == ENTRY_NUMBERS && stack->shape.rank > 0 ? stack->shape.sizes[0]
                                                                          : 0;
}

static bool find_entry(struct source *source, const char *wanted, struct plan *plan)
{
    const struct catalog *catalog = catalog_of(source);
    char others[512] = "";
    for (size_t i = 0; i < catalog->count; i++) {
        const char *home = catalog->entries[i].path;
        if (catalog->entries[i].kind != ENTRY_GROUP ||
            !value_is(source, home, "definition", "NXtomo") ||
            (wanted && !catalog_within(wanted, home))) {
            continue;
        }
        if (!plan->home[0]) {
            text_copy(plan->home, SOURCE_PATH, home);
        } else if (!catalog_within(home, plan->home)) {
            text_append(others, sizeof others, " %s", home);
        }
    }
    if (others[0]) {
        source_warn(source,
                    "The file holds several NXtomo entries, and %s is taken. For another, set "
                    "data_path to its frames:%s.",
                    plan->home, others);
    }
    return plan->home[0];
}

static bool locate_defined(struct source *source, const char *wanted, struct plan *plan)
{
    if (!find_entry(source, wanted, plan)) {
        return false;
    }
    if (wanted) {
        text_copy(plan->data, SOURCE_PATH, wanted);
    } else if (!LAYOUT_PICK(source, plan->data, plan->home, "instrument/detector/data",
                            "data/data")) {
        const struct entry *stack = find_stack(source, plan->home, NULL);
        if (stack) {
            text_copy(plan->data, SOURCE_PATH, stack->path);
        } else {
            path_join(plan->data, plan->home, "instrument/detector/data");
        }
    }
    size_t frames = frame_count(find_stack(source, plan->home, plan->data));
    if (!LAYOUT_PICK(source, plan->image_key, plan->home, "instrument/detector/image_key",
                     "data/image_key")) {
        find_list(source, plan, frames, key_rank, plan->image_key);
    }
    if (!LAYOUT_PICK(source, plan->angles, plan->home, "sample/rotation_angle",
                     "data/rotation_angle") &&
        !source_override(source, "angles_path") &&
        find_list(source, plan, frames, angle_rank, plan->angles)) {
        source_warn(source, "There is no rotation_angle; the angles are taken from %s.",
                    plan->angles);
    }
    return true;
}

static bool locate_keyed(struct source *source, const char *wanted, struct plan *plan)
{
    const struct entry *stack = find_stack(source, "/", wanted);
    if (!stack) {
        return false;
    }
    /* The key and the angles must be in the stack's own entry. */
    const char *below = strchr(stack->path + 1, '/');
    text_format(plan->home, SOURCE_PATH, "%.*s", below ? (int)(below - stack->path) : 1,
                stack->path);
    text_copy(plan->data, SOURCE_PATH, stack->path);
    if (!find_list(source, plan, frame_count(stack), key_rank, plan->image_key)) {
        return false;
    }
    bool found = !source_override(source, "angles_path") &&
                 find_list(source, plan, frame_count(stack), angle_rank, plan->angles);
    source_warn(
        source,
        "The file has no NXtomo definition. The frames are taken from %s and their keys from "
        "%s%s%s.",
        plan->data, plan->image_key, found ? ", with the angles in " : "", plan->angles);
    return true;
}

const struct layout layout_nxtomo = {"nxtomo", locate_defined, NULL, nxinstrument_describe,
                                     nxinstrument_annotate};
const struct layout layout_keyed = {"nexus", locate_keyed, NULL, nxinstrument_describe,
                                    nxinstrument_annotate};
