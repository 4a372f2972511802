/* The data folder:
 *
 *   ripgd.sqlite3      what exists; a folder without its row is an orphan
 *   reserve            see database.h
 *   datasets/ID/       see storage/scan.h
 *   jobs/ID/           events.log, iterates/, result.h5, and work/ until the job ends
 *   uploads/ID/        a resumable upload
 *   tmp/               emptied at every start
 *
 * Files are synced before their row is written, and removed after their row is. An open store is
 * safe from any thread. */
#ifndef RIPGD_STORAGE_STORE_STORE_H
#define RIPGD_STORAGE_STORE_STORE_H

#include "storage/files.h"
#include "storage/store/id.h"
#include "storage/store/tables.h"

enum store_room { STORE_DATASETS, STORE_JOBS, STORE_UPLOADS, STORE_TEMPORARY, STORE_ROOM_COUNT };

struct store {
    char folder[PATH_MAX]; /* absolute, and short enough for every path below it */
    int lock;
    struct database *database;
};

/* Makes the folder if need be, takes it for this process alone, and removes orphans. The caller
 * calls store_close even after a failure. */
bool store_open(struct store *store, const char *folder, struct fault *fault);
void store_close(struct store *store);

/* FOLDER/ROOM/ID/NAME. `name`, or both it and `id`, may be NULL. The id must be valid. */
void store_path(const struct store *store, char path[PATH_MAX], enum store_room room,
                const char *id, const char *name);

/* Makes a private folder in tmp/. */
bool store_make_temporary(const struct store *store, char folder[PATH_MAX], struct fault *fault);

/* Removes what store_path names. */
void store_remove(const struct store *store, enum store_room room, const char *id,
                  const char *name);

/* The disk space that it takes. */
size_t store_measure(const struct store *store, enum store_room room, const char *id,
                     const char *name);

/* Calls `visit` for each id in a room. */
void store_visit(const struct store *store, enum store_room room,
                 void (*visit)(void *context, const char *id), void *context);

struct store_space {
    size_t free, total; /* bytes; both 0 if the file system does not say */
};
struct store_space store_space(const struct store *store);

/* FAULT_NO_SPACE if the disk cannot take `bytes` more. */
bool store_check_room(const struct store *store, size_t bytes, struct fault *fault);

#endif
