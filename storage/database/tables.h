/* Every question that is put to the database, and every change made to it. Rows come as in
 * database.h, with the columns that schema.c names; the caller owns them. A missing row is
 * FAULT_NOT_FOUND. Safe from any thread. */
#ifndef RIPGD_STORAGE_DATABASE_TABLES_H
#define RIPGD_STORAGE_DATABASE_TABLES_H

#include "storage/database/database.h"

/* A page of a list, newest first: up to `limit` rows that are older than the id `after`. */
struct page {
    const char *after; /* NULL starts at the newest */
    size_t limit;
};

/* Inputs. `kind` is "dataset" or "geometry". */

bool input_table_insert(struct database *database, const json_t *row, struct fault *fault);
json_t *input_table_get(struct database *database, const char *kind, const char *id,
                        struct fault *fault);
/* `name_part` may be NULL. */
json_t *input_table_list(struct database *database, const char *kind, const char *name_part,
                         struct page page, struct fault *fault);
/* A NULL document stays as it is. FAULT_NOT_FOUND if it has been deleted. */
bool input_table_update(struct database *database, const char *id, double used_at,
                        size_t stored_bytes, const char *document, struct fault *fault);
/* FAULT_CONFLICT while an unfinished job needs it. */
bool input_table_delete(struct database *database, const char *kind, const char *id,
                        struct fault *fault);

/* Jobs. */

struct job_filter {
    const char *state, *name_part, *dataset; /* NULL matches all */
};

/* Queues it. FAULT_CONFLICT if something that it needs has just been deleted. */
bool job_table_insert(struct database *database, const json_t *row, struct fault *fault);
json_t *job_table_get(struct database *database, const char *id, struct fault *fault);
json_t *job_table_get_by_key(struct database *database, const char *key, struct fault *fault);
json_t *job_table_list(struct database *database, struct job_filter filter, struct page page,
                       struct fault *fault);
bool job_table_count(struct database *database, const char *state, size_t *count,
                     struct fault *fault);

/* The queued job whose turn it is, by priority and then age; and the first that is within
 * some bounds and has never crashed. */
json_t *job_table_next(struct database *database, struct fault *fault);
json_t *job_table_next_within(struct database *database, double work, size_t memory,
                              struct fault *fault);

bool job_table_start(struct database *database, const char *id, const char *document,
                     struct fault *fault);
bool job_table_requeue(struct database *database, const char *id, const char *document,
                       struct fault *fault);
bool job_table_set_document(struct database *database, const char *id, const char *document,
                            struct fault *fault);
/* Takes the row's state, ended_at, stored_bytes, last_event and document. */
bool job_table_end(struct database *database, const json_t *row, struct fault *fault);
bool job_table_set_wish(struct database *database, const char *id, const char *wish,
                        struct fault *fault);
/* Of a running job, or of all that run if `id` is NULL. */
bool job_table_set_crashes(struct database *database, const char *id, size_t crashes,
                           struct fault *fault);
/* FAULT_CONFLICT if it has not ended, or an unfinished job starts from it. */
bool job_table_delete(struct database *database, const char *id, struct fault *fault);

/* Changes: rows of id, event and document, oldest first. */
json_t *change_table_list(struct database *database, size_t after, size_t limit,
                          struct fault *fault);
bool change_table_last(struct database *database, size_t *id, struct fault *fault);

/* The bytes that inputs and ended jobs take. */
bool tables_stored_bytes(struct database *database, size_t *bytes, struct fault *fault);

/* Among the ended jobs and inputs that no unfinished job needs, the one unused for longest: a row
 * of kind ("job" or an input's), id, used_at and stored_bytes. */
json_t *tables_least_used(struct database *database, struct fault *fault);

/* For both tables alike; `kind` may also be "job". */

json_t *tables_get(struct database *database, const char *kind, const char *id,
                   struct fault *fault);
json_t *tables_ids(struct database *database, const char *kind, struct fault *fault);

/* These two ask nothing about what a job needs: they only follow the folders. */
bool tables_restore(struct database *database, const json_t *row, struct fault *fault);
bool tables_forget(struct database *database, const char *kind, const char *id,
                   struct fault *fault);

#endif
