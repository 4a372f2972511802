/* Any HDF5 file, by the user's data_path. What has a usual name beside the data is taken too. */
#include "solver/base/text.h"
#include "storage/formats/geometry_group.h"
#include "storage/formats/layout.h"

static bool locate(struct source *source, const char *wanted, struct plan *plan)
{
    if (!wanted) {
        return false;
    }
    text_copy(plan->data, SOURCE_PATH, wanted);
    geometry_group_locate_angles(source, plan->angles);
    if (!plan->angles[0] && !source_override(source, "angles_path") &&
        LAYOUT_PICK(source, plan->angles, path_parent(plan->home, wanted), "theta", "angles",
                    "angle", "rotation_angle")) {
        source_warn(source, "The angles are taken from %s, which lies beside the data.",
                    plan->angles);
    }
    return true;
}

static bool describe(struct source *source, const struct plan *plan, struct recording *recording,
                     struct fault *fault)
{
    (void)plan;
    return geometry_group_describe(source, recording, fault);
}

const struct layout layout_paths = {"paths", locate, NULL, describe, NULL};
