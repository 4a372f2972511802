#include "solver/operator/sweeper.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"

/* Each part costs a reduction of the detector table, so a part has many lines. */
enum { PART_LINES = 256, MOST_PARTS = 32 };

size_t sweeper_parts(const struct grid *grid)
{
    if (grid->slices > 1) {
        return volume_sweeper_parts(grid);
    }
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

struct sweeper *sweeper_create(const struct projector *projector, struct thread_team *team,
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
    sweeper->hands = memory_array(thread_team_size(team), sizeof *sweeper->hands);
    sweeper->circle = memory_array(grid->size, sizeof *sweeper->circle);
    sweeper->reach = memory_array(grid->size, sizeof *sweeper->reach);
    sweeper->ones = memory_array(grid->stride, sizeof *sweeper->ones);
    sweeper->parts = projector->volume ? 1 : sweeper_parts(grid);
    sweeper->volume = projector->volume ? volume_sweeper_create(projector, team) : NULL;
    sweeper->partials =
        memory_array(size_product(sweeper->parts - 1, projector->view_rays), sizeof(float));
    bool ok = sweeper->hands && sweeper->circle && sweeper->reach && sweeper->ones &&
              sweeper->partials && (sweeper->volume || !projector->volume);
    for (size_t member = 0; ok && member < thread_team_size(team); member++) {
        struct sweeper_hand *hand = &sweeper->hands[member];
        hand->scratch = memory_array(projector->scratch_bytes, 1);
        hand->lines = memory_array(SWEEP_LINES * (grid->stride + GRID_ALIGNMENT), sizeof(float));
        hand->carries = memory_array(grid->lines, sizeof(float));
        ok = ray_create(&hand->ray, projector) && hand->carries && hand->scratch && hand->lines;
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
    for (size_t member = 0; sweeper->hands && member < thread_team_size(sweeper->team); member++) {
        struct sweeper_hand *hand = &sweeper->hands[member];
        free(hand->scratch);
        free(hand->lines);
        free(hand->carries);
        ray_destroy(&hand->ray);
    }
    volume_sweeper_destroy(sweeper->volume);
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
