/* Any HDF5 file, by the user's data_path. What has a usual name beside the data is taken too. */
#include "solver/base/text.h"
#include "storage/readers/hdf5/geometry_group.h"
#include "storage/readers/hdf5/layout.h"

static bool locate(struct tree *tree, const char *wanted, struct places *places)
{
    if (!wanted) {
        return false;
    }
    text_copy(places->data, TREE_PATH, wanted);
    geometry_group_locate_angles(tree, places->angles);
    if (!places->angles[0] && !reading_override(tree->reading, "angles_path") &&
        LAYOUT_PICK_PART(tree, places->angles, path_parent(places->home, wanted), "theta", "angles",
                         "angle", "rotation_angle")) {
        reading_warn(tree->reading, "The angles are taken from %s, which lies beside the data.",
                     places->angles);
    }
    return true;
}

static bool describe(struct tree *tree, const struct places *places, struct recording *recording,
                     struct fault *fault)
{
    (void)places;
    return geometry_group_describe(tree, recording, fault);
}

const struct layout layout_paths = {"paths", locate, NULL, describe, NULL};
