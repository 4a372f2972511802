#include "storage/store/store.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <time.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"

#define DRAFT_PREFIX ".ripgd-"

enum { LONGEST_TAIL = 512, LOCK_TRIES = 50, LOCK_PAUSE_NANOSECONDS = 20000000 };

static const char *const room_names[] = {"datasets", "geometries", "jobs",   "uploads",
                                         "tmp",      "set-aside",  "notices"};

const char *store_kind(enum store_room room)
{
    return (const char *[STORE_RECORDED_ROOMS]){"dataset", "geometry", "job"}[room];
}

void store_path(const struct store *store, char path[PATH_MAX], enum store_room room,
                const char *id, const char *name)
{
    text_format(path, PATH_MAX, "%s/%s%s%s%s%s", store->folder, room_names[room], id ? "/" : "",
                id ? id : "", name ? "/" : "", name ? name : "");
}

bool store_make_temporary(const struct store *store, char folder[PATH_MAX], struct fault *fault)
{
    char parent[PATH_MAX];
    store_path(store, parent, STORE_TEMPORARY, NULL, NULL);
    return files_make_temporary(folder, parent, fault);
}

void store_remove(const struct store *store, enum store_room room, const char *id, const char *name)
{
    char path[PATH_MAX];
    store_path(store, path, room, id, name);
    files_remove(path);
}

static void name_draft(const struct store *store, char draft[PATH_MAX], enum store_room room,
                       const char *id)
{
    text_format(draft, PATH_MAX, "%s/%s/" DRAFT_PREFIX "%s", store->folder, room_names[room], id);
}

bool store_make_draft(const struct store *store, char draft[PATH_MAX], enum store_room room,
                      const char *id, struct fault *fault)
{
    name_draft(store, draft, room, id);
    return files_make_folder(draft, fault);
}

void store_discard(const struct store *store, enum store_room room, const char *id)
{
    char folder[PATH_MAX], draft[PATH_MAX];
    store_path(store, folder, room, id, NULL);
    name_draft(store, draft, room, id);
    files_remove(rename(folder, draft) == 0 ? draft : folder); /* a full disk may refuse a name */
    struct fault ignored;
    store_path(store, folder, room, NULL, NULL);
    files_sync_entry(folder, &ignored);
}

static size_t measure(const struct store *store, enum store_room room, const char *id,
                      const char *name)
{
    char path[PATH_MAX];
    store_path(store, path, room, id, name);
    FTS *walk = fts_open((char *[]){path, NULL}, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
    if (!walk) {
        return 0;
    }
    size_t bytes = 0;
    for (const FTSENT *entry; (entry = fts_read(walk));) {
        bytes += entry->fts_info == FTS_F ? (size_t)entry->fts_statp->st_size : 0;
    }
    fts_close(walk);
    return bytes;
}

size_t store_lasting_bytes(const struct store *store, enum store_room room, const char *id)
{
    size_t work = measure(store, room, id, "work"), all = measure(store, room, id, NULL);
    return all > work ? all - work : 0;
}

static void visit_names(const struct store *store, enum store_room room,
                        bool (*wanted)(const char *name),
                        void (*visit)(void *context, const char *name), void *context)
{
    char path[PATH_MAX];
    store_path(store, path, room, NULL, NULL);
    DIR *folder = opendir(path);
    if (!folder) {
        return;
    }
    for (const struct dirent *entry; (entry = readdir(folder));) {
        if (wanted(entry->d_name)) {
            visit(context, entry->d_name);
        }
    }
    closedir(folder);
}

void store_visit(const struct store *store, enum store_room room,
                 void (*visit)(void *context, const char *id), void *context)
{
    visit_names(store, room, id_valid, visit, context);
}

struct store_space store_space(const struct store *store)
{
    struct statvfs disk;
    if (fstatvfs(store->lock, &disk) != 0) {
        return (struct store_space){0};
    }
    return (struct store_space){disk.f_bavail * disk.f_frsize, disk.f_blocks * disk.f_frsize};
}

bool store_check_room(const struct store *store, size_t bytes, struct fault *fault)
{
    struct store_space space = store_space(store);
    return space.total == 0 || bytes <= space.free ||
           FAIL(fault, FAULT_NO_SPACE,
                "The disk has %zu MB free, and this needs %zu MB. Delete old jobs or datasets to "
                "make space, and try again.",
                space.free / 1000000, bytes / 1000000 + 1);
}

/* The lock is on the folder itself, so that taking it changes nothing. A daemon that was just
 * killed may hold it a moment longer. */
static bool take_lock(struct store *store, struct fault *fault)
{
    store->lock = open(store->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (int tries = 1; store->lock < 0 || flock(store->lock, LOCK_EX | LOCK_NB) != 0; tries++) {
        if (errno != EWOULDBLOCK) {
            return FAIL_ERRNO(fault, errno,
                              "Cannot lock %s, which must be a folder on a local disk",
                              store->folder);
        }
        if (tries == LOCK_TRIES) {
            return FAIL(fault, FAULT_CONFLICT,
                        "Another ripgd is already using %s. Stop it, or give another folder.",
                        store->folder);
        }
        nanosleep(&(struct timespec){.tv_nsec = LOCK_PAUSE_NANOSECONDS}, NULL);
    }
    return true;
}

/* Only our own, in case the data folder is one that had a tmp/ already. */
static bool is_draft(const char *name)
{
    return strncmp(name, DRAFT_PREFIX, strlen(DRAFT_PREFIX)) == 0;
}

struct place {
    const struct store *store;
    enum store_room room;
};

static void remove_draft(void *context, const char *name)
{
    const struct place *place = context;
    store_remove(place->store, place->room, name, NULL);
}

static bool make_rooms(const struct store *store, struct fault *fault)
{
    for (enum store_room room = 0; room < STORE_SET_ASIDE; room++) {
        visit_names(store, room, is_draft, remove_draft, &(struct place){store, room});
        if (mkdirat(store->lock, room_names[room], 0777) != 0 && errno != EEXIST &&
            errno != ENOSPC) { /* a full disk must not stop a start */
            return FAIL_ERRNO(fault, errno, "Cannot make a folder in %s", store->folder);
        }
    }
    return files_sync_entry(store->folder, fault);
}

bool store_view(struct store *store, const char *folder, struct fault *fault)
{
    *store = (struct store){.lock = -1};
    if (!realpath(folder, store->folder)) {
        return FAIL_ERRNO(fault, errno, "Cannot use %s as the data folder", folder);
    }
    return (strlen(store->folder) <= PATH_MAX - LONGEST_TAIL ||
            FAIL_ERRNO(fault, ENAMETOOLONG, "Cannot use the data folder")) &&
           database_check_version(store->folder, fault);
}

bool store_check_used(const struct store *store, struct fault *fault)
{
    char jobs[PATH_MAX];
    store_path(store, jobs, STORE_JOBS, NULL, NULL);
    for (enum store_room room = 0; room < STORE_RECORDED_ROOMS; room++) {
        char path[PATH_MAX];
        store_path(store, path, room, NULL, NULL);
        if (access(path, R_OK | X_OK) != 0 && errno != ENOENT) {
            return FAIL_ERRNO(fault, errno, "Cannot read %s", path);
        }
    }
    return access(jobs, F_OK) == 0 ||
           FAIL(fault, FAULT_NOT_FOUND, "%s is no data folder: it has no jobs/. Give --data.",
                store->folder);
}

bool store_take(struct store *store, const char *folder, struct fault *fault)
{
    *store = (struct store){.lock = -1};
    return files_make_folder(folder, fault) && store_view(store, folder, fault) &&
           take_lock(store, fault) && make_rooms(store, fault);
}

static bool set_database_aside(const struct store *store, struct fault *fault)
{
    static const char *const endings[] = {"", "-wal", "-shm"};
    char id[ID_SIZE], from[PATH_MAX], to[PATH_MAX];
    store_path(store, to, STORE_SET_ASIDE, NULL, NULL);
    bool ok = id_create(id, 'b', fault) && files_make_folder(to, fault);
    for (size_t i = 0; ok && i < COUNT_OF(endings); i++) {
        text_format(from, sizeof from, "%s/" DATABASE_FILE "%s", store->folder, endings[i]);
        text_format(to, sizeof to, "%s/%s/%s.sqlite3%s", store->folder, room_names[STORE_SET_ASIDE],
                    id, endings[i]);
        ok = rename(from, to) == 0 || errno == ENOENT ||
             FAIL_ERRNO(fault, errno, "Cannot set the damaged database aside");
    }
    return ok;
}

/* A write-ahead log that a crash has left may no longer fit its database, and then the folders
 * give a new one. Damage without that cause points to the disk, which a person should see first. */
static bool open_database(struct store *store, struct store_reporter reporter, struct fault *fault)
{
    bool crashed = faccessat(store->lock, DATABASE_FILE "-wal", F_OK, 0) == 0;
    store->database = database_open(store->folder, DATABASE_WRITE, fault);
    bool damaged = store->database ? !database_check_sound(store->database, fault)
                                   : fault->kind == FAULT_UNAVAILABLE;
    if (!damaged || !crashed) {
        return store->database;
    }
    database_close(store->database);
    store->database = NULL;
    if (set_database_aside(store, fault)) {
        reporter.tell(reporter.context, "set_aside", "database", NULL,
                      "It was damaged after a crash. It is kept in set-aside/, and a new one is "
                      "made from the folders.");
        store->database = database_open(store->folder, DATABASE_WRITE, fault);
    }
    return store->database;
}

bool store_open(struct store *store, const char *folder, struct store_reporter reporter,
                struct fault *fault)
{
    return store_take(store, folder, fault) && open_database(store, reporter, fault);
}

void store_close(struct store *store)
{
    database_close(store->database);
    files_close(store->lock);
    *store = (struct store){.lock = -1};
}
