/* How a reconstruction reports to whoever runs it, and is steered by them. */
#ifndef RIPGD_SERVER_PIPELINE_OBSERVER_H
#define RIPGD_SERVER_PIPELINE_OBSERVER_H

#include <jansson.h>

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
    /* {"kind", "action", "detail"}, and perhaps "size". Its detail has just come as a warning. */
    void (*finding)(void *context, const json_t *finding);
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
    /* Computing happens between the two, on `count` threads, at most the setup's. They are given
     * back and taken again about every 50 ms, so blocking in take_threads shares the CPUs. */
    void (*take_threads)(void *context, size_t count);
    void (*give_threads)(void *context, size_t count);
};

#endif
