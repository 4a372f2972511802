/* What lets a reconstruction go on after a crash, in its work folder:
 *
 *   progress.json   the decisions, the slices that are in the result, and the preview's history
 *   slice-N.state   the solver's state between two cycles of the slab that keeps slices from N on
 *
 * Each is replaced atomically, and has a checksum; progress.json has those of the slices too. What
 * is missing, damaged or written by another version costs only the time to compute it again. */
#ifndef RIPGD_SERVER_PIPELINE_CHECKPOINT_H
#define RIPGD_SERVER_PIPELINE_CHECKPOINT_H

#include "server/pipeline/run.h"

/* Syncs the result, and then records what it holds. Takes the run's mutex; one call at a time. */
bool checkpoint_save_run(struct run *run, struct fault *fault);

/* Restores the run's decisions and progress, and opens its result, if all of them can be read. It
 * fails only if the run is abandoned meanwhile. */
bool checkpoint_load_run(struct run *run, const char *result_path, struct fault *fault);

bool checkpoint_save_slice(const struct run *run, size_t slice, struct solver *solver,
                           struct fault *fault);

/* After solver_start: restores the saved state, if there is one. False if it is damaged, and then
 * the solver must be started anew. */
bool checkpoint_load_slice(const struct run *run, size_t slice, struct solver *solver);

void checkpoint_remove_slice(const struct run *run, size_t slice);

/* The name of a stop reason in the API. */
const char *stop_reason_name(enum stop_reason reason);

#endif
