/* The stages of a reconstruction, each in the file of its name. pipeline.c has their order. */
#ifndef RIPGD_SERVER_PIPELINE_STAGES_H
#define RIPGD_SERVER_PIPELINE_STAGES_H

#include "server/pipeline/inspector.h"

bool stage_read(struct reconstruction *job, struct fault *fault);
bool stage_align(struct inspector *inspector, struct fault *fault);
bool stage_grid(struct inspector *inspector, struct fault *fault);
bool stage_coverage(struct inspector *inspector, struct fault *fault);
bool stage_tune(struct inspector *inspector, struct fault *fault);
bool stage_solve(struct reconstruction *job, struct fault *fault);
bool stage_misfit(struct inspector *inspector, struct fault *fault);

/* Both in stage_diagnose.c. */
bool stage_screen(struct inspector *inspector, struct fault *fault);
bool stage_diagnose(struct inspector *inspector, struct fault *fault);

/* Both in stage_write.c. */
bool stage_create(struct reconstruction *job, struct fault *fault);
bool stage_write(struct reconstruction *job, struct fault *fault);

#endif
