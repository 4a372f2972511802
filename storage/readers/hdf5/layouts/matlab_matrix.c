/* A MATLAB v7.3 file with a sparse system matrix `A` and its data `b` or `m`, as users of AIR Tools
 * and of the FIPS data sets have them. The rows of A follow the data in MATLAB's order, which is
 * also the order in which HDF5 stores them. */
#include <stdlib.h>
#include <string.h>

#include "solver/base/text.h"
#include "storage/readers/hdf5/catalog.h"
#include "storage/readers/hdf5/layout.h"

static bool locate(struct tree *tree, const char *wanted, struct places *places)
{
    FOR_EACH_ENTRY(tree) {
        const char *path = entry->path;
        if (strcmp(path_name(path), "A") != 0 || !value_exists(tree, path, "MATLAB_sparse")) {
            continue;
        }
        path_parent(places->home, path);
        if (wanted ? text_copy(places->data, TREE_PATH, wanted)
                   : LAYOUT_PICK(tree, places->data, places->home, "b", "m", "sinogram")) {
            hid_t data = tree_find(tree, places->data);
            struct array_shape shape = {0};
            if (data >= 0 && array_shape_of(data, &shape) && array_shape_long_axes(&shape) <= 1) {
                text_copy(places->axes, VALUE_TEXT, "x");
            }
            hdf5_release(data);
            return true;
        }
    }
    return false;
}

/* AIR Tools' data are one long vector, view after view; its `theta` tells how many there are. */
static void fold_by_angles(struct tree *tree, const char *home, struct recording *recording)
{
    char path[TREE_PATH];
    size_t count = 0;
    struct scan_shape shape = recording_shape(recording);
    if (shape.views == 1 && LAYOUT_PICK(tree, path, home, "theta", "angles")) {
        double *angles = value_vector(tree, path, &count, IGNORE_FAULT);
        if (angles && count > 0 && shape.columns % count == 0) {
            recording->folded_views = count;
        }
        free(angles);
    }
}

static bool describe(struct tree *tree, const struct places *places, struct recording *recording,
                     struct fault *fault)
{
    (void)fault;
    recording->kind = KIND_ATTENUATION;
    recording->column_major = true;
    path_join(recording->matrix_origin, places->home, "A");
    if (LAYOUT_PICK(tree, recording->truth_origin, places->home, "x") &&
        tree_is_group(tree, recording->truth_origin)) {
        recording->truth_origin[0] = '\0';
    }
    if (!recording->angles) {
        fold_by_angles(tree, places->home, recording);
    }
    reading_warn(tree->reading,
                 "The columns of %s are taken to be the pixels column by column, as MATLAB "
                 "orders them.",
                 recording->matrix_origin);
    return true;
}

const struct layout layout_matlab_matrix = {"matlab", locate, NULL, describe, NULL};
