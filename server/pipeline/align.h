/* The searches of the stage "align". Each settles fields of the job's geometry that were "auto",
 * and tells what it has found. */
#ifndef RIPGD_SERVER_PIPELINE_ALIGN_H
#define RIPGD_SERVER_PIPELINE_ALIGN_H

#include "server/pipeline/inspector.h"
#include "solver/align/center.h"

/* align_axis.c: from single rows. */

/* The centre of the inspected rows under the present shifts and roll, as geometry.center counts it.
 * If the direction is open, it is settled too. */
bool align_center(struct inspector *inspector, struct center_estimate *found, struct fault *fault);
bool align_direction(struct inspector *inspector, struct fault *fault); /* for a given centre */
bool align_tell_of_jitter(struct inspector *inspector, struct fault *fault);
void align_warn_of_motion(struct reconstruction *job, double size); /* in pixels */

/* align_lean.c: from whole frames. It may also improve the centre, unless that is given, and says
 * whether the frames have confirmed it. */
bool align_lean(struct inspector *inspector, bool *confirmed, struct fault *fault);

/* align_shifts.c: by matching views to a volume. */

bool align_find_shifts(struct inspector *inspector, struct fault *fault);
bool align_confirm_stage(struct inspector *inspector, struct fault *fault);

/* The typical size of shifts that would explain a good part of the residual, in pixels; or 0. */
bool align_measure_motion(struct inspector *inspector, double *size, struct fault *fault);

/* align_center.c: likewise. The first starts from geometry.center. */
bool align_center_of_path(struct inspector *inspector, struct fault *fault);
bool align_center_row(struct inspector *inspector, struct fault *fault);

#endif
