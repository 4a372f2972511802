/* A MATLAB v7.3 file with a sparse system matrix `A` and its data `b` or `m`, as users of AIR Tools
 * and of the FIPS data sets have them. The rows of A follow the data in MATLAB's order, which is
 * also the order in which HDF5 stores them. */
#include <stdlib.h>
#include <string.h>

#include "solver/base/text.h"
#include "storage/formats/catalog.h"
#include "storage/formats/layout.h"

static bool locate(struct source *source, const char *wanted, struct plan *plan)
{
    const struct catalog *catalog = catalog_of(source);
    for (size_t i = 0; i < catalog->count; i++) {
        const char *path = catalog->entries[i].path;
        if (strcmp(path_name(path), "A") != 0 || !value_exists(source, path, "MATLAB_sparse")) {
            continue;
        }
        path_parent(plan->home, path);
        if (wanted ? text_copy(plan->data, SOURCE_PATH, wanted)
                   : LAYOUT_PICK(source, plan->data, plan->home, "b", "m", "sinogram")) {
            hid_t data = source_find(source, plan->data);
            struct array_shape shape = {0};
            if (data >= 0 && array_shape_of(data, &shape) && array_shape_long_axes(&shape) <= 1) {
                text_copy(plan->axes, VALUE_TEXT, "x");
            }
            source_release(data);
            return true;
        }
    }
    return false;
}

/* AIR Tools' data are one long vector, view after view; its `theta` tells how many there are. */
static void fold_by_angles(struct source *source, const char *home, struct recording *recording)
{
    char path[SOURCE_PATH];
    struct fault ignored;
    size_t count = 0;
    struct scan_shape shape = recording_shape(recording);
    if (shape.views == 1 && LAYOUT_PICK(source, path, home, "theta", "angles")) {
        double *angles = value_vector(source, path, &count, &ignored);
        if (angles && count > 0 && shape.columns % count == 0) {
            recording->folded_views = count;
        }
        free(angles);
    }
}

static bool describe(struct source *source, const struct plan *plan, struct recording *recording,
                     struct fault *fault)
{
    (void)fault;
    recording->kind = KIND_ATTENUATION;
    recording->column_major = true;
    path_join(recording->matrix, plan->home, "A");
    if (LAYOUT_PICK(source, recording->truth, plan->home, "x") &&
        source_is_group(source, recording->truth)) {
        recording->truth[0] = '\0';
    }
    if (!recording->angles) {
        fold_by_angles(source, plan->home, recording);
    }
    source_warn(source,
                "The columns of %s are taken to be the pixels column by column, as MATLAB "
                "orders them.",
                recording->matrix);
    return true;
}

const struct layout layout_matlab_matrix = {"matlab", locate, NULL, describe, NULL};
