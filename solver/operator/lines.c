#include "solver/operator/lines.h"

#include <string.h>

#include "solver/base/memory.h"

/* Each part's detector table must be summed up at its end, so a part has many lines. */
enum { PART_LINES = 256, MOST_PARTS = 32 };

static size_t count_parts(const struct grid *grid)
{
    size_t parts = 1;
    while (parts < MOST_PARTS && 2 * parts * PART_LINES <= grid->lines) {
        parts *= 2;
    }
    return parts;
}

static void measure_circle(struct line_state *state)
{
    const struct grid *grid = &state->projector->grid;
    for (size_t row = 0; row < grid->size; row++) {
        state->circle[row] = grid_circle(grid, row);
        state->ones[row] = 1;
    }
    for (size_t row = 0; row < grid->size; row++) {
        size_t begin = state->circle[row].begin;
        begin = size_min(begin, state->circle[row > 0 ? row - 1 : row].begin);
        begin = size_min(begin, state->circle[size_min(row + 1, grid->size - 1)].begin);
        begin -= begin > 0;
        size_t end = grid->size - begin + GRID_ALIGNMENT - 1;
        state->reach[row] =
            (struct range){begin - begin % GRID_ALIGNMENT, end - end % GRID_ALIGNMENT};
    }
}

static void *create(const struct projector *projector, struct thread_team *team,
                    struct arena *arena)
{
    const struct grid *grid = &projector->grid;
    struct line_state *state = arena_record(arena, 1, sizeof *state);
    struct line_buffers *members = arena_record(arena, thread_team_size(team), sizeof *members);
    if (!state || !members) {
        return NULL;
    }
    size_t parts = count_parts(grid);
    *state = (struct line_state){
        .projector = projector,
        .team = team,
        .members = members,
        .parts = parts,
        .partials =
            arena_array(arena, size_product(parts - 1, projector->view_rays), sizeof(float)),
        .circle = arena_array(arena, grid->size, sizeof(struct range)),
        .reach = arena_array(arena, grid->size, sizeof(struct range)),
        .ones = arena_array(arena, grid->stride, sizeof(float)),
    };
    for (size_t member = 0; member < thread_team_size(team); member++) {
        members[member] = (struct line_buffers){
            arena_array(arena, projector->scratch_bytes, 1),
            arena_array(arena, MEMBER_LINES * (grid->stride + GRID_ALIGNMENT), sizeof(float)),
            arena_array(arena, grid->lines, sizeof(float))};
    }
    if (arena_ready(arena)) {
        measure_circle(state);
    }
    return state;
}

float *lines_partial(const struct line_state *state, size_t part, float *values)
{
    return part == 0 ? values : state->partials + (part - 1) * state->projector->view_rays;
}

void lines_gather(const struct line_state *state, float *values)
{
    size_t count = state->projector->view_rays;
    for (size_t part = 1; part < state->parts; part++) {
        const float *partial = lines_partial(state, part, values);
        for (size_t i = 0; i < count; i++) {
            values[i] += partial[i];
        }
    }
}

/* Pixels × views for each member between two checks for an interruption: some milliseconds. */
enum { BATCH_WORK = 1 << 24 };

struct product {
    struct line_state *state;
    struct range views;
    const float *in, *weights;
    float *out;
    size_t first_view; /* the one at the start of the rays' values */
    size_t bands;
};

static void run_in_batches(struct product *product, struct range views,
                           void (*work)(void *context, size_t member))
{
    struct thread_team *team = product->state->team;
    size_t batch =
        thread_team_size(team) * size_max(1, BATCH_WORK / product->state->projector->grid.floats);
    product->first_view = views.begin;
    for (size_t view = views.begin; view < views.end && thread_team_proceed(team); view += batch) {
        product->views = (struct range){view, size_min(view + batch, views.end)};
        thread_team_run(team, work, product);
    }
}

static void project_lines(const struct product *product, size_t member, size_t view,
                          struct range lines, float *values)
{
    const struct projector *projector = product->state->projector;
    void *scratch = product->state->members[member].scratch;
    if (projector->lines->project_part) {
        projector->lines->project_part(projector, scratch, view, lines, product->in, values);
        return;
    }
    struct range span = {0, projector->grid.stride};
    projector->lines->begin_project(projector, scratch, view, lines);
    for (size_t line = lines.begin; line < lines.end; line++) {
        projector->lines->project(projector, scratch, line, span, product->in + line * span.end);
    }
    projector->lines->end_project(projector, scratch, values);
}

static void project_by_views(void *context, size_t member)
{
    const struct product *product = context;
    const struct projector *projector = product->state->projector;
    for (size_t view = product->views.begin + member; view < product->views.end;
         view += thread_team_size(product->state->team)) {
        project_lines(product, member, view, (struct range){0, projector->grid.lines},
                      product->out + (view - product->first_view) * projector->view_rays);
    }
}

static void project_by_lines(void *context, size_t member)
{
    const struct product *product = context;
    const struct line_state *state = product->state;
    struct range parts = range_part(state->parts, member, thread_team_size(state->team));
    for (size_t part = parts.begin; part < parts.end; part++) {
        project_lines(product, member, product->views.begin,
                      range_part(state->projector->grid.lines, part, state->parts),
                      lines_partial(state, part, product->out));
    }
}

static void backproject_by_lines(void *context, size_t member)
{
    const struct product *product = context;
    const struct projector *projector = product->state->projector;
    const struct grid *grid = &projector->grid;
    void *scratch = product->state->members[member].scratch;
    struct range lines = range_part(grid->lines, member, thread_team_size(product->state->team));
    for (size_t view = product->views.begin; view < product->views.end; view++) {
        projector->lines->begin_back(projector, scratch, view, lines,
                                     product->in +
                                         (view - product->first_view) * projector->view_rays);
        for (size_t line = lines.begin; line < lines.end; line++) {
            float *pixels = product->out + line * grid->stride;
            const float *weights = product->weights ? product->weights + line * grid->stride : NULL;
            projector->lines->back(projector, scratch, line, (struct range){0, grid->stride},
                                   pixels, weights, pixels);
        }
    }
    for (size_t line = lines.begin; line < lines.end; line++) {
        memset(product->out + line * grid->stride + grid->size, 0,
               (grid->stride - grid->size) * sizeof(float));
    }
}

static void gram_by_views(void *context, size_t member)
{
    const struct product *product = context;
    const struct line_state *state = product->state;
    const struct projector *projector = state->projector;
    for (size_t view = product->views.begin + member; view < product->views.end;
         view += thread_team_size(state->team)) {
        for (size_t band = 0; band < product->bands; band++) {
            projector->lines->gram(projector, state->members[member].scratch, view, band,
                                   product->weights ? product->weights : state->ones,
                                   product->weights ? projector->grid.stride : 0,
                                   product->out +
                                       (view * product->bands + band) * projector->view_rays);
        }
    }
}

static void project(void *state, struct range views, enum entries entries, const float *image,
                    float *values)
{
    (void)entries; /* A has no negative ones */
    struct product product = {.state = state, .in = image, .out = values};
    if (views.end - views.begin == 1) {
        run_in_batches(&product, views, project_by_lines);
        lines_gather(state, values);
    } else {
        run_in_batches(&product, views, project_by_views);
    }
}

static void backproject(void *state, struct range views, enum entries entries, const float *values,
                        const float *weights, float *image)
{
    (void)entries;
    struct product product = {.state = state, .in = values, .weights = weights, .out = image};
    run_in_batches(&product, views, backproject_by_lines);
}

static void gram(void *state, const float *weights, size_t bands, float *values)
{
    struct product product = {.state = state, .weights = weights, .out = values, .bands = bands};
    run_in_batches(&product, (struct range){0, product.state->projector->geometry.views},
                   gram_by_views);
}

const struct traversal by_lines = {count_parts, create, lines_update, project,
                                   backproject, gram,   false,        NULL};
