#include "storage/readers/hdf5/layout.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/json_text.h"
#include "storage/readers/hdf5/catalog.h"

enum { LISTED_ARRAYS = 8 };

bool layout_pick(bool (*has)(struct tree *tree, const char *path), struct tree *tree,
                 char path[TREE_PATH], const char *group, const char *const *names)
{
    for (; *names; names++) {
        if (has(tree, path_join(path, group, *names))) {
            return true;
        }
    }
    path[0] = '\0';
    return false;
}

bool layout_read_source(struct tree *tree, const char *group, struct recording *recording,
                        struct fault *fault)
{
    static const char *const names[] = {"type", "name", "probe"};
    bool ok = true;
    for (size_t i = 0; ok && i < COUNT_OF(names); i++) {
        char text[VALUE_TEXT];
        if (value_text(tree, group, names[i], text)) {
            text_repair_utf8(text);
            recording->source = recording->source ? recording->source : json_object();
            ok = json_put(recording->source, names[i], json_string(text), fault);
        }
    }
    return ok;
}

/* The largest array after `previous`, in an order that breaks ties by position. */
static const struct entry *next_largest(const struct catalog *catalog, const struct entry *previous)
{
    const struct entry *best = NULL;
    size_t best_count = 1;
    size_t bound = previous ? array_shape_count(&previous->shape) : SIZE_MAX;
    for (size_t i = 0; i < catalog->count; i++) {
        const struct entry *entry = &catalog->entries[i];
        size_t count = entry->kind == ENTRY_NUMBERS ? array_shape_count(&entry->shape) : 0;
        if (count > best_count &&
            (!previous || count < bound || (count == bound && entry > previous))) {
            best = entry;
            best_count = count;
        }
    }
    return best;
}

static void refuse_unknown(struct tree *tree, struct fault *fault)
{
    const struct catalog *catalog = catalog_of(tree);
    const struct entry *largest = next_largest(catalog, NULL);
    char list[1000] = "";
    const struct entry *entry = largest;
    for (int i = 0; entry && i < LISTED_ARRAYS; i++, entry = next_largest(catalog, entry)) {
        text_append(list, sizeof list, "%s%s %s", i ? ", " : "Its largest arrays are ", entry->path,
                    SHAPE_TEXT(&entry->shape));
    }
    char missing[700] = "";
    for (size_t i = 0; i < catalog->count && !missing[0]; i++) {
        if (catalog->entries[i].kind == ENTRY_MISSING &&
            tree_mentions(tree, catalog->entries[i].path)) {
            struct fault reason;
            tree_fail_missing(tree, catalog->entries[i].path, &reason);
            text_format(missing, sizeof missing, " %s", reason.detail);
        }
    }
    fault_set(
        fault, FAULT_UNUSABLE_FILE, "",
        "No scan was recognised in this HDF5 file: it has no /sinogram, and is not Data "
        "Exchange, NeXus, ALS, FXI or a known MATLAB layout. %s.%s%s Name the arrays with the "
        "parameters data_path=%.200s, angles_path and, where they apply, flats_path, "
        "darks_path, image_key_path, axes=theta:y:x, angle_unit and kind.",
        largest ? list : "It holds no arrays of numbers", missing,
        tree_is_group(tree, "/geometry") ? " A geometry alone goes to /v1/geometries." : "",
        largest ? largest->path : "PATH");
}

/* Copies the user's path, made absolute unless it is FILE:/PATH; an empty one says that there is no
 * such thing. */
static bool take_path(const struct tree *tree, const char *parameter, char path[TREE_PATH])
{
    const char *given = reading_override(tree->reading, parameter);
    if (given) {
        bool relative = *given && *given != '/' && !strstr(given, ":/");
        text_format(path, TREE_PATH, "%s%s", relative ? "/" : "", given);
    }
    return given;
}

static void apply_overrides(const struct tree *tree, struct places *places)
{
    take_path(tree, "angles_path", places->angles);
    take_path(tree, "image_key_path", places->image_key);
    if (take_path(tree, "flats_path", places->flats[SERIES_BEFORE])) {
        places->flats[SERIES_AFTER][0] = '\0';
    }
    if (take_path(tree, "darks_path", places->darks[SERIES_BEFORE])) {
        places->darks[SERIES_AFTER][0] = '\0';
    }
}

const struct layout *layout_choose(struct tree *tree, struct places *places, struct fault *fault)
{
    char path[TREE_PATH];
    const char *wanted = take_path(tree, "data_path", path) && *path ? path : NULL;
    if (wanted && !tree_mentions(tree, wanted)) {
        refuse_unknown(tree, fault);
        const char *list = strstr(fault->detail, "Its largest");
        fault_set(fault, FAULT_UNUSABLE_FILE, "", "The file has nothing at data_path %s. %s",
                  wanted, list ? list : "It holds no arrays of numbers.");
        return NULL;
    }
    for (size_t i = 0; layouts[i]; i++) {
        memset(places, 0, sizeof *places);
        if (layouts[i]->locate(tree, wanted, places) &&
            (!wanted || strcmp(places->data, wanted) == 0)) {
            apply_overrides(tree, places);
            return layouts[i];
        }
    }
    refuse_unknown(tree, fault);
    return NULL;
}
