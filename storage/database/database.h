/* SQLite behind two connections, one that writes and one that reads, so that a poll never waits for
 * a commit to reach the disk. Every change is a single statement, and so a transaction of its own,
 * synced before the call returns. Safe from any thread. */
#ifndef RIPGD_STORAGE_DATABASE_DATABASE_H
#define RIPGD_STORAGE_DATABASE_DATABASE_H

#include <jansson.h>
#include <stdint.h>

#include "solver/base/fault.h"

enum database_access {
    DATABASE_READ,
    DATABASE_WRITE,
    /* A write that must work on a full disk, since it ends a job or frees room. It may use up the
     * reserve (reserve.h). */
    DATABASE_WRITE_URGENT,
};

struct database;

#define DATABASE_FILE "ripgd.sqlite3"

/* Refuses the folder's database, untouched, if a newer version wrote it. Call it before opening. */
bool database_check_version(const char *folder, struct fault *fault);

/* Verifies the folder's database. To write, it is made or migrated; to read, nothing is changed,
 * and a daemon may be using it. Damage is FAULT_UNAVAILABLE, here and in every call that meets it.
 */
struct database *database_open(const char *folder, enum database_access access,
                               struct fault *fault);
void database_close(struct database *database); /* NULL is allowed */

/* False, with the remedy, once damage has been met. From then on it refuses every write. */
bool database_check_sound(struct database *database, struct fault *fault);

/* Looks for damage, for two seconds at most, if the file has changed. From one thread. */
void database_verify(struct database *database);

/* Whether a write waits for the disk. Only while no other thread uses the database. */
bool database_set_synced(struct database *database, bool synced);

/* Runs `sql`, which must be a literal, with parameters in the notation of json_pack, such as
 * "[sI]". Returns the rows as an array of objects, which the caller owns. */
json_t *database_run(struct database *database, enum database_access access, struct fault *fault,
                     const char *sql, const char *format, ...);

/* Takes over what database_run returned, and gives the first row. If there is none, the fault is
 * FAULT_NOT_FOUND. */
json_t *database_first(json_t *rows, struct fault *fault);

/* Takes it over too, and tells whether it was a success. */
bool database_done(json_t *rows);

/* A column of a row: NULL or 0 where SQL has NULL. */
const char *database_text(const json_t *row, const char *column);
size_t database_count(const json_t *row, const char *column);

/* The row's `document`, parsed. A new reference. */
json_t *database_document(const json_t *row, struct fault *fault);

/* Makes the reserve if it is missing. Returns false while the disk has no room for it. */
bool database_keep_reserve(struct database *database);

#endif
