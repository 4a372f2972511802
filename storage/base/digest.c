#include "storage/base/digest.h"

#include <errno.h>
#include <fcntl.h>
#include <nettle/base16.h>
#include <sys/stat.h>
#include <unistd.h>

void digest_spell(const uint8_t digest[SHA256_DIGEST_SIZE], char text[DIGEST_TEXT_SIZE])
{
    base16_encode_update(text, SHA256_DIGEST_SIZE, digest);
    text[DIGEST_TEXT_SIZE - 1] = '\0';
}

void digest_finish(struct sha256_ctx *hash, char text[DIGEST_TEXT_SIZE])
{
    uint8_t digest[SHA256_DIGEST_SIZE];
    sha256_digest(hash, sizeof digest, digest);
    digest_spell(digest, text);
}

void digest_bytes(const void *bytes, size_t length, char text[DIGEST_TEXT_SIZE])
{
    struct sha256_ctx hash;
    sha256_init(&hash);
    sha256_update(&hash, length, bytes);
    digest_finish(&hash, text);
}

static bool is_wanted(const struct digest_task *task)
{
    return !atomic_load(&task->canceled) && !(task->abandon && atomic_load(task->abandon));
}

static bool hash_file(struct digest_task *task, const char *path, struct sha256_ctx *hash,
                      struct fault *fault)
{
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode)) { /* a pipe would block */
        return FAIL(fault, FAULT_WRONG_FORMAT, "%s is not a regular file.", path);
    }
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) {
        return FAIL_ERRNO(fault, errno, "Cannot open %s", path);
    }
    uint8_t block[65536];
    ssize_t count;
    while ((count = read(file, block, sizeof block)) > 0 && is_wanted(task)) {
        sha256_update(hash, (size_t)count, block);
        task->digest.bytes += (size_t)count;
    }
    bool ok = count == 0 || (count < 0 ? FAIL_ERRNO(fault, errno, "Cannot read %s", path)
                                       : FAIL(fault, FAULT_INTERRUPTED, "Reading was given up."));
    close(file);
    return ok;
}

static bool hash_files(struct digest_task *task, struct fault *fault)
{
    struct sha256_ctx hash;
    sha256_init(&hash);
    bool ok = true;
    for (size_t i = 0; ok && i < task->count; i++) {
        ok = hash_file(task, task->paths[i], &hash, fault);
    }
    digest_finish(&hash, task->digest.sha256);
    return ok;
}

bool digest_file(const char *path, const atomic_bool *abandon, struct file_digest *digest,
                 struct fault *fault)
{
    struct digest_task task = {&path, 1, .abandon = abandon};
    bool ok = hash_files(&task, fault);
    *digest = task.digest;
    return ok;
}

static void *run_task(void *context)
{
    struct digest_task *task = context;
    task->ok = hash_files(task, &task->fault);
    return NULL;
}

bool digest_task_start(struct digest_task *task, const char *const *paths, size_t count,
                       const atomic_bool *abandon, struct fault *fault)
{
    *task = (struct digest_task){paths, count, .abandon = abandon};
    int error = pthread_create(&task->thread, NULL, run_task, task);
    return error == 0 || FAIL_ERRNO(fault, error, "Cannot start a thread");
}

bool digest_task_finish(struct digest_task *task, struct file_digest *digest, struct fault *fault)
{
    pthread_join(task->thread, NULL);
    *digest = task->digest;
    if (!task->ok) {
        *fault = task->fault;
    }
    return task->ok;
}

void digest_task_cancel(struct digest_task *task)
{
    atomic_store(&task->canceled, true);
    pthread_join(task->thread, NULL);
}
