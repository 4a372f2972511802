/* The data folder:
 *
 *   ripgd.sqlite3      the queue, and an index of the folders below
 *   reserve            see reserve.h
 *   datasets/ID/       record.json, and see storage/scan/scan.h or storage/live/pieces.h
 *   geometries/ID/     record.json
 *   jobs/ID/           record.json, events.log, iterates/, result.h5, and work/ until the job ends
 *   uploads/ID/        a resumable upload
 *   recipes/, watched/ see notes.h
 *   notices/ID         a job that has ended, until --on-finish has had it
 *   tmp/               emptied at every start
 *   set-aside/         what a start could not restore; see reconcile.h
 *
 * A folder appears whole, with its record, before its row is written, and goes at one stroke after
 * its row is deleted. While it is being made or removed its name begins with ".ripgd-", and only
 * such names are removed at a start. An open store is safe from any thread. */
#ifndef RIPGD_STORAGE_STORE_STORE_H
#define RIPGD_STORAGE_STORE_STORE_H

#include "storage/base/files.h"
#include "storage/database/tables.h"
#include "storage/store/id.h"

/* The metadata of the resumable upload that a dataset came from. It is moved into the dataset's
 * folder after the record is written, so the record does not list it. */
#define STORE_UPLOAD_FILE "upload.json"

enum store_room {
    STORE_DATASETS,
    STORE_GEOMETRIES,
    STORE_JOBS,
    STORE_RECORDED_ROOMS, /* the folders of those above have a record and a row */
    STORE_UPLOADS = STORE_RECORDED_ROOMS,
    STORE_TEMPORARY,
    STORE_SET_ASIDE, /* these are made when they are needed */
    STORE_NOTICES,
};

/* What a recorded room holds: "dataset", "geometry" or "job". */
const char *store_kind(enum store_room room);

/* Is told what was found or mended. `id` may be NULL; the texts are borrowed for the call. */
struct store_reporter {
    void (*tell)(void *context, const char *event, const char *kind, const char *id,
                 const char *detail);
    void *context;
};

struct store {
    char folder[PATH_MAX]; /* absolute, and short enough for every path below it */
    int lock;
    struct database *database;
};

/* Makes the folder if need be, takes it for this process alone, and opens the database. Call
 * reconcile_store next, and store_close even after a failure. */
bool store_open(struct store *store, const char *folder, struct store_reporter reporter,
                struct fault *fault);

/* The same for the folders alone: the database is not opened. */
bool store_take(struct store *store, const char *folder, struct fault *fault);

/* For reading the folders only, which a daemon may be using. Changes nothing. */
bool store_view(struct store *store, const char *folder, struct fault *fault);

/* FAULT_NOT_FOUND unless it looks like a data folder. */
bool store_check_used(const struct store *store, struct fault *fault);

void store_close(struct store *store);

/* FOLDER/ROOM/ID/NAME. `name`, or both it and `id`, may be NULL. The id must be valid. */
void store_path(const struct store *store, char path[PATH_MAX], enum store_room room,
                const char *id, const char *name);

/* Makes a private folder in tmp/. */
bool store_make_temporary(const struct store *store, char folder[PATH_MAX], struct fault *fault);

/* Removes what store_path names. */
void store_remove(const struct store *store, enum store_room room, const char *id,
                  const char *name);

/* Makes the empty folder that files_publish can later turn into ROOM/ID. */
bool store_make_draft(const struct store *store, char draft[PATH_MAX], enum store_room room,
                      const char *id, struct fault *fault);

/* Removes ROOM/ID so that no crash leaves a part of it, or brings it back. */
void store_discard(const struct store *store, enum store_room room, const char *id);

/* The disk space that ROOM/ID takes, without a job's work/. */
size_t store_lasting_bytes(const struct store *store, enum store_room room, const char *id);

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
