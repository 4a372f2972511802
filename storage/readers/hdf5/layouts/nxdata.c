/* A plain NeXus NXdata group: a signal of two or three dimensions, one of whose axes is the angle.
 */
#include <string.h>

#include "solver/base/text.h"
#include "storage/readers/hdf5/catalog.h"
#include "storage/readers/hdf5/layout.h"
#include "storage/readers/hdf5/layouts/nxinstrument.h"
#include "storage/readers/units.h"

/* The group names its signal; in older files the dataset marks itself. */
static bool is_signal(struct tree *tree, const struct entry *entry, const char *group)
{
    double mark = 0;
    return value_is(tree, group, "signal", path_name(entry->path)) ||
           (value_number(tree, entry->path, "signal", &mark) && mark == 1);
}

static bool has_angle_unit(struct tree *tree, const char *path)
{
    char unit[VALUE_TEXT];
    return value_unit(tree, path, unit) && units_degrees(unit) > 0;
}

/* Finds the angles among the axes' datasets. Their axis is renamed, since its name is free. */
static void read_axes(struct tree *tree, char *names, struct places *places)
{
    char *rest;
    for (char *name = strtok_r(names, ":,", &rest); name; name = strtok_r(NULL, ":,", &rest)) {
        char path[TREE_PATH];
        name += strspn(name, " ");
        bool angles = !places->angles[0] && strcmp(name, ".") != 0 &&
                      (has_angle_unit(tree, path_join(path, places->home, name)) ||
                       axis_role_named(name) == ROLE_FRAME) &&
                      tree_has_part(tree, path);
        if (angles) {
            text_copy(places->angles, TREE_PATH, path);
        }
        text_append(places->axes, VALUE_TEXT, "%s%s", *places->axes ? ":" : "",
                    angles ? "theta" : name);
    }
}

static bool locate(struct tree *tree, const char *wanted, struct places *places)
{
    FOR_EACH_ENTRY(tree) {
        bool frames = entry->kind == ENTRY_NUMBERS && array_shape_long_axes(&entry->shape) >= 2;
        if ((!frames && entry->kind != ENTRY_MISSING) ||
            (wanted && strcmp(wanted, entry->path) != 0) ||
            !is_signal(tree, entry, path_parent(places->home, entry->path))) {
            continue;
        }
        char names[VALUE_TEXT];
        places->axes[0] = '\0';
        if (value_text(tree, places->home, "axes", names) ||
            value_text(tree, entry->path, "axes", names)) {
            read_axes(tree, names, places);
        }
        /* Without angles it is more likely a picture or a volume than a scan. */
        if (places->angles[0] ||
            LAYOUT_PICK_PART(tree, places->angles, places->home, "rotation_angle", "theta",
                             "angles", "angle") ||
            reading_override(tree->reading, "angles_path") || strstr(places->axes, "theta") ||
            strstr(places->axes, "angle")) {
            text_copy(places->data, TREE_PATH, entry->path);
            path_parent(places->home, PATH_PARENT(entry->path)); /* the NXentry */
            return true;
        }
    }
    return false;
}

const struct layout layout_nxdata = {"nxdata", locate, NULL, nxinstrument_describe,
                                     nxinstrument_annotate};
