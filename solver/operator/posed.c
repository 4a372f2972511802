#include "solver/operator/posed.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/operator/sheets.h"

enum {
    LINE_HERE,
    LINE_NEXT,
    LINE_DOWN,
    LINE_SPARE,
    LINE_DEEP
}; /* and after that, one for each row */

struct posed_state {
    const struct projector *projector;
    struct thread_team *team;
    struct sheets *sheets;
    float *w;     /* an image */
    float *lines; /* each member's */
    size_t line_stride, member_floats;
    const struct update *update;
};

static void *create(const struct projector *projector, struct thread_team *team,
                    struct arena *arena)
{
    struct posed_state *state = arena_record(arena, 1, sizeof *state);
    if (state) {
        const struct grid *grid = &projector->grid;
        size_t members = thread_team_size(team), line = grid->stride + GRID_ALIGNMENT;
        size_t floats = (LINE_DEEP + grid->size / members + 2) * line;
        *state = (struct posed_state){
            .projector = projector,
            .team = team,
            .sheets = sheets_create(projector, team, arena),
            .w = grid_image(grid, arena),
            .lines = arena_array(arena, size_product(members, floats), sizeof(float)),
            .line_stride = line,
            .member_floats = floats,
        };
    }
    return state;
}

/* With its last voxel repeated. A line ahead, since a load must wait for stores that it straddles.
 */
static void fetch_line(const struct posed_state *state, float *lines, size_t line)
{
    const struct grid *grid = &state->projector->grid;
    if (line < grid->lines) {
        float *here = lines + (LINE_HERE + line % 2) * state->line_stride;
        const float *w = state->w + line * grid->stride;
        memcpy(here, w, grid->stride * sizeof *w);
        here[grid->size] = w[grid->size - 1];
    }
}

static void step_line(const struct posed_state *state, float *lines, size_t line, float *deep,
                      bool kept)
{
    const struct grid *grid = &state->projector->grid;
    const struct update *update = state->update;
    size_t offset = line * grid->stride;
    float *here = lines + (LINE_HERE + line % 2) * state->line_stride;
    float *spare = lines + LINE_SPARE * state->line_stride, *w = state->w + offset;
    float *target = kept ? update->target + offset : spare;
    const float *anchor = kept ? update->anchor + offset : w;
    const float *weights = update->weights ? update->weights + offset : NULL;
    if (update->step.kind == REGULARIZER_TV) {
        fetch_line(state, lines, line + 1);
        struct voxel_rows rows = {here,
                                  w + grid_below(grid, line),
                                  w + grid_deeper(grid, line),
                                  lines + LINE_DOWN * state->line_stride,
                                  deep,
                                  weights,
                                  anchor,
                                  target};
        state->projector->kernels->step_voxels(&update->step, &rows, grid->stride);
    } else {
        float carry = 0;
        struct step_rows rows = {w, w, deep, &carry, weights, anchor, target};
        state->projector->kernels->step_row(&update->step, &rows, (struct range){0, grid->stride});
    }
    struct range inside =
        update->in_circle ? grid_circle(grid, line % grid->size) : (struct range){0, grid->size};
    memset(target, 0, inside.begin * sizeof *target);
    memset(target + inside.end, 0, (grid->stride - inside.end) * sizeof *target);
}

/* A member has some rows of every slice. It also steps the row before them, for TV's flux. */
static void step_share(void *context, size_t member)
{
    const struct posed_state *state = context;
    const struct grid *grid = &state->projector->grid;
    struct range rows = range_part(grid->size, member, thread_team_size(state->team));
    float *lines = state->lines + member * state->member_floats;
    size_t first = rows.begin - (rows.begin > 0 && state->update->step.kind == REGULARIZER_TV);
    memset(lines, 0, state->member_floats * sizeof *lines);
    for (size_t slice = 0; slice < grid->slices; slice++) {
        memset(lines + LINE_DOWN * state->line_stride, 0, grid->stride * sizeof *lines);
        fetch_line(state, lines, slice * grid->size + first);
        for (size_t row = first; row < rows.end; row++) {
            step_line(state, lines, slice * grid->size + row,
                      lines + (LINE_DEEP + row - first) * state->line_stride, row >= rows.begin);
        }
    }
}

static void run_update(void *created, const struct update *update)
{
    struct posed_state *state = created;
    if (update->correction) {
        sheets_backproject(state->sheets, &(struct sheets_back){.view = update->back_view,
                                                                .values = update->correction,
                                                                .input = update->input,
                                                                .weights = update->weights,
                                                                .out = state->w});
    } else {
        memcpy(state->w, update->input, state->projector->grid.floats * sizeof(float));
    }
    if (update->target) {
        state->update = update;
        thread_team_run(state->team, step_share, state);
    }
    if (update->projection) {
        sheets_project(state->sheets, update->next_view, false,
                       update->target ? update->target : state->w, update->projection);
    }
}

static void project(void *created, struct range views, enum entries entries, const float *image,
                    float *values)
{
    const struct posed_state *state = created;
    for (size_t view = views.begin; view < views.end && thread_team_proceed(state->team); view++) {
        sheets_project(state->sheets, view, entries == ENTRIES_SQUARED, image,
                       values + (view - views.begin) * state->projector->view_rays);
    }
}

static void backproject(void *created, struct range views, enum entries entries,
                        const float *values, const float *weights, float *image)
{
    const struct posed_state *state = created;
    struct sheets_back back = {
        .squares = entries == ENTRIES_SQUARED, .input = image, .weights = weights, .out = image};
    for (back.view = views.begin; back.view < views.end && thread_team_proceed(state->team);
         back.view++) {
        back.values = values + (back.view - views.begin) * state->projector->view_rays;
        sheets_backproject(state->sheets, &back);
    }
}

static void gram(void *created, const float *weights, size_t bands, float *values)
{
    (void)bands;
    const struct posed_state *state = created;
    project(created, (struct range){0, state->projector->geometry.views}, ENTRIES_SQUARED, weights,
            values);
}

const struct traversal by_sheets = {sheets_parts, create, run_update, project,
                                    backproject,  gram,   true,       NULL};
