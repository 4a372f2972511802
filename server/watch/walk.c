#include "server/watch/walk.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "server/runtime/clock.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/folder.h"

/* Between two listings of a folder that has not changed: the longest pause in seconds, unless it
 * takes more to keep all such folders to one part in `thrift` of the time. */
static const struct {
    double longest_pause, thrift;
} paces[WALK_INTERESTS] = {
    [WALK_SETTLED] = {600, 200}, [WALK_TROUBLED] = {10, 100}, [WALK_BUSY] = {0, 4}};
static const double changed_thrift = 8; /* likewise, for one that has, by itself */
/* A pause is this part of the time for which the folder has lain still. */
static const double stillness_fraction = 0.125;

struct walked_folder {
    struct walked_folder **inner; /* by strcmp */
    size_t count;
    uint64_t mark;                /* 0 until it has been listed */
    double stirred_at, listed_at; /* by clock_steady */
    double cost;                  /* seconds, of its last listing */
    enum walk_interest interest;
    char name[];
};

static struct walked_folder *make_folder(const char *name)
{
    struct walked_folder *folder = calloc(1, sizeof *folder + strlen(name) + 1);
    if (folder) {
        memcpy(folder->name, name, strlen(name) + 1);
    }
    return folder;
}

static void free_folder(struct walked_folder *folder)
{
    if (folder) {
        for (size_t i = 0; i < folder->count; i++) {
            free_folder(folder->inner[i]);
        }
        free(folder->inner);
        free(folder);
    }
}

/* Keeps what is known of those that are still there. */
static bool renew_inner(struct walked_folder *folder, const struct listing *listing,
                        struct fault *fault)
{
    size_t room = 1, count = 0, old = 0;
    for (size_t i = 0; i < listing->count; i++) {
        room += listing->entries[i].kind >= NAME_FOLDER;
    }
    struct walked_folder **inner = memory_array(room, sizeof(void *));
    if (!inner) {
        return FAIL_MEMORY(fault);
    }
    for (size_t i = 0; i < listing->count; i++) {
        const char *name = listing->entries[i].name;
        if (listing->entries[i].kind < NAME_FOLDER) {
            continue;
        }
        while (old < folder->count && strcmp(folder->inner[old]->name, name) < 0) {
            free_folder(folder->inner[old++]);
        }
        bool known = old < folder->count && strcmp(folder->inner[old]->name, name) == 0;
        inner[count] = known ? folder->inner[old++] : make_folder(name);
        count += inner[count] != NULL;
    }
    while (old < folder->count) {
        free_folder(folder->inner[old++]);
    }
    free(folder->inner);
    folder->inner = inner;
    folder->count = count;
    return count + 1 == room || FAIL_MEMORY(fault);
}

/* `path` is absolute, and has room for a slash. */
static bool list(struct walk *walk, struct walked_folder *folder, char *path,
                 const struct stat *status)
{
    double began = clock_steady();
    uint64_t mark = mark_of_file(folder->name, status);
    size_t length = strlen(path);
    struct listing listing;
    bool ok = listing_open(&listing, AT_FDCWD, path, &walk->trouble) &&
              renew_inner(folder, &listing, &walk->trouble);
    enum walk_interest interest = WALK_BUSY;
    if (ok) {
        memcpy(path + length, "/", 2);
        interest = walk->visit(walk->context, &listing, path + strlen(walk->root) + 1);
        path[length] = '\0';
    }
    listing_close(&listing);
    double now = clock_steady(), cost = now - began;
    if (interest == WALK_BUSY || (folder->mark && mark != folder->mark)) {
        folder->stirred_at = now;
    } else if (!folder->mark) {
        folder->stirred_at = now - fmax(clock_wall() - (double)status->st_ctime - 1, 0);
    }
    folder->mark = ok ? mark : 0; /* so that every walk tries again, and tells of the trouble */
    folder->listed_at = now;
    folder->cost = ok ? cost : 0;
    folder->interest = interest;
    walk->polling_seconds -= cost;
    return ok;
}

static bool is_due(const struct walk *walk, const struct walked_folder *folder,
                   const struct stat *status)
{
    double passed = clock_steady() - folder->listed_at;
    if (mark_of_file(folder->name, status) != folder->mark) {
        return passed >= changed_thrift * folder->cost;
    }
    enum walk_interest interest = folder->interest;
    return passed >= paces[interest].thrift * walk->earlier_costs[interest] &&
           passed >= fmin((folder->listed_at - folder->stirred_at) * stillness_fraction,
                          paces[interest].longest_pause);
}

static bool enter(struct walk *walk, struct walked_folder *folder, char path[PATH_MAX],
                  size_t depth)
{
    struct stat status;
    int error = lstat(path, &status) != 0 ? errno : S_ISDIR(status.st_mode) ? 0 : ENOTDIR;
    if (error) { /* an inner one has just gone, as the next listing of its parent will show */
        return depth > 0 || FAIL_ERRNO(&walk->trouble, error, "Cannot list %s", path);
    }
    if (is_due(walk, folder, &status) && !list(walk, folder, path, &status)) {
        return false;
    }
    walk->costs[folder->interest] += folder->cost;
    walk->folders++;
    size_t length = strlen(path);
    for (size_t i = 0; i < folder->count && depth < FOLDER_MAX_DEPTH && !atomic_load(walk->abandon);
         i++) {
        if (text_format(path + length, PATH_MAX - 1 - length, "/%s", folder->inner[i]->name) &&
            strcmp(path, walk->shunned[0]) != 0 && strcmp(path, walk->shunned[1]) != 0) {
            enter(walk, folder->inner[i], path, depth + 1);
        }
    }
    path[length] = '\0';
    return true;
}

bool walk_once(struct walk *walk)
{
    char path[PATH_MAX];
    double began = clock_steady();
    walk->trouble.kind = FAULT_NONE;
    walk->folders = 0;
    memcpy(walk->earlier_costs, walk->costs, sizeof walk->costs);
    memset(walk->costs, 0, sizeof walk->costs);
    walk->polling_seconds = 0;
    walk->top = walk->top ? walk->top : make_folder("");
    text_copy(path, sizeof path - 1, walk->root);
    bool ok = walk->top ? enter(walk, walk->top, path, 0) : FAIL_MEMORY(&walk->trouble);
    walk->polling_seconds += clock_steady() - began;
    return ok;
}

void walk_release(struct walk *walk)
{
    free_folder(walk->top);
    walk->top = NULL;
}
