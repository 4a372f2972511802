/* What the user asks of the reading of one file, and the warnings that come of it. All of
 * storage/readers runs in the confined child, on one thread at a time but for a concurrent
 * reader's frames. */
#ifndef RIPGD_STORAGE_READERS_READING_H
#define RIPGD_STORAGE_READERS_READING_H

#include <jansson.h>

#include "solver/base/fault.h"

#define REFUSE(fault, ...) FAIL(fault, FAULT_UNUSABLE_FILE, __VA_ARGS__)

/* For a call whose failure is no reason to refuse the file. */
#define IGNORE_FAULT (&(struct fault){0})

/* All of it is borrowed. */
struct reading {
    const char *root;        /* a real path, below which further files may lie; NULL: nowhere */
    const char *top;         /* the folder that was sent or unpacked; NULL for a single file */
    const char *scratch;     /* a path at which one file may be made; its owner removes it */
    const json_t *overrides; /* the user's parameters */
    json_t *warnings;        /* NULL drops them */
};

/* One of the user's parameters, or NULL. Only a path can be empty. */
const char *reading_override(const struct reading *reading, const char *name);

/* Whether the user has left that path empty, to do without the array. */
bool reading_declines(const struct reading *reading, const char *name);

/* Refuses any of the parameters, such as "axes data_path", for a `reason` that is a sentence. */
bool reading_forbids(const struct reading *reading, const char *names, const char *reason,
                     struct fault *fault);

/* Tells the user of an assumption or a repair, once. */
__attribute__((format(printf, 2, 3))) void reading_warn(struct reading *reading, const char *format,
                                                        ...);

#endif
