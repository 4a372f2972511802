#include "storage/formats/layout.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/formats/catalog.h"

enum { LISTED_ARRAYS = 8 };

/* The more particular a layout's marks, the earlier it stands. */
static const struct layout *const layouts[] = {
    &layout_native,        &layout_exchange, &layout_fxi,   &layout_nxtomo, &layout_als,
    &layout_matlab_matrix, &layout_helsinki, &layout_keyed, &layout_nxdata, &layout_paths,
};

bool layout_pick(struct source *source, char path[SOURCE_PATH], const char *group,
                 const char *const *names)
{
    for (; *names; names++) {
        if (source_mentions(source, path_join(path, group, *names))) {
            return true;
        }
    }
    path[0] = '\0';
    return false;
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

static void refuse_unknown(struct source *source, struct fault *fault)
{
    const struct catalog *catalog = catalog_of(source);
    const struct entry *largest = next_largest(catalog, NULL);
    char list[1000] = "";
    const struct entry *entry = largest;
    for (int i = 0; entry && i < LISTED_ARRAYS; i++, entry = next_largest(catalog, entry)) {
        char shape[ARRAY_SHAPE_TEXT];
        text_append(list, sizeof list, "%s%s %s", i ? ", " : "Its largest arrays are ", entry->path,
                    array_shape_text(&entry->shape, shape));
    }
    char missing[700] = "";
    for (size_t i = 0; i < catalog->count && !missing[0]; i++) {
        if (catalog->entries[i].kind == ENTRY_MISSING &&
            source_mentions(source, catalog->entries[i].path)) {
            struct fault reason;
            source_fail_missing(source, catalog->entries[i].path, &reason);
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
        source_is_group(source, "/geometry") ? " A geometry alone goes to /v1/geometries." : "",
        largest ? largest->path : "PATH");
}

/* Copies the user's path, made absolute unless it is FILE:/PATH; an empty one says that there is no
 * such thing. */
static bool take_path(const struct source *source, const char *parameter, char path[SOURCE_PATH])
{
    const char *given = source_override(source, parameter);
    if (given) {
        bool relative = *given && *given != '/' && !strstr(given, ":/");
        text_format(path, SOURCE_PATH, "%s%s", relative ? "/" : "", given);
    }
    return given;
}

static void apply_overrides(const struct source *source, struct plan *plan)
{
    take_path(source, "angles_path", plan->angles);
    take_path(source, "image_key_path", plan->image_key);
    if (take_path(source, "flats_path", plan->flats[PLAN_BEFORE])) {
        plan->flats[PLAN_AFTER][0] = '\0';
    }
    if (take_path(source, "darks_path", plan->darks[PLAN_BEFORE])) {
        plan->darks[PLAN_AFTER][0] = '\0';
    }
}

const struct layout *layout_choose(struct source *source, struct plan *plan, struct fault *fault)
{
    char path[SOURCE_PATH];
    const char *wanted = take_path(source, "data_path", path) && *path ? path : NULL;
    if (wanted && !source_mentions(source, wanted)) {
        refuse_unknown(source, fault);
        const char *list = strstr(fault->detail, "Its largest");
        fault_set(fault, FAULT_UNUSABLE_FILE, "", "The file has nothing at data_path %s. %s",
                  wanted, list ? list : "It holds no arrays of numbers.");
        return NULL;
    }
    for (size_t i = 0; i < COUNT_OF(layouts); i++) {
        memset(plan, 0, sizeof *plan);
        if (layouts[i]->locate(source, wanted, plan) &&
            (!wanted || strcmp(plan->data, wanted) == 0)) {
            apply_overrides(source, plan);
            return layouts[i];
        }
    }
    refuse_unknown(source, fault);
    return NULL;
}
