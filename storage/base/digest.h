/* SHA-256 in the form that descriptions show: 64 lower-case hexadecimal digits. */
#ifndef RIPGD_STORAGE_BASE_DIGEST_H
#define RIPGD_STORAGE_BASE_DIGEST_H

#include <nettle/sha2.h>
#include <pthread.h>
#include <stdatomic.h>

#include "solver/base/fault.h"

enum { DIGEST_TEXT_SIZE = 2 * SHA256_DIGEST_SIZE + 1 };

void digest_spell(const uint8_t digest[SHA256_DIGEST_SIZE], char text[DIGEST_TEXT_SIZE]);
void digest_finish(struct sha256_ctx *hash, char text[DIGEST_TEXT_SIZE]);
void digest_bytes(const void *bytes, size_t length, char text[DIGEST_TEXT_SIZE]);

struct file_digest {
    char sha256[DIGEST_TEXT_SIZE];
    size_t bytes;
};

/* Of a regular file. Gives up with FAULT_INTERRUPTED once *abandon is true; it may be NULL. */
bool digest_file(const char *path, const atomic_bool *abandon, struct file_digest *digest,
                 struct fault *fault);

/* The same of several files as if they were one, on a thread of its own. The members are private.
 */
struct digest_task {
    const char *const *paths;
    size_t count;
    const atomic_bool *abandon;
    atomic_bool canceled;
    pthread_t thread;
    bool ok;
    struct file_digest digest;
    struct fault fault;
};

/* The arguments are borrowed until the task is finished or canceled; one of the two must follow. */
bool digest_task_start(struct digest_task *task, const char *const *paths, size_t count,
                       const atomic_bool *abandon, struct fault *fault);
bool digest_task_finish(struct digest_task *task, struct file_digest *digest, struct fault *fault);
void digest_task_cancel(struct digest_task *task);

#endif
