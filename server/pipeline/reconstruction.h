/* From a spec and a scan to a result file. The daemon's workers and `ripgd run` both call this. */
#ifndef RIPGD_SERVER_PIPELINE_RECONSTRUCTION_H
#define RIPGD_SERVER_PIPELINE_RECONSTRUCTION_H

#include "server/request/spec.h"

enum reconstruction_wish {
    RECONSTRUCTION_CONTINUE,
    RECONSTRUCTION_FINISH,  /* stop after this cycle, and keep the iterate as the result */
    RECONSTRUCTION_PAUSE,   /* save the state after this cycle, and return FAULT_INTERRUPTED */
    RECONSTRUCTION_ABANDON, /* return FAULT_INTERRUPTED at once */
};

/* Any callback may be NULL. Arguments are borrowed for the call. */
struct reconstruction_observer {
    void *context;

    /* These come one at a time, though from any thread, and hold up a solver while they last. */
    void (*phase)(void *context, const char *name);
    void (*warning)(void *context, const char *text);
    /* The request with every "auto" decided, and the tuning curve (NULL if there was no tuning). */
    void (*resolved)(void *context, const json_t *request, const json_t *tuning);
    /* A picture, size × size, that stands in until the first cycle. */
    void (*first_look)(void *context, const float *image, size_t size);
    /* The data of a cycle event, without its image URL, and the iterate, size × size. After a
     * restart, cycles since the last checkpoint come again, with the same values. */
    void (*cycle)(void *context, const json_t *data, const float *image, size_t size);
    /* The data of a cycle past shown_cycles that the checkpoint holds, whose iterate is gone. */
    void (*recalled)(void *context, const json_t *data);
    void (*rows)(void *context, size_t done, size_t total);
    void (*progress)(void *context, double fraction);
    /* Why the job cannot go on just now, or NULL once it can. Only a cluster's jobs wait. */
    void (*waiting)(void *context, const char *reason);

    /* These come from several threads at once. `wish` is asked every few milliseconds. */
    enum reconstruction_wish (*wish)(void *context);
    /* Computing happens between the two, on `count` threads, at most the request's. They are given
     * back and taken again about every 50 ms, so blocking in take_threads shares the CPUs. */
    void (*take_threads)(void *context, size_t count);
    void (*give_threads)(void *context, size_t count);
};

struct reconstruction_request {
    const struct spec *spec;
    const struct scan *scan;
    const char *input_name, *input_sha256;
    const char *start_result; /* the result file of the job that the request starts from, or NULL */
    /* An existing folder, on the output's file system, for the unfinished result and checkpoints.
     * The same request with the same folder resumes. The caller removes it when the job ends. */
    const char *work_folder;
    const char *output; /* appears, synced and whole, before success is returned */
    size_t threads;
    size_t shown_cycles; /* reported by an earlier run; a wish to finish waits until it has them */
    double checkpoint_seconds; /* the least time between checkpoints; 0: the default */
};

struct reconstruction_outcome {
    const char *stop_reason; /* static */
    size_t cycle;
    double residual_norm;
};

bool reconstruction_run(const struct reconstruction_request *request,
                        const struct reconstruction_observer *observer,
                        struct reconstruction_outcome *outcome, struct fault *fault);

/* A quick filtered back-projection of the spec's preview row, for comparing centres. Returns
 * *size × *size values, which the caller frees; *center is the one that was used. */
float *reconstruction_trial(const struct spec *spec, const struct scan *scan, size_t *size,
                            double *center, struct fault *fault);

#endif
