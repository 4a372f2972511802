#include "storage/store/store.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <time.h>

#include "solver/base/text.h"

enum { LONGEST_TAIL = 512, LOCK_TRIES = 50, LOCK_PAUSE_NANOSECONDS = 20000000 };

static const char *const room_names[STORE_ROOM_COUNT] = {"datasets", "jobs", "uploads", "tmp"};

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

size_t store_measure(const struct store *store, enum store_room room, const char *id,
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

static void note_entry(void *context, const char *id)
{
    (void)id;
    *(bool *)context = true;
}

/* With the database gone, every scan and result would look like an orphan. */
static bool check_database_present(const struct store *store, struct fault *fault)
{
    struct stat status;
    if (fstatat(store->lock, DATABASE_FILE, &status, 0) == 0 && status.st_size > 0) {
        return true;
    }
    bool filled = false;
    store_visit(store, STORE_DATASETS, note_entry, &filled);
    store_visit(store, STORE_JOBS, note_entry, &filled);
    return !filled || FAIL(fault, FAULT_CONFLICT,
                           "%s holds datasets or jobs, but its ripgd.sqlite3 is missing. Restore "
                           "that file, or give another folder.",
                           store->folder);
}

static void sweep_dataset(void *context, const char *id)
{
    struct store *store = context;
    struct fault fault;
    if (!database_done(input_table_get(store->database, "dataset", id, &fault)) &&
        fault.kind == FAULT_NOT_FOUND) {
        store_remove(store, STORE_DATASETS, id, NULL);
    }
}

static void sweep_job(void *context, const char *id)
{
    struct store *store = context;
    struct fault fault;
    json_t *job = job_table_get(store->database, id, &fault);
    if (!job && fault.kind == FAULT_NOT_FOUND) {
        store_remove(store, STORE_JOBS, id, NULL);
    } else if (json_is_number(json_object_get(job, "ended_at"))) {
        store_remove(store, STORE_JOBS, id, "work");
    }
    json_decref(job);
}

/* Only our own, in case the data folder is one that had a tmp/ already. */
static bool is_temporary(const char *name)
{
    return strncmp(name, ".ripgd-", strlen(".ripgd-")) == 0;
}

static void sweep_temporary(void *context, const char *name)
{
    store_remove(context, STORE_TEMPORARY, name, NULL);
}

static bool make_rooms(const struct store *store, struct fault *fault)
{
    for (enum store_room room = 0; room < STORE_ROOM_COUNT; room++) {
        if (mkdirat(store->lock, room_names[room], 0777) != 0 && errno != EEXIST) {
            return FAIL_ERRNO(fault, errno, "Cannot make a folder in %s", store->folder);
        }
    }
    return files_sync_entry(store->folder, fault);
}

bool store_open(struct store *store, const char *folder, struct fault *fault)
{
    *store = (struct store){.lock = -1};
    if (!files_make_folder(folder, fault)) {
        return false;
    }
    if (!realpath(folder, store->folder)) {
        return FAIL_ERRNO(fault, errno, "Cannot use %s as the data folder", folder);
    }
    if (strlen(store->folder) > PATH_MAX - LONGEST_TAIL) {
        return FAIL_ERRNO(fault, ENAMETOOLONG, "Cannot use the data folder");
    }
    if (!take_lock(store, fault) || !check_database_present(store, fault) ||
        !database_check_version(store->folder, fault)) {
        return false;
    }
    /* First, since what a crash left here may be what fills the disk. */
    visit_names(store, STORE_TEMPORARY, is_temporary, sweep_temporary, store);
    store->database = database_open(store->folder, fault);
    if (!store->database || !make_rooms(store, fault)) {
        return false;
    }
    store_visit(store, STORE_DATASETS, sweep_dataset, store);
    store_visit(store, STORE_JOBS, sweep_job, store);
    return true;
}

void store_close(struct store *store)
{
    database_close(store->database);
    files_close(store->lock);
    *store = (struct store){.lock = -1};
}
