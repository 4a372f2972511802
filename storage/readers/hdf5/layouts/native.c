/* Our own layout: line integrals in /sinogram, with /geometry, /truth and /matrix. */
#include "storage/readers/hdf5/geometry_group.h"
#include "storage/readers/hdf5/layout.h"

static bool locate(struct tree *tree, const char *wanted, struct places *places)
{
    (void)wanted;
    if (!LAYOUT_PICK(tree, places->data, "/", "sinogram") ||
        value_exists(tree, places->data, "MATLAB_class")) {
        return false;
    }
    geometry_group_locate_angles(tree, places->angles);
    if (!places->angles[0] && !tree_is_group(tree, "/geometry/angles")) {
        LAYOUT_PICK_PART(tree, places->angles, "/", "angles", "theta");
    }
    return true;
}

static bool describe(struct tree *tree, const struct places *places, struct recording *recording,
                     struct fault *fault)
{
    (void)places;
    if (recording->flats.count == 0) {
        recording->kind = KIND_ATTENUATION;
    }
    LAYOUT_PICK(tree, recording->truth_origin, "/", "truth");
    LAYOUT_PICK(tree, recording->matrix_origin, "/", "matrix");
    return geometry_group_describe(tree, recording, fault);
}

const struct layout layout_native = {"native", locate, NULL, describe, NULL};
