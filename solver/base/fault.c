#include "solver/base/fault.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "solver/base/text.h"

static const char *const names[FAULT_KIND_COUNT] = {
    [FAULT_NONE] = "none",
    [FAULT_MALFORMED] = "malformed-request",
    [FAULT_INVALID] = "invalid-request",
    [FAULT_WRONG_FORMAT] = "wrong-format",
    [FAULT_UNUSABLE_FILE] = "unusable-file",
    [FAULT_FORBIDDEN] = "forbidden",
    [FAULT_NOT_FOUND] = "not-found",
    [FAULT_CONFLICT] = "conflict",
    [FAULT_TOO_LARGE] = "too-large",
    [FAULT_NO_MEMORY] = "out-of-memory",
    [FAULT_NO_SPACE] = "out-of-space",
    [FAULT_UNAVAILABLE] = "unavailable",
    [FAULT_DIVERGED] = "diverged",
    [FAULT_INTERRUPTED] = "interrupted",
    [FAULT_DAMAGED] = "damaged",
    [FAULT_SYSTEM] = "internal",
};

void fault_set(struct fault *fault, enum fault_kind kind, const char *pointer, const char *format,
               ...)
{
    /* Built aside, since the arguments may be parts of the fault that is being rewritten. */
    struct fault fresh = {.kind = kind};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.detail, sizeof fresh.detail, format, arguments);
    va_end(arguments);
    text_copy(fresh.pointer, sizeof fresh.pointer, pointer);
    text_repair_utf8(fresh.detail);
    text_repair_utf8(fresh.pointer);
    *fault = fresh;
}

void fault_set_errno(struct fault *fault, int error, const char *format, ...)
{
    char action[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(action, sizeof action, format, arguments);
    va_end(arguments);

    char buffer[128];
    const char *reason = strerror_r(error, buffer, sizeof buffer);
    if (error == ENOSPC || error == EDQUOT || error == EFBIG) {
        fault_set(fault, FAULT_NO_SPACE, "", "%s: %s. Free some disk space and try again.", action,
                  reason);
    } else {
        fault_set(fault, error == ENOMEM ? FAULT_NO_MEMORY : FAULT_SYSTEM, "", "%s: %s.", action,
                  reason);
    }
}

void fault_set_memory(struct fault *fault)
{
    fault_set(fault, FAULT_NO_MEMORY, "",
              "Out of memory. Use a smaller grid or fewer threads, or try again later.");
}

const char *fault_name(enum fault_kind kind)
{
    return names[kind];
}

enum fault_kind fault_kind_named(const char *name)
{
    for (enum fault_kind kind = FAULT_MALFORMED; kind < FAULT_KIND_COUNT; kind++) {
        if (strcmp(names[kind], name) == 0) {
            return kind;
        }
    }
    return FAULT_SYSTEM;
}
