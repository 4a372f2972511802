/* Runs another program, without a shell. Safe from any thread. */
#ifndef RIPGD_SERVER_RUNTIME_SUBPROCESS_H
#define RIPGD_SERVER_RUNTIME_SUBPROCESS_H

#include "storage/base/buffer.h"

/* Asked about ten times a second during a long operation; false gives that up. */
struct abort_check {
    bool (*may_go_on)(void *context);
    void *context;
};

/* Both lists end with NULL. */
struct subprocess {
    const char *const *arguments; /* the first is looked for on the PATH */
    const char *const *hidden;    /* it gets our environment, less each NAME=VALUE that begins so */
    const char *input;            /* the file that is its standard input; NULL for none */
    double seconds;               /* after which it is ended, with all that it has started */
    struct abort_check abort_check;
};

/* Appends the program's standard output to `output`, which the caller releases, or drops it if that
 * is NULL. If the program fails, the fault holds the end of its standard error, and is
 * FAULT_INVALID. One that cannot start, hangs or is given up is FAULT_UNAVAILABLE. */
bool subprocess_run(const struct subprocess *command, struct buffer *output, struct fault *fault);

#endif
