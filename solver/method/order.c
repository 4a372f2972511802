#include "solver/method/order.h"

#include "solver/geometry/angles.h"

/* Step k takes the unit whose rank by angle is the rank of frac(k/φ) among all steps, so that each
 * falls in the widest gap that those before it have left. */
static void order_by_golden_ratio(struct ordering *ordering, const double *angles,
                                  struct arena *arena)
{
    size_t count = ordering->capacity;
    struct arena scratch = arena_scratch(arena);
    double *turns = arena_array(&scratch, count, sizeof *turns);
    size_t *steps = ordering->units, *by_angle = arena_array(&scratch, count, sizeof *by_angle);
    ordering->golden = arena_array(arena, count, sizeof *ordering->golden);
    if (arena_ready(arena)) {
        for (size_t k = 0; k < count; k++) {
            turns[k] = (double)k * (sqrt(5) - 1) / 2;
        }
        angles_sort(turns, count, 1, steps);
        if (angles) {
            angles_sort(angles, count, M_PI, by_angle);
        }
        for (size_t rank = 0; rank < count; rank++) {
            ordering->golden[steps[rank]] = angles ? by_angle[rank] : rank;
        }
    }
    arena_release(&scratch);
}

struct ordering ordering_create(enum order order, size_t units, const double *angles,
                                struct arena *arena)
{
    struct ordering ordering = {
        .order = order, .capacity = units, .units = arena_array(arena, units, sizeof(size_t))};
    if (order == ORDER_GOLDEN) {
        order_by_golden_ratio(&ordering, angles, arena);
    }
    return ordering;
}

void ordering_draw(struct ordering *ordering, struct random *random)
{
    size_t *units = ordering->units;
    ordering->count = 0;
    for (size_t k = 0; k < ordering->capacity; k++) {
        size_t unit = ordering->order == ORDER_GOLDEN   ? ordering->golden[k]
                      : ordering->order == ORDER_RANDOM ? random_below(random, ordering->capacity)
                                                        : k;
        if (!ordering->held_out || !ordering->held_out[unit]) {
            units[ordering->count++] = unit;
        }
    }
    for (size_t k = ordering->count; ordering->order == ORDER_SHUFFLE && k > 1; k--) {
        size_t other = random_below(random, k), unit = units[other];
        units[other] = units[k - 1];
        units[k - 1] = unit;
    }
}
