/* The reader of HDF5 files, of any layout. */
#include <math.h>
#include <stdlib.h>

#include "solver/base/text.h"
#include "storage/readers/hdf5/catalog.h"
#include "storage/readers/hdf5/exposure.h"
#include "storage/readers/hdf5/gather.h"
#include "storage/readers/hdf5/geometry_group.h"
#include "storage/readers/hdf5/matrix.h"
#include "storage/readers/selection.h"
#include "storage/readers/text/naming.h"

struct state {
    struct tree tree;
    const struct layout *layout;
    struct places places;
    struct array *truth;
};

static void close_tree(struct tree *tree)
{
    catalog_free(tree->catalog);
    hdf5_release(tree->top);
}

static bool describe(const char *path, struct recording *recording, struct fault *fault)
{
    struct state *state = recording->state = calloc(1, sizeof *state);
    if (!state) {
        return FAIL_MEMORY(fault);
    }
    struct tree *tree = &state->tree;
    tree->reading = recording->reading;
    const struct layout *layout = state->layout =
        tree_open(tree, path, fault) ? layout_choose(tree, &state->places, fault) : NULL;
    if (!layout || !gather_scan(tree, layout, &state->places, recording, fault) ||
        (layout->describe && !layout->describe(tree, &state->places, recording, fault))) {
        return false;
    }
    const struct frame_array *views = frame_array_of(recording->views.items->set);
    recording->layout = layout->name;
    recording->one_view_suffices =
        recording->kind == KIND_ATTENUATION && views->axes[ROLE_FRAME] >= 0;
    text_format(recording->views_origin, sizeof recording->views_origin, "%s, of shape %s,",
                state->places.data, SHAPE_TEXT(&views->array->shape));
    return true;
}

static void close_scan(struct recording *recording)
{
    struct state *state = recording->state;
    for (const struct frameset *set = recording->sets; set; set = set->next) {
        array_close(frame_array_of(set)->array);
    }
    if (state) {
        array_close(state->truth);
        close_tree(&state->tree);
        free(state);
    }
}

/* A file that its writer has not closed is read only if the user has chosen views. */
static bool check_closed(const struct tree *tree, size_t views, struct fault *fault)
{
    if (!tree->unfinished[0]) {
        return true;
    }
    fault_set(fault, FAULT_UNUSABLE_FILE, "",
              "%s is still open in the program that writes it, or that program died, so the scan "
              "may be incomplete. Send it once it is closed.",
              tree->unfinished);
    if (!reading_override(tree->reading, "views")) {
        return selection_advise(views, fault);
    }
    reading_warn(tree->reading, "%s", fault->detail);
    return true;
}

static bool open_truth(struct state *state, struct recording *recording, struct fault *fault)
{
    state->truth = array_open(&state->tree, recording->truth_origin, fault);
    if (!state->truth) {
        return false;
    }
    const struct array_shape *shape = &state->truth->shape;
    size_t slices = shape->rank == 3 ? shape->sizes[0] : 1;
    size_t pixels = slices ? array_shape_count(shape) / slices : 0;
    size_t side = (size_t)llround(sqrt((double)pixels));
    bool square = array_shape_long_axes(shape) <= 1 || shape->sizes[shape->rank - 1] == side;
    if (shape->rank < 1 || shape->rank > 3 || side < 1 || side > DESCRIPTION_MAX_GRID ||
        side * side != pixels || !square ||
        (slices != 1 && slices != recording_shape(recording).rows)) {
        reading_warn(recording->reading,
                     "%s is ignored: its shape is %s, and not (size, size) or (rows, size, size).",
                     recording->truth_origin, SHAPE_TEXT(shape));
    } else {
        recording->truth_slices = slices;
        recording->truth_side = side;
    }
    return true;
}

static bool annotate(struct recording *recording, struct fault *fault)
{
    struct state *state = recording->state;
    if (recording->matrix_origin[0]) {
        matrix_find_views(&state->tree, recording);
    }
    if (!check_closed(&state->tree, recording->views.count, fault)) {
        return false;
    }
    exposure_read_beside(&state->tree, recording);
    if (state->layout->annotate) {
        state->layout->annotate(&state->tree, &state->places, recording);
    }
    return !recording->truth_origin[0] || open_truth(state, recording, fault);
}

static bool read_truth(const struct recording *recording, size_t slice, float *image,
                       struct fault *fault)
{
    const struct array *truth = ((struct state *)recording->state)->truth;
    size_t side = recording->truth_side;
    struct array_box box = array_whole(truth);
    if (truth->shape.rank == 3) {
        box.start[0] = slice;
        box.count[0] = 1;
    }
    if (!array_read_floats(truth, &box, image, fault)) {
        return false;
    }
    for (size_t i = 0; i < side * side; i++) {
        size_t mirror = i % side * side + i / side;
        if (recording->column_major && mirror > i) {
            float moved = image[i];
            image[i] = image[mirror];
            image[mirror] = moved;
        }
        if (!isfinite(image[i])) {
            return REFUSE(fault, "%s is not finite in row %zu, column %zu. Correct or remove it.",
                          truth->path, i / side, i % side);
        }
    }
    return true;
}

static bool read_matrix(const struct recording *recording, struct matrix *matrix,
                        struct fault *fault)
{
    return matrix_read(&((struct state *)recording->state)->tree, recording, matrix, fault);
}

static bool read_geometry(struct reading *reading, const char *path, json_t *geometry,
                          struct fault *fault)
{
    struct tree tree = {.reading = reading};
    bool ok = tree_open(&tree, path, fault) && geometry_group_read(&tree, geometry, fault);
    close_tree(&tree);
    return ok;
}

/* The tree notes each file that a look-up opens, so all that the scan needs is looked up. */
static enum merit survey(struct reading *reading, const char *path, json_t *linked)
{
    struct tree tree = {.reading = reading, .linked = linked};
    struct places places;
    enum merit merit = MERIT_NO_SCAN;
    if (tree_open(&tree, path, IGNORE_FAULT) && catalog_of(&tree) &&
        layout_choose(&tree, &places, IGNORE_FAULT)) {
        /* This also finds a virtual dataset's files. */
        tree.seeking_views = true;
        array_close(array_open(&tree, places.data, IGNORE_FAULT));
        tree.seeking_views = false;
        tree_mentions(&tree, places.angles); /* and those that parameters name */
        tree_mentions(&tree, places.flats[SERIES_BEFORE]);
        tree_mentions(&tree, places.darks[SERIES_BEFORE]);
        merit = places.angles[0]         ? MERIT_FRAMES_AND_ANGLES
                : naming_is_volume(path) ? MERIT_DOUBTFUL
                                         : MERIT_FRAMES;
    }
    close_tree(&tree);
    return merit;
}

const struct reader reader_hdf5 = {
    .recognise = hdf5_recognise,
    .describe = describe,
    .read_frames = frame_array_read,
    .concurrent = true,
    .read_narrow = frame_array_read_narrow,
    .close = close_scan,
    .check_written = frame_array_check_written,
    .annotate = annotate,
    .read_truth = read_truth,
    .read_matrix = read_matrix,
    .read_geometry = read_geometry,
    .survey = survey,
};
