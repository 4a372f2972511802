/* Matching views on the binned copies of coarse.h, for the searches of align.h. */
#ifndef RIPGD_SERVER_PIPELINE_ALIGN_LEVELS_H
#define RIPGD_SERVER_PIPELINE_ALIGN_LEVELS_H

#include "server/pipeline/inspector.h"
#include "server/request/coarse.h"
#include "solver/align/matching.h"

struct levels {
    size_t count;
    struct coarse at[COARSE_MOST_LEVELS];
};

/* For the job's geometry as it stands, and this much work in a cycle. */
bool levels_plan(struct levels *levels, struct inspector *inspector, double work,
                 struct fault *fault);

/* A level's data, which the arena owns; NULL on failure. */
const float *levels_load(struct inspector *inspector, const struct coarse *level,
                         struct arena *arena, struct fault *fault);

/* As matching_run. The second loads the level, and takes the rest from `matching`. */
bool levels_run(struct inspector *inspector, const struct matching *matching, double *misfit,
                struct fault *fault);
bool levels_match(struct inspector *inspector, const struct coarse *level, struct matching matching,
                  double *misfit, struct fault *fault);

/* A copy of the job's shifts, or zeros. The caller frees it. NULL on failure. */
double *levels_copy_shifts(const struct spec *spec, struct fault *fault);

#endif
