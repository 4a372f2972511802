/* A writer sets the consistency flags in the file's superblock until it closes it. The library has
 * no call that tells them. */
#include "storage/readers/hdf5/writer_state.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "storage/base/files.h"

enum { VERSION_AT = 8, FLAGS_AT = 11, EARLY_FLAGS_AT = 20, FIRST_USER_BLOCK = 512 };
enum { FLAG_WRITE = 1, FLAG_SHARED_WRITE = 4 };

/* The superblock lies at 0, 512, 1024, 2048... */
static enum writer_state read_flags(int file, bool *shared)
{
    static const char signature[] = "\x89HDF\r\n\x1A\n";
    unsigned char block[EARLY_FLAGS_AT + 1];
    for (off_t at = 0; pread(file, block, sizeof block, at) == (ssize_t)sizeof block;
         at = at ? 2 * at : FIRST_USER_BLOCK) {
        if (memcmp(block, signature, sizeof signature - 1) != 0) {
            continue;
        }
        unsigned flags = block[block[VERSION_AT] < 2 ? EARLY_FLAGS_AT : FLAGS_AT];
        if (block[VERSION_AT] < 3) {
            return flags == FLAG_WRITE ? WRITER_DOUBTFUL : WRITER_DONE;
        }
        *shared = flags & FLAG_SHARED_WRITE;
        return flags & (FLAG_WRITE | FLAG_SHARED_WRITE) ? WRITER_AT_WORK : WRITER_DONE;
    }
    return WRITER_DONE;
}

static enum writer_state examine(const char *path, bool *shared)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) {
        return WRITER_DONE;
    }
    enum writer_state state = read_flags(file, shared);
    /* The mark and a lock together mean a live writer. A lock alone may be the daemon's own. */
    if (state == WRITER_DOUBTFUL && flock(file, LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        state = WRITER_AT_WORK;
    }
    files_close(file);
    return state;
}

enum writer_state writer_state(const char *path)
{
    return examine(path, &(bool){false});
}

bool writer_shares(const char *path)
{
    bool shared = false;
    examine(path, &shared);
    return shared;
}
