#include "storage/export/target.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "storage/base/files.h"

enum { BLOCK_BYTES = 1 << 20 };

static int check_made(int file, const char *name, struct fault *fault)
{
    if (file < 0 && errno == EEXIST) {
        fault_set(fault, FAULT_CONFLICT, "", "%s exists already. Give another name.", name);
    } else if (file < 0) {
        fault_set_errno(fault, errno, "Cannot make %s", name);
    }
    return file;
}

int target_make_folder(int folder, const char *name, struct fault *fault)
{
    int made = mkdirat(folder, name, 0777) == 0
                   ? openat(folder, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)
                   : -1;
    return check_made(made, name, fault);
}

static int make_file(int folder, const char *name, struct fault *fault)
{
    return check_made(openat(folder, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666), name,
                      fault);
}

/* A network file system may report a failed write only now. */
static bool finish_file(int file, const char *name, bool ok, struct fault *fault)
{
    bool closed = file < 0 || close(file) == 0;
    return ok && (closed || FAIL_ERRNO(fault, errno, "Cannot write %s", name));
}

bool target_write_bytes(int folder, const char *name, const void *data, size_t bytes,
                        struct fault *fault)
{
    int file = make_file(folder, name, fault);
    return finish_file(file, name, file >= 0 && files_write(file, data, bytes, 0, fault), fault);
}

bool target_write_download(int folder, const char *name, struct download *download,
                           const struct excerpt *excerpt, struct fault *fault)
{
    size_t size = download_size(download);
    char *block = malloc(BLOCK_BYTES);
    int file = (block || FAIL_MEMORY(fault)) && download_check(download, fault)
                   ? make_file(folder, name, fault)
                   : -1;
    bool ok = file >= 0;
    for (size_t done = 0; ok && done < size; done += BLOCK_BYTES) {
        size_t bytes = size_min(BLOCK_BYTES, size - done);
        ok = volume_check_wanted(excerpt->volume, fault) &&
             download_read(download, done, block, bytes, fault) &&
             files_write(file, block, bytes, done, fault);
    }
    free(block);
    return finish_file(file, name, ok, fault);
}
