/* A reconstruction in progress: what the stages of pipeline.c share, and how they report. */
#ifndef RIPGD_SERVER_PIPELINE_RECONSTRUCTION_H
#define RIPGD_SERVER_PIPELINE_RECONSTRUCTION_H

#include <pthread.h>
#include <stdatomic.h>

#include "server/pipeline/costs.h"
#include "server/pipeline/observer.h"
#include "server/pipeline/pace.h"
#include "server/request/spec.h"
#include "solver/method/solver.h"
#include "storage/export/part.h"
#include "storage/result/result.h"

struct reconstruction;

/* What to reconstruct, and where. All of it is borrowed. */
struct reconstruction_setup {
    const struct spec *spec;
    const struct scan *scan;
    const char *input_name, *input_sha256;
    const char *start_result; /* the result file of the job that the request starts from, or NULL */
    /* An existing folder, on the output's file system, for the unfinished result and checkpoints.
     * The same request with the same folder resumes. The caller removes it when the job ends. */
    const char *work_folder;
    const char *output; /* appears, synced and whole, before success is returned */
    bool
        with_overview; /* a large output gets that of storage/result/overview.h, if there is room */
    const struct part *excerpt; /* what will be taken from the output, and must fit it; or NULL */
    size_t threads;
    /* If it is not empty: the only slices to solve, which are those of whole slabs. The output then
     * holds just them, and the spec leaves nothing to decide. */
    struct range part;
    size_t shown_cycles; /* reported before a restart; a wish to finish waits until it has them */
    double checkpoint_seconds; /* the least time between checkpoints; 0: the default */

    const struct prepare_step *const *steps; /* NULL: prepare_steps */
    /* Fills the result in the place of stage_solve, as a cluster does; may be NULL. */
    bool (*solve)(void *context, struct reconstruction *job, struct fault *fault);
    void *context;
};

/* How the preview's slab ended. */
struct reconstruction_outcome {
    const char *stop_reason; /* of stop_reason_name */
    size_t cycle;
    double residual_norm;
};

struct reconstruction {
    const struct reconstruction_setup *setup;
    const struct reconstruction_observer *observer;

    /* Settled before any slice is solved. */
    struct spec spec;  /* a copy of the setup's, whose every "auto" the stages replace */
    struct range part; /* the slices of `result`: the setup's, or else all */
    const struct prepare_step *const *steps;
    struct frame_bands *bands; /* NULL unless a step needs frames */
    struct arena arena;
    struct geometry geometry; /* of a slab, or of a cone's whole volume */
    struct settings settings;
    struct plan *plan; /* NULL for a cone that is cut */
    double plan_seconds;
    struct costs costs;
    bool resumed;
    struct result *result, *start;
    json_t *resolved, *tuning;

    /* Guards what follows, and every report to the observer. */
    pthread_mutex_t mutex;
    json_t *warnings, *findings, *history;
    double *residuals; /* each slice's, or a cone's whole; NAN until it is in the result */
    size_t done;
    struct pace pace;
    double progress;
    struct reconstruction_outcome outcome; /* stop_reason is NULL until the preview ends */
    struct range rough;                    /* the slices among which that has happened */
    bool cut_short;                        /* by a wish to finish that came after the preview */
    atomic_bool failed;
    struct fault fault; /* the first */
};

/* The caller releases it even after a failure. */
bool reconstruction_init(struct reconstruction *job, const struct reconstruction_setup *setup,
                         const struct reconstruction_observer *observer, struct fault *fault);
void reconstruction_release(struct reconstruction *job);

/* Settles geometry.direction against the presumed one, and negates the angles. */
bool reconstruction_reverse(struct reconstruction *job, struct fault *fault);

/* Settles geometry.shifts from those of the chosen views, (views, 2) in pixels. */
bool reconstruction_set_shifts(struct reconstruction *job, const double *pixels,
                               struct fault *fault);

void reconstruction_phase(const struct reconstruction *job, const char *name);
enum reconstruction_wish reconstruction_wish(const struct reconstruction *job);

/* The next six need the mutex, once slices are being solved. */

/* Records a warning once, and tells the observer. */
__attribute__((format(printf, 2, 3))) void reconstruction_warn(struct reconstruction *job,
                                                               const char *format, ...);

/* Records a finding, unless there is one of its kind and action. It is also a warning. The second
 * takes it as JSON, and ignores what is none. */
void reconstruction_find(struct reconstruction *job, const struct finding *finding);
void reconstruction_add_finding(struct reconstruction *job, const json_t *finding);

/* Tells the observer of this fraction, or of an earlier one that was greater. */
void reconstruction_progress(struct reconstruction *job, double fraction);

/* Takes the costs afresh from what has been decided. What is left is the solving, and before that
 * this much work and so many trials of λ, unless it is known. */
void reconstruction_expect(struct reconstruction *job, double before, double trials);

/* The cycles that other slabs still get if a wish to finish comes after the preview has ended. */
size_t reconstruction_finish_limit(struct reconstruction *job);

/* A slice of the solver's iterate as the result has it: per length unit, and without the margin.
 * Fails unless every value is finite. */
bool reconstruction_export(const struct reconstruction *job, const struct solver *solver,
                           size_t slice, float *image, struct fault *fault);

/* The name of a stop reason in the API; and the same static text for a name, or NULL. */
const char *stop_reason_name(enum stop_reason reason);
const char *stop_reason_find(const char *name);

#endif
