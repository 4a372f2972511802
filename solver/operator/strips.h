/* Updates of a tall volume, one after another and in place, as a cycle over the views makes them.
 *
 * The products want the lanes along the axis, so the volume is turned once for all those updates:
 * each plane then holds its columns of voxels one after another, in the memory of its own lines. A
 * pass takes a strip of columns through all rows, which keeps its work in the cache. */
#ifndef RIPGD_SOLVER_OPERATOR_STRIPS_H
#define RIPGD_SOLVER_OPERATOR_STRIPS_H

#include "solver/operator/detectors.h"
#include "solver/operator/traversal.h"

struct strips;

/* Borrows the detectors and the team. NULL if the volume is too flat to gain, or the arena fails.
 */
struct strips *strips_create(const struct detectors *detectors, struct thread_team *team,
                             struct arena *arena);

/* For the team's leader. Turns the update's target if that pays, or turns back one that it does not
 * suit; returns whether the update must go by strips_walk. `strips` may be NULL in these two. */
bool strips_admit(struct strips *strips, const struct update *update);
void strips_turn_back(struct strips *strips);

/* A member's share of an update: some of `part_count` equal parts of the rows. The correction is in
 * detector 0, and part k is projected on detector 1 + k. */
struct strip_share {
    size_t member;
    struct range parts;
    size_t part_count;
    const struct update *update;
    const struct fan_view *back, *forward;
};

/* Every member must call it. */
void strips_walk(const struct strips *strips, const struct strip_share *share);

#endif
