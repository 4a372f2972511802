/* An update goes through its parts one by one, and through each part strip by strip. Within such a
 * tile it is a pipeline: w is fetched two lines ahead of the step, and the projection follows one
 * line behind, unless the beam projects a whole part at its end. */
#include <string.h>

#include "solver/base/memory.h"
#include "solver/operator/lines.h"

/* One member's share of an update. */
struct pass {
    const struct line_state *state;
    const struct projector *projector;
    const struct grid *grid;
    struct update update;
    bool fusable, projects_lines;
    void *scratch;
    struct range own, strip;
    float *here, *below, *ahead; /* lines of w */
    float *beyond;               /* w just past the member's own lines */
    float *flux, *carries;
};

/* What a row needs of the columns from the strip's first up to `end`. */
static inline struct range span_to(const struct pass *pass, size_t row, size_t end)
{
    struct range reach =
        pass->update.in_circle ? pass->state->reach[row] : (struct range){0, pass->grid->stride};
    size_t begin = size_max(reach.begin, pass->strip.begin);
    return (struct range){begin, size_max(begin, size_min(reach.end, end))};
}

static inline const float *weights_of(const struct pass *pass, size_t line)
{
    return pass->update.weights ? pass->update.weights + line * pass->grid->stride : NULL;
}

static inline void fetch_span(const struct pass *pass, size_t line, struct range span, float *out)
{
    const struct projector *projector = pass->projector;
    const float *input = pass->update.input + line * pass->grid->stride;
    if (pass->update.correction) {
        projector->lines->back(projector, pass->scratch, line, span, input, weights_of(pass, line),
                               out);
    } else {
        memcpy(out + span.begin, input + span.begin, (span.end - span.begin) * sizeof *out);
    }
}

/* TV looks one pixel past the strip. */
static inline void fetch_edge(const struct pass *pass, size_t line, float *out)
{
    size_t end = pass->strip.end;
    if (end == pass->grid->stride) {
        out[pass->grid->size] = out[pass->grid->size - 1];
    } else if (pass->update.step.kind == REGULARIZER_TV) {
        fetch_span(pass, line, (struct range){end, end + GRID_ALIGNMENT}, out);
    }
}

static void fetch(const struct pass *pass, size_t line, float *out)
{
    fetch_span(pass, line, span_to(pass, line % pass->grid->size, pass->strip.end), out);
    fetch_edge(pass, line, out);
}

static inline struct step_rows rows_of(const struct pass *pass, size_t line, const float *below)
{
    size_t offset = line * pass->grid->stride;
    return (struct step_rows){pass->here,
                              below,
                              pass->flux,
                              pass->carries + line,
                              weights_of(pass, line),
                              pass->update.anchor + offset,
                              pass->update.target + offset};
}

/* Zeroes what a step over whole vectors wrote outside the grid or the circle. */
static inline void trim(const struct pass *pass, size_t row, struct range span, float *target)
{
    struct range kept =
        pass->update.in_circle ? pass->state->circle[row] : (struct range){0, pass->grid->size};
    if (span.begin < kept.begin) {
        memset(target + span.begin, 0,
               (size_min(kept.begin, span.end) - span.begin) * sizeof *target);
    }
    if (kept.end < span.end) {
        size_t begin = size_max(kept.end, span.begin);
        memset(target + begin, 0, (span.end - begin) * sizeof *target);
    }
}

static void project_line(const struct pass *pass, size_t line)
{
    const struct projector *projector = pass->projector;
    if (pass->projects_lines) {
        projector->lines->project(projector, pass->scratch, line,
                                  span_to(pass, line % pass->grid->size, pass->strip.end),
                                  pass->update.target + line * pass->grid->stride);
    }
}

/* Back-projection, step and projection in one loop, over a span that covers all their rows. Returns
 * that span. */
static inline struct range advance_fused(const struct pass *pass, size_t line, size_t row)
{
    const struct projector *projector = pass->projector;
    const struct grid *grid = pass->grid;
    size_t widest = size_min(size_max(grid->size / 2, row - 1), row + 2);
    struct range span = span_to(pass, widest, pass->strip.end);
    struct fused_rows rows = {
        .step = &pass->update.step,
        .rows = rows_of(pass, line, pass->below),
        .input = pass->update.input + (line + 2) * grid->stride,
        .ahead = pass->ahead,
        .behind = pass->update.target + (line - 1) * grid->stride,
        .upcoming = pass->update.input + size_min(line + 4, grid->lines - 1) * grid->stride,
    };
    projector->lines->fused(projector, pass->scratch, line, span, &rows);
    fetch_edge(pass, line + 2, pass->ahead);
    return span;
}

static struct range advance_unfused(const struct pass *pass, size_t line, size_t row,
                                    struct range lines)
{
    struct range span = span_to(pass, row, pass->strip.end);
    if (line + 2 <= lines.end && line + 2 < pass->own.end) {
        fetch(pass, line + 2, pass->ahead);
    }
    if (row == 0) {
        memset(pass->flux + pass->strip.begin, 0,
               (pass->strip.end - pass->strip.begin) * sizeof(float));
    }
    const float *below = line + 1 < pass->own.end ? pass->below : pass->beyond;
    struct step_rows rows = rows_of(pass, line, row + 1 == pass->grid->size ? pass->here : below);
    pass->projector->kernels->step_row(&pass->update.step, &rows, span);
    if (line > lines.begin) {
        project_line(pass, line - 1);
    }
    return span;
}

static void walk_tile(struct pass *pass, struct range lines)
{
    const struct grid *grid = pass->grid;
    fetch(pass, lines.begin, pass->here);
    if (lines.begin + 1 < pass->own.end) {
        fetch(pass, lines.begin + 1, pass->below);
    }
    size_t row = lines.begin % grid->size;
    for (size_t line = lines.begin; line < lines.end; line++) {
        bool inner = line > lines.begin && line + 2 < lines.end && row > 0 && row + 2 < grid->size;
        struct range span = pass->fusable && inner ? advance_fused(pass, line, row)
                                                   : advance_unfused(pass, line, row, lines);
        trim(pass, row, span, pass->update.target + line * grid->stride);
        float *done = pass->here;
        pass->here = pass->below;
        pass->below = pass->ahead;
        pass->ahead = done;
        row = row + 1 == grid->size ? 0 : row + 1;
    }
    project_line(pass, lines.end - 1);
}

static void walk_part(struct pass *pass, size_t part)
{
    const struct projector *projector = pass->projector;
    const struct update *update = &pass->update;
    struct range lines = range_part(pass->grid->lines, part, pass->state->parts);
    if (pass->projects_lines) {
        projector->lines->begin_project(projector, pass->scratch, update->next_view, lines);
    }
    memset(pass->carries + lines.begin, 0, (lines.end - lines.begin) * sizeof(float));
    for (size_t column = 0; column < pass->grid->stride; column = pass->strip.end) {
        pass->strip = projector_strip(pass->grid, column);
        walk_tile(pass, lines);
    }
    if (!update->projection) {
        return;
    }
    float *values = lines_partial(pass->state, part, update->projection);
    if (pass->projects_lines) {
        projector->lines->end_project(projector, pass->scratch, values);
    } else {
        projector->lines->project_part(projector, pass->scratch, update->next_view, lines,
                                       update->target, values);
    }
}

/* TV looks one line up and down. Those that belong to other members are read before any changes. */
static void fetch_borders(struct pass *pass)
{
    const struct grid *grid = pass->grid;
    struct range own = pass->own;
    for (size_t column = 0; own.begin < own.end && column < grid->stride;
         column = pass->strip.end) {
        pass->strip = projector_strip(grid, column);
        if (own.begin % grid->size > 0) {
            fetch(pass, own.begin - 1, pass->here);
            fetch(pass, own.begin, pass->below);
            struct step_rows above = {
                pass->here, pass->below, pass->flux, pass->carries + own.begin,
                NULL,       pass->here,  pass->ahead};
            pass->projector->kernels->step_row(
                &pass->update.step, &above,
                span_to(pass, own.begin % grid->size - 1, pass->strip.end));
        }
        if (own.end % grid->size > 0) {
            fetch(pass, own.end, pass->beyond);
        }
    }
    thread_team_barrier(pass->state->team);
}

static bool can_fuse(const struct projector *projector, const struct update *update)
{
    return update->correction && update->projection && projector->lines->fused &&
           !update->weights && update->anchor == update->target &&
           (update->step.kind == REGULARIZER_NONE ||
            (update->step.kind == REGULARIZER_TV && update->step.rule == SMOOTHING_MAX));
}

static void update_share(void *context, size_t member)
{
    struct pass pass = *(const struct pass *)context;
    const struct line_state *state = pass.state;
    const struct line_buffers *buffers = &state->members[member];
    const struct grid *grid = pass.grid;
    size_t pitch = grid->stride + GRID_ALIGNMENT;
    struct range parts = range_part(state->parts, member, thread_team_size(state->team));
    pass.own = (struct range){range_part(grid->lines, parts.begin, state->parts).begin,
                              range_part(grid->lines, parts.end, state->parts).begin};
    pass.scratch = buffers->scratch;
    pass.here = buffers->lines;
    pass.below = buffers->lines + pitch;
    pass.ahead = buffers->lines + 2 * pitch;
    pass.beyond = buffers->lines + 3 * pitch;
    pass.flux = buffers->lines + 4 * pitch;
    pass.carries = buffers->carries;
    if (pass.update.correction) {
        struct range wider = {pass.own.begin - (pass.own.begin > 0),
                              size_min(pass.own.end + 1, grid->lines)};
        pass.projector->lines->begin_back(pass.projector, pass.scratch, pass.update.back_view,
                                          wider, pass.update.correction);
    }
    if (pass.update.step.kind == REGULARIZER_TV) {
        fetch_borders(&pass);
    }
    for (size_t part = parts.begin; part < parts.end; part++) {
        walk_part(&pass, part);
    }
}

void lines_update(void *created, const struct update *update)
{
    const struct line_state *state = created;
    struct pass pass = {
        .state = state,
        .projector = state->projector,
        .grid = &state->projector->grid,
        .update = *update,
        .fusable = can_fuse(state->projector, update),
        .projects_lines = update->projection && state->projector->lines->project,
    };
    thread_team_run(state->team, update_share, &pass);
    if (update->projection) {
        lines_gather(state, update->projection);
    }
}
