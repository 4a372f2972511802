/* What `ripgd run` shows on standard error: warnings, and on a terminal a progress bar. */
#ifndef RIPGD_SERVER_COMMAND_PROGRESS_H
#define RIPGD_SERVER_COMMAND_PROGRESS_H

#include <stdatomic.h>

#include "server/pipeline/observer.h"
#include "solver/base/fault.h"

struct progress {
    const atomic_bool *abandon;
    bool terminal;
    char phase[32];
    double fraction, drawn_at;
    size_t cycle;
};

struct reconstruction_observer progress_start(struct progress *progress,
                                              const atomic_bool *abandon);

/* Prints an array of texts. */
void progress_warn(struct progress *progress, const json_t *warnings);

/* Takes the bar off the screen. */
void progress_clear(const struct progress *progress);

#endif
