#include "solver/projector/sweeper.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"

enum { LINE_HERE, LINE_BELOW, LINE_BEYOND, LINE_FLUX, LINE_SPARE, LINE_COUNT };

/* Each part costs a reduction of the detector table, so a part has many lines. */
enum { PART_LINES = 256, MOST_PARTS = 32 };

size_t sweeper_parts(const struct grid *grid)
{
    size_t parts = 1;
    while (parts < MOST_PARTS && 2 * parts * PART_LINES <= grid->lines) {
        parts *= 2;
    }
    return parts;
}

static void measure_circle(struct sweeper *sweeper)
{
    const struct grid *grid = &sweeper->projector->grid;
    for (size_t row = 0; row < grid->size; row++) {
        sweeper->circle[row] = grid_circle(grid, row);
        sweeper->ones[row] = 1;
    }
    for (size_t row = 0; row < grid->size; row++) {
        size_t begin = sweeper->circle[row].begin;
        begin = size_min(begin, sweeper->circle[row > 0 ? row - 1 : row].begin);
        begin = size_min(begin, sweeper->circle[size_min(row + 1, grid->size - 1)].begin);
        begin -= begin > 0;
        size_t end = grid->size - begin + GRID_ALIGNMENT - 1;
        sweeper->reach[row] =
            (struct range){begin - begin % GRID_ALIGNMENT, end - end % GRID_ALIGNMENT};
    }
}

struct sweeper *sweeper_create(const struct projector *projector, struct team *team,
                               struct fault *fault)
{
    const struct grid *grid = &projector->grid;
    struct sweeper *sweeper = memory_array(1, sizeof *sweeper);
    if (!sweeper) {
        fault_set_memory(fault);
        return NULL;
    }
    sweeper->projector = projector;
    sweeper->team = team;
    sweeper->hands = memory_array(team_size(team), sizeof *sweeper->hands);
    sweeper->circle = memory_array(grid->size, sizeof *sweeper->circle);
    sweeper->reach = memory_array(grid->size, sizeof *sweeper->reach);
    sweeper->ones = memory_array(grid->stride, sizeof *sweeper->ones);
    sweeper->parts = sweeper_parts(grid);
    sweeper->partials =
        memory_array(size_product(sweeper->parts - 1, projector->view_rays), sizeof(float));
    bool ok =
        sweeper->hands && sweeper->circle && sweeper->reach && sweeper->ones && sweeper->partials;
    for (size_t member = 0; ok && member < team_size(team); member++) {
        struct sweeper_hand *hand = &sweeper->hands[member];
        hand->scratch = memory_array(projector->scratch_bytes, 1);
        hand->lines = memory_array(LINE_COUNT * (grid->stride + GRID_ALIGNMENT), sizeof(float));
        ok = ray_create(&hand->ray, projector) && hand->scratch && hand->lines;
    }
    if (!ok) {
        sweeper_destroy(sweeper);
        fault_set_memory(fault);
        return NULL;
    }
    measure_circle(sweeper);
    return sweeper;
}

void sweeper_destroy(struct sweeper *sweeper)
{
    if (!sweeper) {
        return;
    }
    for (size_t member = 0; sweeper->hands && member < team_size(sweeper->team); member++) {
        struct sweeper_hand *hand = &sweeper->hands[member];
        free(hand->scratch);
        free(hand->lines);
        ray_destroy(&hand->ray);
    }
    free(sweeper->hands);
    free(sweeper->partials);
    free(sweeper->circle);
    free(sweeper->reach);
    free(sweeper->ones);
    free(sweeper);
}

float *sweeper_partial(const struct sweeper *sweeper, size_t part, float *values)
{
    return part == 0 ? values : sweeper->partials + (part - 1) * sweeper->projector->view_rays;
}

void sweeper_gather(const struct sweeper *sweeper, float *values)
{
    size_t count = sweeper->projector->view_rays;
    for (size_t part = 1; part < sweeper->parts; part++) {
        const float *partial = sweeper_partial(sweeper, part, values);
        for (size_t i = 0; i < count; i++) {
            values[i] += partial[i];
        }
    }
}

/* One member's walk down its share of the lines. */
struct pass {
    const struct sweeper *sweeper;
    const struct projector *projector;
    struct sweep sweep;
    void *scratch;
    float *here, *below, *beyond, *flux, *spare;
};

static inline struct range span_of(const struct pass *pass, size_t row)
{
    return pass->sweep.in_circle ? pass->sweeper->reach[row]
                                 : (struct range){0, pass->projector->grid.stride};
}

static inline const float *weights_of(const struct pass *pass, size_t line)
{
    return pass->sweep.weights ? pass->sweep.weights + line * pass->projector->grid.stride : NULL;
}

/* A line of w. */
static inline void fetch(const struct pass *pass, size_t line, size_t row, float *out)
{
    const struct projector *projector = pass->projector;
    const float *source = pass->sweep.source + line * projector->grid.stride;
    struct range span = span_of(pass, row);
    if (pass->sweep.correction) {
        projector->lines->back(projector, pass->scratch, line, span, source, weights_of(pass, line),
                               out);
    } else {
        memcpy(out + span.begin, source + span.begin, (span.end - span.begin) * sizeof *out);
    }
    out[projector->grid.size] = out[projector->grid.size - 1];
}

static inline void finish(const struct pass *pass, size_t line, size_t row, const float *below)
{
    const struct projector *projector = pass->projector;
    const struct sweep *sweep = &pass->sweep;
    size_t offset = line * projector->grid.stride;
    float *target = sweep->target + offset;
    struct range span = span_of(pass, row);
    struct step_rows rows = {
        pass->here, below, pass->flux, weights_of(pass, line), sweep->anchor + offset, target};
    projector->kernels->step_row(&sweep->step, &rows, span);

    struct range kept =
        sweep->in_circle ? pass->sweeper->circle[row] : (struct range){0, projector->grid.size};
    if (span.begin < kept.begin) {
        memset(target + span.begin, 0, (kept.begin - span.begin) * sizeof *target);
    }
    if (kept.end < span.end) {
        memset(target + kept.end, 0, (span.end - kept.end) * sizeof *target);
    }
    if (sweep->projection) {
        projector->lines->project(projector, pass->scratch, line, span, target);
    }
}

/* TV looks one line up and down. Those that belong to other members are read before any changes. */
static void fetch_borders(struct pass *pass, struct range lines)
{
    const struct grid *grid = &pass->projector->grid;
    size_t row = lines.begin % grid->size;
    if (row > 0) {
        fetch(pass, lines.begin - 1, row - 1, pass->below);
        struct step_rows above = {pass->below, pass->here,  pass->flux,
                                  NULL,        pass->below, pass->spare};
        pass->projector->kernels->step_row(&pass->sweep.step, &above, span_of(pass, row - 1));
    }
    if (lines.end % grid->size > 0) {
        fetch(pass, lines.end, lines.end % grid->size, pass->beyond);
    }
}

static void walk_lines(struct pass *pass, struct range lines, size_t own_end)
{
    const struct grid *grid = &pass->projector->grid;
    size_t row = lines.begin % grid->size;
    for (size_t line = lines.begin; line < lines.end; line++) {
        size_t next_row = row + 1 < grid->size ? row + 1 : 0;
        const float *below = pass->beyond;
        if (line + 1 < own_end) {
            fetch(pass, line + 1, next_row, pass->below);
            below = pass->below;
        }
        if (row == 0) {
            memset(pass->flux, 0, grid->stride * sizeof *pass->flux);
        }
        finish(pass, line, row, next_row == 0 ? pass->here : below);
        float *done = pass->here;
        pass->here = pass->below;
        pass->below = done;
        row = next_row;
    }
}

struct errand {
    const struct sweeper *sweeper;
    const struct sweep *sweep;
};

static void sweep_share(void *context, size_t member)
{
    const struct errand *errand = context;
    const struct sweeper *sweeper = errand->sweeper;
    const struct projector *projector = sweeper->projector;
    const struct sweeper_hand *hand = &sweeper->hands[member];
    const struct grid *grid = &projector->grid;
    size_t pitch = grid->stride + GRID_ALIGNMENT;
    struct pass pass = {sweeper,
                        projector,
                        *errand->sweep,
                        hand->scratch,
                        hand->lines + LINE_HERE * pitch,
                        hand->lines + LINE_BELOW * pitch,
                        hand->lines + LINE_BEYOND * pitch,
                        hand->lines + LINE_FLUX * pitch,
                        hand->lines + LINE_SPARE * pitch};
    const struct sweep *sweep = &pass.sweep;
    struct range parts = range_part(sweeper->parts, member, team_size(sweeper->team));
    struct range lines = {range_part(grid->lines, parts.begin, sweeper->parts).begin,
                          range_part(grid->lines, parts.end, sweeper->parts).begin};
    bool coupled = sweep->step.kind == REGULARIZER_TV;
    if (sweep->correction) {
        struct range wider = {lines.begin - (lines.begin > 0),
                              size_min(lines.end + 1, grid->lines)};
        projector->lines->begin_back(projector, hand->scratch, sweep->back_view, wider,
                                     sweep->correction);
    }
    if (lines.begin < lines.end) {
        fetch(&pass, lines.begin, lines.begin % grid->size, pass.here);
        if (coupled) {
            fetch_borders(&pass, lines);
        }
    }
    if (coupled) {
        team_barrier(sweeper->team);
    }
    for (size_t part = parts.begin; part < parts.end; part++) {
        struct range some = range_part(grid->lines, part, sweeper->parts);
        if (sweep->projection) {
            projector->lines->begin_project(projector, hand->scratch, sweep->next_view, some);
        }
        walk_lines(&pass, some, lines.end);
        if (sweep->projection) {
            projector->lines->end_project(projector, hand->scratch,
                                          sweeper_partial(sweeper, part, sweep->projection));
        }
    }
}

void sweeper_run(struct sweeper *sweeper, const struct sweep *sweep)
{
    team_run(sweeper->team, sweep_share, &(struct errand){sweeper, sweep});
    if (sweep->projection) {
        sweeper_gather(sweeper, sweep->projection);
    }
}
