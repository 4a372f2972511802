#include "storage/database/reserve.h"

#include <fcntl.h>
#include <unistd.h>

#include "solver/base/text.h"
#include "storage/base/files.h"

enum { RESERVE_STEP = 16 << 10 };

bool reserve_init(struct reserve *reserve, const char *folder, struct fault *fault)
{
    *reserve = (struct reserve){.database = -1, .log = -1};
    return files_join(reserve->path, folder, "reserve", fault);
}

void reserve_attach(struct reserve *reserve, const char *database_path)
{
    char log[PATH_MAX];
    text_format(log, sizeof log, "%s-wal", database_path);
    reserve->database = open(database_path, O_WRONLY | O_CLOEXEC);
    reserve->log = open(log, O_WRONLY | O_CLOEXEC);
}

void reserve_detach(struct reserve *reserve)
{
    files_close(reserve->database);
    files_close(reserve->log);
    reserve->database = reserve->log = -1;
}

/* The log is written from its start again after each checkpoint, which in turn may add as much to
 * the database as the log holds. Where this fails, the file `reserve` remains. */
void reserve_allot(const struct reserve *reserve)
{
    struct fault ignored;
    size_t bytes;
    (void)fallocate(reserve->log, FALLOC_FL_KEEP_SIZE, 0, RESERVE_BYTES);
    if (files_size(reserve->database, &bytes, &ignored)) {
        (void)fallocate(reserve->database, FALLOC_FL_KEEP_SIZE, (off_t)bytes, RESERVE_BYTES);
    }
}

bool reserve_grow(struct reserve *reserve)
{
    if (reserve->whole) {
        return true;
    }
    int file = open(reserve->path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    off_t size = 0;
    while (file >= 0 && size < RESERVE_BYTES && posix_fallocate(file, size, RESERVE_STEP) == 0) {
        size += RESERVE_STEP;
    }
    files_close(file);
    reserve->whole = size == RESERVE_BYTES;
    return reserve->whole;
}

bool reserve_spend(struct reserve *reserve)
{
    reserve->whole = false;
    return unlink(reserve->path) == 0;
}
