/* SQLite behind two connections, one that writes and one that reads, so that a poll never waits for
 * a commit to reach the disk. Every change is a single statement, and so a transaction of its own,
 * synced before the call returns. Safe from any thread. */
#ifndef RIPGD_STORAGE_STORE_DATABASE_H
#define RIPGD_STORAGE_STORE_DATABASE_H

#include <jansson.h>
#include <stdint.h>

#include "solver/base/fault.h"

enum database_access {
    DATABASE_READ,
    DATABASE_WRITE,
    /* A write that must work on a full disk, since it ends a job or frees room. It may use up the
     * reserve: a file that holds some space back for this. */
    DATABASE_WRITE_URGENT,
};

struct database;

#define DATABASE_FILE "ripgd.sqlite3"

/* Refuses the folder's database, untouched, if a newer version wrote it. Call it before opening. */
bool database_check_version(const char *folder, struct fault *fault);

/* Makes or migrates the folder's database. */
struct database *database_open(const char *folder, struct fault *fault);
void database_close(struct database *database); /* NULL is allowed */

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
