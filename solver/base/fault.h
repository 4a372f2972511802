/* How every layer reports a failure: a function returns false or NULL, and fills a fault. */
#ifndef RIPGD_SOLVER_BASE_FAULT_H
#define RIPGD_SOLVER_BASE_FAULT_H

#include <stdbool.h>

enum fault_kind {
    FAULT_NONE,
    FAULT_MALFORMED,     /* a request that cannot be parsed */
    FAULT_INVALID,       /* a request that is understood but makes no sense */
    FAULT_WRONG_FORMAT,  /* a file of no known format */
    FAULT_UNUSABLE_FILE, /* a file of a known format that holds no usable scan */
    FAULT_FORBIDDEN,
    FAULT_NOT_FOUND,
    FAULT_CONFLICT, /* right request, wrong moment */
    FAULT_TOO_LARGE,
    FAULT_NO_MEMORY,
    FAULT_NO_SPACE,
    FAULT_UNAVAILABLE, /* the daemon is stopping or full */
    FAULT_DIVERGED,
    FAULT_INTERRUPTED, /* the caller asked to abandon the work */
    FAULT_DAMAGED,     /* a file of our own is no longer what was written */
    FAULT_SYSTEM,
    FAULT_KIND_COUNT
};

struct fault {
    enum fault_kind kind;
    char pointer[128]; /* JSON pointer of the field to blame, or empty */
    char detail[2048]; /* the cause and the remedy, for a person; always valid UTF-8 */
};

__attribute__((format(printf, 4, 5))) void fault_set(struct fault *fault, enum fault_kind kind,
                                                     const char *pointer, const char *format, ...);

/* Appends strerror(error) to the message. ENOMEM, ENOSPC and EDQUOT get their own kinds. */
__attribute__((format(printf, 3, 4))) void fault_set_errno(struct fault *fault, int error,
                                                           const char *format, ...);

/* For `return FAIL(...)`: each fills the fault and is false. */
#define FAIL(fault, kind, ...) (fault_set(fault, kind, "", __VA_ARGS__), false)
#define FAIL_FIELD(fault, pointer, ...)                                                            \
    (fault_set(fault, FAULT_INVALID, pointer, __VA_ARGS__), false)
#define FAIL_ERRNO(fault, error, ...) (fault_set_errno(fault, error, __VA_ARGS__), false)
#define FAIL_MEMORY(fault) (fault_set_memory(fault), false)

void fault_set_memory(struct fault *fault);

/* The stable name of a kind, such as "unusable-file". */
const char *fault_name(enum fault_kind kind);

/* The inverse of fault_name; FAULT_SYSTEM for a name that it does not know. */
enum fault_kind fault_kind_named(const char *name);

#endif
