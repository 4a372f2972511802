#include "storage/base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"

enum { WALK_DESCRIPTORS = 16, COPY_BYTES = 65536 };

bool files_join(char path[PATH_MAX], const char *folder, const char *name, struct fault *fault)
{
    return text_format(path, PATH_MAX, "%s/%s", folder, name) ||
           FAIL_ERRNO(fault, ENAMETOOLONG, "Cannot name %s in its folder", name);
}

int files_open(const char *folder, const char *name, int flags, struct fault *fault)
{
    char path[PATH_MAX];
    if (!files_join(path, folder, name, fault)) {
        return -1;
    }
    int file = open(path, flags | O_CLOEXEC, 0666);
    if (file < 0) {
        int error = errno;
        fault_set_errno(fault, error, "Cannot open %s", name);
        if (error == ENOENT) {
            fault->kind = FAULT_NOT_FOUND;
        }
    }
    return file;
}

void files_close(int file)
{
    if (file >= 0) {
        close(file);
    }
}

bool files_size(int file, size_t *bytes, struct fault *fault)
{
    struct stat status;
    if (fstat(file, &status) != 0) {
        return FAIL_ERRNO(fault, errno, "Cannot measure a file");
    }
    *bytes = (size_t)status.st_size;
    return true;
}

bool files_read(int file, void *data, size_t bytes, size_t offset, struct fault *fault)
{
    for (size_t done = 0; done < bytes;) {
        ssize_t count = pread(file, (char *)data + done, bytes - done, (off_t)(offset + done));
        if (count > 0) {
            done += (size_t)count;
        } else if (count == 0) {
            return FAIL(fault, FAULT_SYSTEM, "A file is shorter than it should be.");
        } else if (errno != EINTR) {
            return FAIL_ERRNO(fault, errno, "Cannot read a file");
        }
    }
    return true;
}

bool files_write(int file, const void *data, size_t bytes, size_t offset, struct fault *fault)
{
    for (size_t done = 0; done < bytes;) {
        ssize_t count =
            pwrite(file, (const char *)data + done, bytes - done, (off_t)(offset + done));
        if (count >= 0) {
            done += (size_t)count;
        } else if (errno != EINTR) {
            return FAIL_ERRNO(fault, errno, "Cannot write a file");
        }
    }
    return true;
}

bool files_make_folder(const char *path, struct fault *fault)
{
    char partial[PATH_MAX];
    if (!text_copy(partial, sizeof partial, path)) {
        return FAIL_ERRNO(fault, ENAMETOOLONG, "Cannot make a folder");
    }
    size_t length = strlen(partial);
    for (size_t end = 1; end <= length; end++) {
        if (path[end] == '/' || end == length) {
            partial[end] = '\0';
            if (mkdir(partial, 0777) != 0 && errno != EEXIST) {
                return FAIL_ERRNO(fault, errno, "Cannot make the folder %s", partial);
            }
            partial[end] = path[end];
        }
    }
    return true;
}

bool files_make_temporary(char path[PATH_MAX], const char *parent, struct fault *fault)
{
    return files_join(path, parent, ".ripgd-XXXXXX", fault) &&
           (mkdtemp(path) || FAIL_ERRNO(fault, errno, "Cannot make a folder in %s", parent));
}

/* Returns 0 or an errno. */
static int sync_one(const char *path)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) {
        return errno;
    }
    int error = fsync(file) == 0 ? 0 : errno;
    close(file);
    return error;
}

static int sync_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status;
    (void)place;
    return type == FTW_SL ? 0 : sync_one(path);
}

bool files_sync(const char *path, struct fault *fault)
{
    int error = nftw(path, sync_entry, WALK_DESCRIPTORS, FTW_DEPTH | FTW_PHYS);
    return error == 0 || FAIL_ERRNO(fault, error < 0 ? errno : error, "Cannot sync to the disk");
}

void files_start_sync(int file, size_t offset, size_t bytes)
{
    sync_file_range(file, (off_t)offset, (off_t)bytes, SYNC_FILE_RANGE_WRITE);
}

static bool sync_name(const char *path, struct fault *fault)
{
    char parent[PATH_MAX];
    int error = text_copy(parent, sizeof parent, path) ? sync_one(dirname(parent)) : ENAMETOOLONG;
    /* A folder that may be entered but not read cannot be synced. */
    return error == 0 || error == EACCES ||
           FAIL_ERRNO(fault, error, "Cannot sync the folder of %s", path);
}

bool files_sync_folder(const char *path, struct fault *fault)
{
    int error = sync_one(path);
    return error == 0 || FAIL_ERRNO(fault, error, "Cannot sync to the disk");
}

bool files_sync_entry(const char *path, struct fault *fault)
{
    return files_sync_folder(path, fault) && sync_name(path, fault);
}

bool files_publish(const char *from, const char *to, struct fault *fault)
{
    if (!files_sync(from, fault)) {
        return false;
    }
    if (rename(from, to) != 0) {
        return FAIL_ERRNO(fault, errno, "Cannot write %s", to);
    }
    return sync_name(to, fault);
}

bool files_replace(const char *folder, const char *name, const struct files_part *parts,
                   size_t count, struct fault *fault)
{
    char draft_name[NAME_MAX], draft[PATH_MAX], path[PATH_MAX];
    text_format(draft_name, sizeof draft_name, "%s.new", name);
    if (!files_join(draft, folder, draft_name, fault) || !files_join(path, folder, name, fault)) {
        return false;
    }
    int file = files_open(folder, draft_name, O_WRONLY | O_CREAT | O_TRUNC, fault);
    bool ok = file >= 0;
    for (size_t i = 0, offset = 0; ok && i < count; offset += parts[i++].bytes) {
        ok = files_write(file, parts[i].data, parts[i].bytes, offset, fault);
    }
    files_close(file);
    if (ok && files_publish(draft, path, fault)) {
        return true;
    }
    unlink(draft);
    return false;
}

bool files_copy_range(int from, size_t from_offset, int to, size_t to_offset, size_t bytes,
                      struct fault *fault)
{
    char block[COPY_BYTES];
    for (size_t done = 0; done < bytes; done += sizeof block) {
        size_t count = size_min(sizeof block, bytes - done);
        if (!files_read(from, block, count, from_offset + done, fault) ||
            !files_write(to, block, count, to_offset + done, fault)) {
            return false;
        }
    }
    return true;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status;
    (void)type;
    (void)place;
    remove(path);
    return 0;
}

void files_remove(const char *path)
{
    nftw(path, remove_entry, WALK_DESCRIPTORS, FTW_DEPTH | FTW_PHYS);
}
