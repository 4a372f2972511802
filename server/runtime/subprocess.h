/* Runs another program, without a shell. Safe from any thread. */
#ifndef RIPGD_SERVER_RUNTIME_SUBPROCESS_H
#define RIPGD_SERVER_RUNTIME_SUBPROCESS_H

#include "storage/base/buffer.h"

/* Asked about ten times a second during a long operation; false gives that up. */
struct abort_check {
    bool (*may_go_on)(void *context);
    void *context;
};

/* Looks for arguments[0] on the PATH, and appends its standard output to `output`, which the caller
 * releases. It gets our environment, less each NAME=VALUE that begins with one of `hidden`. Both
 * lists end with NULL. If it fails, the fault holds the end of its standard error, and is
 * FAULT_INVALID. One that cannot start, hangs or is given up is FAULT_UNAVAILABLE. */
bool subprocess_run(const char *const arguments[], const char *const hidden[],
                    struct abort_check abort_check, struct buffer *output, struct fault *fault);

#endif
