/* The team shares out the planes, and each part of them is projected on a detector of its own. */
#include "solver/operator/planes.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/operator/strips.h"
#include "solver/operator/tiles.h"

enum { PART_PLANES = 16, MOST_PARTS = 32, LINES_AHEAD = 4 };
enum { PLANE_HERE, PLANE_BELOW, PLANE_BEYOND, PLANE_DOWN, PLANE_COUNT };

/* What one member of the team works with. */
struct plane_buffers {
    float *planes[PLANE_COUNT];
    float *deep, *spare; /* lines */
    float *columns;      /* GRID_ALIGNMENT of them */
    float *taps, *work;
};

struct plane_state {
    const struct projector *projector;
    struct thread_team *team;
    size_t parts, line_stride;
    struct detectors detectors; /* a pass has one to back-project, and then one for each part */
    struct tiles *tiles;
    struct strips *strips; /* or NULL */
    float *zeros;          /* a line */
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
    size_t parts = count_parts(&projector->grid), slices = projector->grid.slices;
    size_t detectors = size_max(parts + 1, tiles_detectors(projector, members));
    *state = (struct plane_state){
        .projector = projector,
        .team = team,
        .parts = parts,
        .line_stride = line,
        .zeros = arena_array(arena, line, sizeof(float)),
        .detectors = detectors_create(projector, detectors, arena),
    };
    state->tiles = tiles_create(&state->detectors, team, arena);
    state->strips = strips_create(&state->detectors, team, arena);
    for (struct plane_buffers *buffers = state->members; buffers < state->members + members;
         buffers++) {
        for (size_t k = 0; k < PLANE_COUNT; k++) {
            buffers->planes[k] = arena_array(arena, size_product(line, slices), sizeof(float));
        }
        buffers->deep = arena_array(arena, line, sizeof(float));
        buffers->spare = arena_array(arena, line, sizeof(float));
        buffers->taps = arena_array(arena, fan_taps_floats(projector), sizeof(float));
        buffers->columns =
            arena_array(arena, columns_floats(GRID_ALIGNMENT, slices), sizeof(float));
        buffers->work = arena_array(arena, state->detectors.heights.row_stride, sizeof(float));
    }
    return state;
}

/* A pass without a target only projects w. */
struct pass {
    const struct plane_state *state;
    const struct grid *grid;
    struct update update;
    bool by_strips;
    struct fan_view back, forward;
    struct plane_buffers buffers; /* once a member has its own copy */
    struct upcoming upcoming;     /* the input's next plane */
};

static void gather_detectors(const struct pass *pass, struct range columns)
{
    const struct detectors *detectors = &pass->state->detectors;
    for (size_t column = columns.begin; column < columns.end; column++) {
        float *sums = detector_at(detectors, 1, column);
        for (size_t index = 2; index <= pass->state->parts; index++) {
            pass->state->projector->kernels->add_line(detector_at(detectors, index, column), NULL,
                                                      sums, detectors->heights.row_stride, sums);
            detector_clear(detectors, index, (struct range){column, column + 1});
        }
    }
    detector_store(detectors, (struct detector_part){1, columns, &pass->forward, false},
                   pass->update.projection);
}

static struct taps taps_of(const struct pass *pass, const struct fan_view *view, size_t row)
{
    return fan_taps(view, row, (struct range){0, pass->grid->stride}, pass->buffers.taps);
}

/* The pixels whose columns are worked on together. */
static struct range span_at(const struct pass *pass, size_t begin)
{
    return (struct range){begin, size_min(begin + GRID_ALIGNMENT, pass->grid->size)};
}

/* Returns the columns, which become Aᵀ correction. */
static const float *back_span(struct pass *pass, const struct taps *taps, struct range span)
{
    const struct plane_state *state = pass->state;
    float *columns = pass->buffers.columns + COLUMN_MARGIN;
    state->projector->kernels->back_columns(taps, &state->detectors.heights, span,
                                            detector_at(&state->detectors, 0, 0),
                                            pass->buffers.work, columns, false, &pass->upcoming);
    return columns;
}

static void back_plane(struct pass *pass, size_t row, float *plane)
{
    struct taps taps = taps_of(pass, &pass->back, row);
    size_t slices = pass->grid->slices;
    for (size_t begin = 0; begin < pass->grid->size; begin += GRID_ALIGNMENT) {
        pass->state->projector->kernels->turn(
            back_span(pass, &taps, span_at(pass, begin)), column_stride(slices),
            span_at(pass, begin).end - begin, plane + begin, pass->state->line_stride, slices);
    }
}

/* A NULL plane stands for Aᵀ correction in the same view, which never has to leave its columns. */
static void project_plane(struct pass *pass, size_t row, const float *plane, size_t part)
{
    const struct plane_state *state = pass->state;
    const struct kernels *kernels = state->projector->kernels;
    struct taps taps = taps_of(pass, &pass->forward, row);
    float *columns = pass->buffers.columns + COLUMN_MARGIN;
    size_t slices = pass->grid->slices;
    for (size_t begin = 0; begin < pass->grid->size; begin += GRID_ALIGNMENT) {
        if (plane) {
            kernels->turn(plane + begin, state->line_stride, slices, columns, column_stride(slices),
                          GRID_ALIGNMENT);
        } else {
            back_span(pass, &taps, span_at(pass, begin));
        }
        kernels->project_columns(&taps, &state->detectors.heights, span_at(pass, begin), columns,
                                 detector_at(&state->detectors, 1 + part, 0), &pass->upcoming);
    }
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

/* Has the plane come from memory during the products that precede its use. */
static void expect_plane(struct pass *pass, size_t row)
{
    const struct grid *grid = pass->grid;
    size_t pixels =
        size_max(1, grid->size) * (pass->update.correction && pass->update.projection ? 2 : 1);
    pass->upcoming = (struct upcoming){
        .values = pass->update.input,
        .line = offset_of(pass, 0, row),
        .end = grid->floats,
        .stride = offset_of(pass, 1, 0),
        .length = grid->stride,
        .per_pixel = (grid->slices * grid->stride / GRID_ALIGNMENT + pixels - 1) / pixels,
    };
}

/* A plane of w. */
static void fetch(struct pass *pass, size_t row, float *plane)
{
    const struct kernels *kernels = pass->state->projector->kernels;
    const struct update *update = &pass->update;
    size_t size = pass->grid->size, stride = pass->grid->stride;
    if (update->correction) {
        back_plane(pass, row, plane);
    }
    for (size_t slice = 0; slice < pass->grid->slices; slice++) {
        float *line = plane + slice * pass->state->line_stride;
        size_t offset = offset_of(pass, slice, row);
        const float *input = update->input ? update->input + offset : pass->state->zeros;
        if (update->correction) {
            kernels->add_line(input, update->weights ? update->weights + offset : NULL, line,
                              stride, line);
        } else {
            memcpy(line, input, stride * sizeof *line);
        }
        line[size] = line[size - 1];
    }
    if (update->input && row + 1 < size) {
        expect_plane(pass, row + 1);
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
        step_line(pass, slice, row, below, update->anchor + offset_of(pass, slice, row), target);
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

/* Whether the pass is only A Aᵀ in one view. */
static bool in_columns(const struct pass *pass)
{
    const struct update *update = &pass->update;
    return !update->input && !update->weights && update->back_view == update->next_view;
}

static void walk_part(struct pass *pass, size_t part, size_t own_end)
{
    const struct plane_state *state = pass->state;
    struct range rows = range_part(pass->grid->size, part, state->parts);
    float **planes = pass->buffers.planes;
    for (size_t row = rows.begin; row < rows.end; row++) {
        if (in_columns(pass)) {
            project_plane(pass, row, NULL, part);
            continue;
        }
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
            project_plane(pass, row, planes[PLANE_HERE], part);
        }
        next_plane(pass);
    }
}

static void walk_parts(struct pass *pass, struct range parts)
{
    const struct plane_state *state = pass->state;
    struct range rows = {range_part(pass->grid->size, parts.begin, state->parts).begin,
                         range_part(pass->grid->size, parts.end, state->parts).begin};
    if (rows.begin < rows.end && !in_columns(pass)) {
        fetch(pass, rows.begin, pass->buffers.planes[PLANE_HERE]);
    }
    if (pass->update.step.kind == REGULARIZER_TV) {
        if (rows.begin < rows.end) {
            fetch_borders(pass, rows);
        }
        thread_team_barrier(state->team);
    }
    for (size_t part = parts.begin; part < parts.end; part++) {
        walk_part(pass, part, rows.end);
    }
}

static void run_share(void *context, size_t member)
{
    struct pass pass = *(const struct pass *)context;
    const struct plane_state *state = pass.state;
    size_t members = thread_team_size(state->team);
    struct range columns = range_part(state->projector->geometry.columns, member, members);
    struct range parts = range_part(state->parts, member, members);
    pass.buffers = state->members[member];
    if (pass.update.correction) {
        detector_load(&state->detectors, (struct detector_part){0, columns, &pass.back, false},
                      pass.update.correction);
        thread_team_barrier(state->team);
    }
    if (pass.by_strips) {
        strips_walk(state->strips, &(struct strip_share){member, parts, state->parts, &pass.update,
                                                         &pass.back, &pass.forward});
    } else {
        walk_parts(&pass, parts);
    }
    thread_team_barrier(state->team);
    if (pass.update.correction) {
        detector_clear(&state->detectors, 0, columns);
    }
    if (pass.update.projection) {
        gather_detectors(&pass, columns);
    }
}

static void run_pass(const struct plane_state *state, const struct update *update)
{
    const struct projector *projector = state->projector;
    struct pass pass = {
        .state = state,
        .grid = &projector->grid,
        .update = *update,
        .by_strips = strips_admit(state->strips, update),
        .back = fan_view_at(projector, update->correction ? update->back_view : 0),
        .forward = fan_view_at(projector, update->projection ? update->next_view : 0),
    };
    thread_team_run(state->team, run_share, &pass);
}

static void run_update(void *state, const struct update *update)
{
    run_pass(state, update);
}

/* One view goes by planes, as it does when it is part of an update. */
static void project(void *memory, struct range views, enum entries entries, const float *image,
                    float *values)
{
    const struct plane_state *state = memory;
    if (views.end - views.begin > 1 || entries == ENTRIES_SQUARED) {
        tiles_project(state->tiles, views, entries == ENTRIES_SQUARED, image, values);
    } else if (thread_team_proceed(state->team)) {
        run_pass(state,
                 &(struct update){.input = image, .projection = values, .next_view = views.begin});
    }
}

static void backproject(void *memory, struct range views, enum entries entries, const float *values,
                        const float *weights, float *image)
{
    const struct plane_state *state = memory;
    tiles_backproject(state->tiles, views, entries == ENTRIES_SQUARED, values, weights, image);
}

static void gram(void *state, const float *weights, size_t bands, float *values)
{
    (void)bands;
    size_t views = ((const struct plane_state *)state)->projector->geometry.views;
    project(state, (struct range){0, views}, ENTRIES_SQUARED, weights, values);
}

static void settle(void *state)
{
    strips_turn_back(((const struct plane_state *)state)->strips);
}

const struct traversal by_planes = {count_parts, create, run_update, project,
                                    backproject, gram,   true,       settle};
