/* The team shares out the planes, and each part of them is projected on a detector of its own. */
#include "solver/operator/planes.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/operator/fan_view.h"
#include "solver/operator/volume.h"

enum { PART_PLANES = 16, MOST_PARTS = 32, LINES_AHEAD = 4 };
enum { PLANE_HERE, PLANE_BELOW, PLANE_BEYOND, PLANE_DOWN, PLANE_COUNT };

/* What one member of the team works with. */
struct plane_buffers {
    float *planes[PLANE_COUNT];
    float *deep, *spare; /* lines */
    float *taps, *work;
};

struct plane_state {
    const struct projector *projector;
    struct thread_team *team;
    struct heights heights;
    size_t parts, line_stride, detector_floats;
    float *detectors;  /* one to back-project, and then each part's, which are zero when idle */
    float *row_slopes; /* squared */
    struct plane_buffers members[];
};

static size_t count_parts(const struct grid *grid)
{
    return size_max(1, size_min(MOST_PARTS, grid->size / PART_PLANES));
}

static void *create(const struct projector *projector, struct thread_team *team,
                    struct arena *arena)
{
    size_t members = thread_team_size(team), line = projector->grid.stride + GRID_ALIGNMENT;
    struct plane_state *state =
        arena_record(arena, 1, sizeof *state + members * sizeof(struct plane_buffers));
    if (!state) {
        return NULL;
    }
    struct heights heights = volume_heights(projector);
    *state = (struct plane_state){
        .projector = projector,
        .team = team,
        .heights = heights,
        .parts = count_parts(&projector->grid),
        .line_stride = line,
        .detector_floats = size_product(projector->geometry.columns, heights.row_stride),
        .row_slopes = arena_array(arena, heights.rows, sizeof(float)),
    };
    state->detectors =
        arena_array(arena, size_product(state->parts + 1, state->detector_floats), sizeof(float));
    for (struct plane_buffers *buffers = state->members; buffers < state->members + members;
         buffers++) {
        for (size_t k = 0; k < PLANE_COUNT; k++) {
            buffers->planes[k] =
                arena_array(arena, size_product(line, heights.slices), sizeof(float));
        }
        buffers->deep = arena_array(arena, line, sizeof(float));
        buffers->spare = arena_array(arena, line, sizeof(float));
        buffers->taps = arena_array(arena, fan_taps_floats(projector), sizeof(float));
        buffers->work =
            arena_array(arena, (GRID_ALIGNMENT + 1) * heights_work_stride(&heights), sizeof(float));
    }
    for (size_t row = 0; state->row_slopes && row < heights.rows; row++) {
        state->row_slopes[row] = (float)pow(volume_row_slope(&projector->geometry, row), 2);
    }
    return state;
}

/* A pass that does not step stores w as it is; one without a target only projects it. */
struct pass {
    const struct plane_state *state;
    const struct grid *grid;
    struct update update;
    bool steps;
    struct heights heights;
    struct fan_view back, forward;
    struct plane_buffers buffers; /* once a member has its own copy */
};

static float *detector_at(const struct plane_state *state, size_t index, size_t column)
{
    return state->detectors + index * state->detector_floats + column * state->heights.row_stride;
}

/* Multiplies a detector column by its rays' own factors. */
static void scale_column(const struct pass *pass, const struct fan_view *view, size_t column,
                         float *values)
{
    struct fan_scale scale = fan_scale(view, column);
    const float *slopes = pass->state->row_slopes;
    float square = (float)scale.square, inverse = (float)scale.inverse;
    for (size_t row = 0; !pass->heights.interpolate && row < pass->heights.rows; row++) {
        float factor = sqrtf(square + slopes[row]) * inverse;
        values[row] *= pass->heights.squared ? factor * factor : factor;
    }
}

static void load_detector(const struct pass *pass, struct range columns)
{
    size_t width = pass->state->projector->geometry.columns;
    for (size_t column = columns.begin; column < columns.end; column++) {
        float *values = detector_at(pass->state, 0, column);
        for (size_t row = 0; row < pass->heights.rows; row++) {
            values[row] = pass->update.correction[row * width + column];
        }
        scale_column(pass, &pass->back, column, values);
    }
}

static void gather_detectors(const struct pass *pass, struct range columns)
{
    size_t width = pass->state->projector->geometry.columns, stride = pass->heights.row_stride;
    for (size_t column = columns.begin; column < columns.end; column++) {
        float *sums = detector_at(pass->state, 1, column);
        for (size_t part = 1; part < pass->state->parts; part++) {
            float *values = detector_at(pass->state, 1 + part, column);
            pass->state->projector->kernels->add_line(values, NULL, stride, sums);
            memset(values, 0, stride * sizeof *values);
        }
        scale_column(pass, &pass->forward, column, sums);
        for (size_t row = 0; row < pass->heights.rows; row++) {
            pass->update.projection[row * width + column] = sums[row];
        }
        memset(sums, 0, stride * sizeof *sums);
    }
}

static struct taps taps_of(const struct pass *pass, const struct fan_view *view, size_t row)
{
    struct taps taps =
        fan_taps(view, row, (struct range){0, pass->grid->stride}, pass->buffers.taps);
    for (size_t i = 0; pass->heights.squared && i < taps.count * taps.stride; i++) {
        taps.weights[i] *= i % taps.stride < pass->grid->stride ? taps.weights[i] : 0;
    }
    return taps;
}

static struct plane plane_of(const struct pass *pass, float *values)
{
    return (struct plane){values, pass->grid->size, pass->state->line_stride};
}

static size_t offset_of(const struct pass *pass, size_t slice, size_t row)
{
    return (slice * pass->grid->size + row) * pass->grid->stride;
}

/* A plane's lines are a slice apart, too far for the processor to prefetch them by itself. */
static void prefetch(const struct pass *pass, const float *image, size_t slice, size_t row)
{
    const float *line = image + offset_of(pass, size_min(slice, pass->grid->slices - 1), row);
    for (size_t i = 0; i < pass->grid->stride; i += GRID_ALIGNMENT) {
        __builtin_prefetch(line + i);
    }
}

/* A plane of w. */
static void fetch(const struct pass *pass, size_t row, float *plane)
{
    const struct kernels *kernels = pass->state->projector->kernels;
    const struct update *update = &pass->update;
    size_t size = pass->grid->size, stride = pass->grid->stride;
    if (update->correction) {
        struct taps taps = taps_of(pass, &pass->back, row);
        kernels->back_plane(&taps, &pass->heights, detector_at(pass->state, 0, 0),
                            pass->buffers.work, plane_of(pass, plane));
    }
    for (size_t slice = 0; slice < pass->grid->slices; slice++) {
        float *line = plane + slice * pass->state->line_stride;
        size_t offset = offset_of(pass, slice, row);
        if (!update->input) {
            for (size_t i = 0; i < size; i++) {
                line[i] = 1;
            }
            continue;
        }
        prefetch(pass, update->input, slice + LINES_AHEAD, row);
        if (update->correction) {
            kernels->add_line(update->input + offset,
                              update->weights ? update->weights + offset : NULL, stride, line);
        } else {
            memcpy(line, update->input + offset, stride * sizeof *line);
        }
        line[size] = line[size - 1];
    }
}

static void step_line(const struct pass *pass, size_t slice, size_t row, const float *below,
                      const float *anchor, float *target)
{
    const struct kernels *kernels = pass->state->projector->kernels;
    const struct update *update = &pass->update;
    size_t line = slice * pass->state->line_stride, stride = pass->grid->stride;
    const float *here = pass->buffers.planes[PLANE_HERE] + line;
    const float *weights = update->weights ? update->weights + offset_of(pass, slice, row) : NULL;
    if (update->step.kind != REGULARIZER_TV) {
        float carry = 0;
        struct step_rows rows = {here, here, pass->buffers.spare, &carry, weights, anchor, target};
        kernels->step_row(&update->step, &rows, (struct range){0, stride});
        return;
    }
    if (slice == 0) {
        memset(pass->buffers.deep, 0, stride * sizeof(float));
    }
    bool deeper = pass->grid->dimensions == 3 && slice + 1 < pass->grid->slices;
    struct voxel_rows rows = {
        .here = here,
        .below = below + line,
        .deeper = deeper ? here + pass->state->line_stride : here,
        .down = pass->buffers.planes[PLANE_DOWN] + line,
        .deep = pass->buffers.deep,
        .weights = weights,
        .anchor = anchor,
        .target = target,
    };
    kernels->step_voxels(&update->step, &rows, stride);
}

/* Stores a plane of the target, and leaves a copy in place of w for the projection. */
static void finish(const struct pass *pass, size_t row, const float *below)
{
    const struct update *update = &pass->update;
    const struct grid *grid = pass->grid;
    struct range kept = update->in_circle ? grid_circle(grid, row) : (struct range){0, grid->size};
    for (size_t slice = 0; slice < grid->slices; slice++) {
        float *line = pass->buffers.planes[PLANE_HERE] + slice * pass->state->line_stride;
        float *target = update->target + offset_of(pass, slice, row);
        prefetch(pass, update->target, slice + LINES_AHEAD, row);
        if (pass->steps) {
            step_line(pass, slice, row, below, update->anchor + offset_of(pass, slice, row),
                      target);
        } else {
            memcpy(target, line, grid->size * sizeof *line);
        }
        memset(target, 0, kept.begin * sizeof *target);
        memset(target + kept.end, 0, (grid->stride - kept.end) * sizeof *target);
        if (update->projection) {
            memcpy(line, target, grid->stride * sizeof *line);
        }
    }
}

static void next_plane(struct pass *pass)
{
    float **planes = pass->buffers.planes, *done = planes[PLANE_HERE];
    planes[PLANE_HERE] = planes[PLANE_BELOW];
    planes[PLANE_BELOW] = done;
}

/* TV looks one plane back and ahead. Those of other members are read before any changes. */
static void fetch_borders(struct pass *pass, struct range rows)
{
    float **planes = pass->buffers.planes;
    if (rows.begin == 0) {
        memset(planes[PLANE_DOWN], 0,
               pass->grid->slices * pass->state->line_stride * sizeof(float));
    } else {
        next_plane(pass);
        fetch(pass, rows.begin - 1, planes[PLANE_HERE]);
        for (size_t slice = 0; slice < pass->grid->slices; slice++) {
            step_line(pass, slice, rows.begin - 1, planes[PLANE_BELOW], planes[PLANE_HERE],
                      pass->buffers.spare);
        }
        next_plane(pass);
    }
    if (rows.end < pass->grid->size) {
        fetch(pass, rows.end, planes[PLANE_BEYOND]);
    }
}

static void walk_part(struct pass *pass, size_t part, size_t own_end)
{
    const struct plane_state *state = pass->state;
    struct range rows = range_part(pass->grid->size, part, state->parts);
    float **planes = pass->buffers.planes;
    for (size_t row = rows.begin; row < rows.end; row++) {
        if (row + 1 < own_end) {
            fetch(pass, row + 1, planes[PLANE_BELOW]);
        }
        if (pass->update.target) {
            finish(pass, row,
                   planes[row + 1 < own_end            ? PLANE_BELOW
                          : row + 1 < pass->grid->size ? PLANE_BEYOND
                                                       : PLANE_HERE]);
        }
        if (pass->update.projection) {
            struct taps taps = taps_of(pass, &pass->forward, row);
            state->projector->kernels->project_plane(
                &taps, &pass->heights, plane_of(pass, planes[PLANE_HERE]), pass->buffers.work,
                detector_at(state, 1 + part, 0));
        }
        next_plane(pass);
    }
}

static void run_share(void *context, size_t member)
{
    struct pass pass = *(const struct pass *)context;
    const struct plane_state *state = pass.state;
    size_t members = thread_team_size(state->team), size = pass.grid->size;
    struct range columns = range_part(state->projector->geometry.columns, member, members);
    struct range parts = range_part(state->parts, member, members);
    struct range rows = {range_part(size, parts.begin, state->parts).begin,
                         range_part(size, parts.end, state->parts).begin};
    pass.buffers = state->members[member];
    if (pass.update.correction) {
        load_detector(&pass, columns);
        thread_team_barrier(state->team);
    }
    if (rows.begin < rows.end) {
        fetch(&pass, rows.begin, pass.buffers.planes[PLANE_HERE]);
    }
    if (pass.update.step.kind == REGULARIZER_TV) {
        if (rows.begin < rows.end) {
            fetch_borders(&pass, rows);
        }
        thread_team_barrier(state->team);
    }
    for (size_t part = parts.begin; part < parts.end; part++) {
        walk_part(&pass, part, rows.end);
    }
    if (pass.update.projection) {
        thread_team_barrier(state->team);
        gather_detectors(&pass, columns);
    }
}

static void run_pass(const struct plane_state *state, const struct update *update, bool steps,
                     enum entries entries)
{
    const struct projector *projector = state->projector;
    struct pass pass = {
        .state = state,
        .grid = &projector->grid,
        .update = *update,
        .steps = steps,
        .heights = state->heights,
        .back = fan_view_at(projector, update->correction ? update->back_view : 0),
        .forward = fan_view_at(projector, update->projection ? update->next_view : 0),
    };
    pass.heights.squared = entries == ENTRIES_SQUARED;
    thread_team_run(state->team, run_share, &pass);
}

static void run_update(void *state, const struct update *update)
{
    run_pass(state, update, true, ENTRIES_PLAIN);
}

/* A NULL image is all ones. */
static void project(void *memory, struct range views, enum entries entries, const float *image,
                    float *values)
{
    const struct plane_state *state = memory;
    for (size_t view = views.begin; view < views.end && thread_team_proceed(state->team); view++) {
        struct update update = {
            .input = image,
            .projection = values + (view - views.begin) * state->projector->view_rays,
            .next_view = view,
        };
        run_pass(state, &update, false, entries);
    }
}

static void backproject(void *memory, struct range views, enum entries entries, const float *values,
                        const float *weights, float *image)
{
    const struct plane_state *state = memory;
    for (size_t view = views.begin; view < views.end && thread_team_proceed(state->team); view++) {
        struct update update = {
            .input = image,
            .target = image,
            .weights = weights,
            .correction = values + (view - views.begin) * state->projector->view_rays,
            .back_view = view,
        };
        run_pass(state, &update, false, entries);
    }
}

static void gram(void *state, const float *weights, size_t bands, float *values)
{
    (void)bands;
    size_t views = ((const struct plane_state *)state)->projector->geometry.views;
    project(state, (struct range){0, views}, ENTRIES_SQUARED, weights, values);
}

const struct traversal by_planes = {count_parts, create, run_update, project,
                                    backproject, gram,   true};
