/* Our own layout: line integrals in /sinogram, with /geometry, /truth and /matrix. */
#include "storage/formats/geometry_group.h"
#include "storage/formats/layout.h"

static bool locate(struct source *source, const char *wanted, struct plan *plan)
{
    (void)wanted;
    if (!LAYOUT_PICK(source, plan->data, "/", "sinogram") ||
        value_exists(source, plan->data, "MATLAB_class")) {
        return false;
    }
    geometry_group_locate_angles(source, plan->angles);
    if (!plan->angles[0] && !source_is_group(source, "/geometry/angles")) {
        LAYOUT_PICK(source, plan->angles, "/", "angles", "theta");
    }
    return true;
}

static bool describe(struct source *source, const struct plan *plan, struct recording *recording,
                     struct fault *fault)
{
    (void)plan;
    if (recording->flats.count == 0) {
        recording->kind = KIND_ATTENUATION;
    }
    LAYOUT_PICK(source, recording->truth, "/", "truth");
    LAYOUT_PICK(source, recording->matrix, "/", "matrix");
    return geometry_group_describe(source, recording, fault);
}

const struct layout layout_native = {"native", locate, NULL, describe, NULL};
