/* What lets a reconstruction go on after a crash, in its work folder:
 *
 *   progress.json   the decisions, the slices that are in the result, and the preview's history
 *   slice-N.state   the solver's state between two cycles of the slab that keeps slices from N on
 *
 * Each is replaced atomically, and has a checksum; progress.json has those of the slices too. What
 * is missing, damaged or written by another version costs only the time to compute it again. */
#ifndef RIPGD_SERVER_PIPELINE_CHECKPOINT_H
#define RIPGD_SERVER_PIPELINE_CHECKPOINT_H

#include "server/pipeline/reconstruction.h"

/* Syncs the result, and then records what it holds. Takes the job's mutex; one call at a time. */
bool checkpoint_save(struct reconstruction *job, struct fault *fault);

/* Restores the job's decisions and progress, and opens its result, if all of them can be read. It
 * fails only if the job is abandoned meanwhile. */
bool checkpoint_load(struct reconstruction *job, struct fault *fault);

bool checkpoint_save_slab(const struct reconstruction *job, size_t slice, struct solver *solver,
                          struct fault *fault);

/* After solver_start: restores the saved state, if there is one. False if it is damaged, and then
 * the solver must be started anew. */
bool checkpoint_load_slab(const struct reconstruction *job, size_t slice, struct solver *solver);

void checkpoint_remove_slab(const struct reconstruction *job, size_t slice);

#endif
