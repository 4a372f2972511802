/* NeXus NXtomo, as Diamond, ESRF and ISIS write it; and the scans that lack its definition but have
 * its parts: frames, with an image key and angles of the same length. */
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/hdf5/catalog.h"
#include "storage/readers/hdf5/layout.h"
#include "storage/readers/hdf5/layouts/nxinstrument.h"
#include "storage/readers/units.h"

/* How close two paths are, as a score below TREE_PATH. Groups of the same name count most, since a
 * detector has a group of its name in several places of a file. */
static size_t nearness(const char *a, const char *b)
{
    char groups[2][TREE_PATH];
    bool namesakes =
        strcmp(path_name(path_parent(groups[0], a)), path_name(path_parent(groups[1], b))) == 0;

    size_t length = 0;
    while (a[length] && a[length] == b[length]) {
        length++;
    }
    return length / 2 + (namesakes ? TREE_PATH / 2 : 0);
}

/* How surely a list of this name holds the rotation; 0 if it does not. */
static int angle_rank(struct tree *tree, const char *path)
{
    static const char *const hints[] = {"rot", "omega", "theta", "angle", "rotation_angle"};
    char parent[TREE_PATH];
    const char *name = path_name(path);
    if (strcmp(name, "value") == 0) {
        name = path_name(path_parent(parent, path));
    }
    int rank = 0;
    for (size_t i = 0; i < COUNT_OF(hints); i++) {
        rank = strcasestr(name, hints[i]) ? 2 * (int)i + 3 : rank;
    }
    char unit[VALUE_TEXT];
    if (rank == 0 && value_unit(tree, path, unit) && units_degrees(unit) > 0) {
        return 1;
    }
    return rank && strstr(path_name(path), "_set")
               ? rank - 1
               : rank; /* _set is what the motor was asked for */
}

static int key_rank(struct tree *tree, const char *path)
{
    (void)tree;
    return strcasecmp(path_name(path), "image_key") == 0 ||
           strcasecmp(path_name(path), "imagekey") == 0;
}

/* Among the lists of `length` numbers (any, if that is 0) below `home`, and the links to missing
 * files, finds the best by rank, and then the nearest to the data. */
static bool find_list(struct tree *tree, const struct places *places, size_t length,
                      int (*rank_of)(struct tree *tree, const char *path), char path[TREE_PATH])
{
    size_t best = 0;
    FOR_EACH_ENTRY(tree) {
        bool fits = entry->kind == ENTRY_NUMBERS && array_shape_long_axes(&entry->shape) == 1 &&
                    (length == 0 || array_shape_count(&entry->shape) == length);
        if (!catalog_within(entry->path, places->home)) {
            continue;
        }
        if (entry->kind == ENTRY_OTHER && rank_of(tree, entry->path) > 0) {
            tree_has_part(tree, entry->path); /* warns if it is a link that leads nowhere */
        }
        if (!fits && entry->kind != ENTRY_MISSING) {
            continue;
        }
        size_t rank = (size_t)rank_of(tree, entry->path);
        size_t score = ((fits ? 100 : 0) + rank) * TREE_PATH + nearness(entry->path, places->data);
        if (rank > 0 && score > best) {
            best = score;
            text_copy(path, TREE_PATH, entry->path);
        }
    }
    return best > 0;
}

static bool holds_frames(const struct entry *entry)
{
    return entry->kind == ENTRY_NUMBERS && entry->shape.rank >= 3;
}

/* The largest array of frames below `home`; else a link named `data` into a missing file. */
static const struct entry *find_frames(struct tree *tree, const char *home, const char *wanted)
{
    const struct entry *best = NULL;
    size_t best_count = 0;
    FOR_EACH_ENTRY(tree) {
        if (wanted && strcmp(entry->path, wanted) == 0) {
            return entry;
        }
        size_t count = holds_frames(entry) ? array_shape_count(&entry->shape) : 0;
        if (entry->kind == ENTRY_MISSING && strcmp(path_name(entry->path), "data") == 0) {
            /* Of several missing arrays, the one with an image key beside it is the detector's. */
            count = value_exists(tree, PATH_PARENT(entry->path), "image_key") ? 2 : 1;
        }
        if (!wanted && count > best_count && catalog_within(entry->path, home)) {
            best = entry;
            best_count = count;
        }
    }
    return best;
}

static size_t frame_count(const struct entry *data)
{
    return data && data->kind == ENTRY_NUMBERS && data->shape.rank > 0 ? data->shape.sizes[0] : 0;
}

static bool find_entry(struct tree *tree, const char *wanted, struct places *places)
{
    char others[512] = "";
    FOR_EACH_ENTRY(tree) {
        const char *home = entry->path;
        if (entry->kind != ENTRY_GROUP || !value_is(tree, home, "definition", "NXtomo") ||
            (wanted && !catalog_within(wanted, home))) {
            continue;
        }
        if (!places->home[0]) {
            text_copy(places->home, TREE_PATH, home);
        } else if (!catalog_within(home, places->home)) {
            text_append(others, sizeof others, " %s", home);
        }
    }
    if (others[0]) {
        reading_warn(tree->reading,
                     "The file holds several NXtomo entries, and %s is taken. For another, set "
                     "data_path to its frames:%s.",
                     places->home, others);
    }
    return places->home[0];
}

static bool locate_defined(struct tree *tree, const char *wanted, struct places *places)
{
    if (!find_entry(tree, wanted, places)) {
        return false;
    }
    if (wanted) {
        text_copy(places->data, TREE_PATH, wanted);
    } else if (!LAYOUT_PICK(tree, places->data, places->home, "instrument/detector/data",
                            "data/data")) {
        const struct entry *data = find_frames(tree, places->home, NULL);
        if (data) {
            text_copy(places->data, TREE_PATH, data->path);
        } else {
            path_join(places->data, places->home, "instrument/detector/data");
        }
    }
    size_t frames = frame_count(find_frames(tree, places->home, places->data));
    if (!LAYOUT_PICK_PART(tree, places->image_key, places->home, "instrument/detector/image_key",
                          "data/image_key")) {
        find_list(tree, places, frames, key_rank, places->image_key);
    }
    if (!LAYOUT_PICK_PART(tree, places->angles, places->home, "sample/rotation_angle",
                          "data/rotation_angle") &&
        !reading_override(tree->reading, "angles_path") &&
        find_list(tree, places, frames, angle_rank, places->angles)) {
        reading_warn(tree->reading, "There is no rotation_angle; the angles are taken from %s.",
                     places->angles);
    }
    return true;
}

static bool locate_keyed(struct tree *tree, const char *wanted, struct places *places)
{
    const struct entry *data = find_frames(tree, "/", wanted);
    if (!data) {
        return false;
    }
    /* The key and the angles must be in the frames' own entry. */
    const char *below = strchr(data->path + 1, '/');
    text_format(places->home, TREE_PATH, "%.*s", below ? (int)(below - data->path) : 1, data->path);
    text_copy(places->data, TREE_PATH, data->path);
    if (!find_list(tree, places, frame_count(data), key_rank, places->image_key)) {
        return false;
    }
    bool found = !reading_override(tree->reading, "angles_path") &&
                 find_list(tree, places, frame_count(data), angle_rank, places->angles);
    reading_warn(
        tree->reading,
        "The file has no NXtomo definition. The frames are taken from %s and their keys from "
        "%s%s%s.",
        places->data, places->image_key, found ? ", with the angles in " : "", places->angles);
    return true;
}

const struct layout layout_nxtomo = {"nxtomo", locate_defined, NULL, nxinstrument_describe,
                                     nxinstrument_annotate};
const struct layout layout_keyed = {"nexus", locate_keyed, NULL, nxinstrument_describe,
                                    nxinstrument_annotate};
