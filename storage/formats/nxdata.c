/* A plain NeXus NXdata group: a signal of two or three dimensions, one of whose axes is the angle.
 */
#include <string.h>

#include "solver/base/text.h"
#include "storage/formats/catalog.h"
#include "storage/formats/layout.h"
#include "storage/formats/nxinstrument.h"
#include "storage/formats/units.h"

/* The group names its signal; in older files the dataset marks itself. */
static bool is_signal(struct source *source, const struct entry *entry, const char *group)
{
    double mark = 0;
    return value_is(source, group, "signal", path_name(entry->path)) ||
           (value_number(source, entry->path, "signal", &mark) && mark == 1);
}

static bool has_angle_unit(struct source *source, const char *path)
{
    char unit[VALUE_TEXT];
    return value_unit(source, path, unit) && units_degrees(unit) > 0;
}

/* Finds the angles among the axes' datasets. Their axis is renamed, since its name is free. */
static void read_axes(struct source *source, char *names, struct plan *plan)
{
    char *rest;
    for (char *name = strtok_r(names, ":,", &rest); name; name = strtok_r(NULL, ":,", &rest)) {
        char path[SOURCE_PATH];
        name += strspn(name, " ");
        bool angles = !plan->angles[0] && strcmp(name, ".") != 0 &&
                      source_mentions(source, path_join(path, plan->home, name)) &&
                      (has_angle_unit(source, path) || stack_role_named(name) == ROLE_FRAME);
        if (angles) {
            text_copy(plan->angles, SOURCE_PATH, path);
        }
        text_append(plan->axes, VALUE_TEXT, "%s%s", *plan->axes ? ":" : "",
                    angles ? "theta" : name);
    }
}

static bool locate(struct source *source, const char *wanted, struct plan *plan)
{
    const struct catalog *catalog = catalog_of(source);
    for (const struct entry *entry = catalog->entries; entry < catalog->entries + catalog->count;
         entry++) {
        bool frames = entry->kind == ENTRY_NUMBERS && array_shape_long_axes(&entry->shape) >= 2;
        if ((!frames && entry->kind != ENTRY_MISSING) ||
            (wanted && strcmp(wanted, entry->path) != 0) ||
            !is_signal(source, entry, path_parent(plan->home, entry->path))) {
            continue;
        }
        char names[VALUE_TEXT];
        plan->axes[0] = '\0';
        if (value_text(source, plan->home, "axes", names) ||
            value_text(source, entry->path, "axes", names)) {
            read_axes(source, names, plan);
        }
        /* Without angles it is more likely a picture or a volume than a scan. */
        if (plan->angles[0] ||
            LAYOUT_PICK(source, plan->angles, plan->home, "rotation_angle", "theta", "angles",
                        "angle") ||
            source_override(source, "angles_path") || strstr(plan->axes, "theta") ||
            strstr(plan->axes, "angle")) {
            char group[SOURCE_PATH];
            text_copy(plan->data, SOURCE_PATH, entry->path);
            path_parent(plan->home, path_parent(group, entry->path)); /* the NXentry */
            return true;
        }
    }
    return false;
}

const struct layout layout_nxdata = {"nxdata", locate, NULL, nxinstrument_describe,
                                     nxinstrument_annotate};
