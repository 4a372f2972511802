/* A reconstruction in progress, for the files of this folder and for server/executor. */
#ifndef RIPGD_SERVER_PIPELINE_RUN_H
#define RIPGD_SERVER_PIPELINE_RUN_H

#include <pthread.h>
#include <stdatomic.h>

#include "server/pipeline/reconstruction.h"
#include "server/request/values.h"
#include "solver/method/solver.h"
#include "storage/result/result.h"

struct run {
    const struct reconstruction_request *request;
    const struct reconstruction_observer *observer;
    const struct spec *spec;

    /* Settled before any slice is solved. */
    struct values values; /* with nothing left to decide */
    struct geometry geometry;
    struct plan *plan;
    double plan_seconds;
    bool resumed;
    struct result *result, *start;
    json_t *resolved, *tuning;

    /* Guards what follows, and every report to the observer. */
    pthread_mutex_t mutex;
    json_t *warnings, *history;
    double *residuals; /* each slice's, or a cone's whole; NAN until it is in the result */
    size_t done;
    double progress;                       /* the most that was reported */
    struct reconstruction_outcome outcome; /* the preview's; stop_reason is NULL until it ends */
    bool cut_short;                        /* by a wish to finish that came after the preview */
    atomic_bool failed;
    struct fault fault; /* the first */
};

void run_phase(const struct run *run, const char *name);
enum reconstruction_wish run_wish(const struct run *run);

/* Records a warning once, and tells the observer. Needs the mutex, once slices are being solved. */
__attribute__((format(printf, 2, 3))) void run_warn(struct run *run, const char *format, ...);

/* Tells the observer how far the job is, from the parts of its tuning and of its solving that are
 * done. It never steps back. Needs the mutex, once slices are being solved. */
void run_progress(struct run *run, double tuned, double solved);

/* One of a solver's slices as the result has it: without the margin, and per length_unit. Fails if
 * a value is not finite. */
bool run_export(const struct run *run, const struct solver *solver, size_t slice, float *image,
                struct fault *fault);

/* A team that computes on threads borrowed from the observer, and stops when the run must. */
struct crew {
    struct run *run;
    struct thread_team *team;
    size_t size;
    double taken_at;
};

bool crew_start(struct crew *crew, struct run *run, size_t size, struct fault *fault);
void crew_stop(struct crew *crew); /* also after a failed start */

/* The threads that one slab can keep busy. */
size_t run_team_size(const struct run *run, size_t threads);

/* Decides all that is "auto", and sets values, geometry, plan, resolved and tuning. */
bool run_decide(struct run *run, struct fault *fault);

/* Solves and writes every slice that is not done yet. */
bool run_slices(struct run *run, struct fault *fault);

/* reconstruction_run, with something else in the place of run_slices. */
struct run_slicer {
    bool (*solve)(void *context, struct run *run, struct fault *fault);
    void *context;
};
bool run_reconstruct(const struct reconstruction_request *request,
                     const struct reconstruction_observer *observer, struct run_slicer slicer,
                     struct reconstruction_outcome *outcome, struct fault *fault);

/* The cycles that a wish to finish leaves other slabs once the preview ends. Needs the mutex. */
size_t run_finish_limit(struct run *run);

double run_clock(void); /* seconds */

#endif
