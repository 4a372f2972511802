#include "server/deliver/destination.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/base/folder.h"

enum { FOLDER_FLAGS = O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC };

static bool refuse_outside(const char *given, const char *reason, struct fault *fault)
{
    fault_set(fault, FAULT_FORBIDDEN, "/deliver/folder",
              "\"%s\" %s. Name a plain folder below the daemon's --export-root.", given, reason);
    return false;
}

/* Drops empty names and dots. */
static bool make_relative(const char *root, const char *given, char path[PATH_MAX],
                          struct fault *fault)
{
    if (given[0] == '/' && !folder_holds(root, given)) {
        return refuse_outside(given, "lies outside the root", fault);
    }
    path[0] = '\0';
    const char *name = given + (given[0] == '/' ? strlen(root) : 0);
    for (size_t length; *name; name += length + (name[length] == '/')) {
        length = strcspn(name, "/");
        if (length == 2 && strncmp(name, "..", 2) == 0) {
            return refuse_outside(given, "leads upwards", fault);
        }
        if (length > NAME_MAX || (length > 1 && *name == '.')) {
            return FAIL_FIELD(fault, "/deliver/folder",
                              "A name in \"%s\" is hidden, or longer than %d bytes. Give another.",
                              given, NAME_MAX);
        }
        if (length > (size_t)(*name == '.')) {
            text_append(path, PATH_MAX, "%.*s/", (int)length, name);
        }
    }
    return true;
}

static int enter(int parent, const char *name, bool making, const char *given, struct fault *fault)
{
    if (making && mkdirat(parent, name, 0777) == 0) {
        fsync(parent);
    } else if (making && errno != EEXIST) {
        fault_set_errno(fault, errno, "Cannot make the folder \"%s\"", given);
        return -1;
    }
    struct stat status;
    int folder = openat(parent, name, FOLDER_FLAGS), error = errno;
    if (folder >= 0) {
        return folder;
    }
    if (fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW) == 0 && S_ISLNK(status.st_mode)) {
        refuse_outside(given, "passes through a symbolic link", fault);
    } else {
        fault_set_errno(fault, error, "Cannot open the folder \"%s\"", given);
    }
    return -1;
}

/* Returns the last folder, or −1. */
static int descend(const char *root, const char *given, char path[PATH_MAX], bool making,
                   struct fault *fault)
{
    if (!make_relative(root, given, path, fault)) {
        return -1;
    }
    int folder = open(root, FOLDER_FLAGS);
    if (folder < 0) {
        fault_set_errno(fault, errno, "Cannot open the --export-root");
    }
    char names[PATH_MAX], *rest = names;
    text_copy(names, sizeof names, path);
    for (const char *name; folder >= 0 && *(name = strsep(&rest, "/"));) {
        int inner = enter(folder, name, making, given, fault);
        close(folder);
        folder = inner;
    }
    return folder;
}

bool destination_check(const char *root, const char *given, char whole[PATH_MAX],
                       struct fault *fault)
{
    char path[PATH_MAX] = "";
    int folder = descend(root, given, path, false, fault);
    text_format(whole, PATH_MAX, "%s/%s", root[1] ? root : "", path);
    files_close(folder);
    return folder >= 0 || (fault->kind != FAULT_FORBIDDEN && fault->kind != FAULT_INVALID);
}

/* By the descriptor, since the folder's name may have been given to something else. */
static void name_draft(const struct destination *destination, char path[PATH_MAX])
{
    text_format(path, PATH_MAX, "/proc/self/fd/%d/" DESTINATION_DRAFT, destination->staging);
}

static void remove_draft(const struct destination *destination)
{
    char path[PATH_MAX];
    name_draft(destination, path);
    files_remove(path);
}

bool destination_open(struct destination *destination, const char *root, const char *given,
                      const char *owner, struct fault *fault)
{
    destination->staging = -1;
    destination->folder = descend(root, given, destination->path, true, fault);
    if (destination->folder < 0) {
        return false;
    }
    text_format(destination->staging_name, sizeof destination->staging_name, ".ripgd-%s", owner);
    if (mkdirat(destination->folder, destination->staging_name, 0700) != 0 && errno != EEXIST) {
        return FAIL_ERRNO(fault, errno, "Cannot write to the folder \"%s\"", given);
    }
    destination->staging =
        enter(destination->folder, destination->staging_name, false, given, fault);
    if (destination->staging >= 0) {
        remove_draft(destination);
    }
    return destination->staging >= 0;
}

void destination_close(struct destination *destination)
{
    if (destination->staging >= 0) {
        remove_draft(destination);
        unlinkat(destination->folder, destination->staging_name, AT_REMOVEDIR);
    }
    files_close(destination->staging);
    files_close(destination->folder);
}

static ino_t inode_of(int folder, const char *name)
{
    struct stat status;
    return fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0 ? status.st_ino : 0;
}

ino_t destination_find(const struct destination *destination, const char *name)
{
    return inode_of(destination->folder, name);
}

ino_t destination_draft(const struct destination *destination)
{
    return inode_of(destination->staging, DESTINATION_DRAFT);
}

bool destination_sync_draft(const struct destination *destination, struct fault *fault)
{
    char path[PATH_MAX];
    name_draft(destination, path);
    return files_sync(path, fault);
}

/* Network file systems cannot refuse to replace. There a file gets a second name, which can fail as
 * it should; and a folder takes the place of an empty one that was made for it. Returns an errno.
 */
static int move_draft(const struct destination *destination, const char *name)
{
    int from = destination->staging, to = destination->folder;
    if (renameat2(from, DESTINATION_DRAFT, to, name, RENAME_NOREPLACE) == 0) {
        return 0;
    }
    struct stat status;
    if ((errno != EINVAL && errno != ENOSYS) ||
        fstatat(from, DESTINATION_DRAFT, &status, AT_SYMLINK_NOFOLLOW) != 0) {
        return errno;
    }
    bool moved = S_ISDIR(status.st_mode) ? mkdirat(to, name, 0700) == 0 &&
                                               renameat(from, DESTINATION_DRAFT, to, name) == 0
                                         : linkat(from, DESTINATION_DRAFT, to, name, 0) == 0;
    return moved ? 0 : errno;
}

bool destination_publish(const struct destination *destination, const char *name,
                         struct fault *fault)
{
    int error = move_draft(destination, name);
    if (error == EEXIST) {
        return FAIL(fault, FAULT_CONFLICT, "%s%s is there already.", destination->path, name);
    }
    error = error == 0 && fsync(destination->folder) != 0 && errno != EINVAL ? errno : error;
    return error == 0 || FAIL_ERRNO(fault, error, "Cannot write %s%s", destination->path, name);
}
