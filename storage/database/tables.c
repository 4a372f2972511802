#include "storage/database/tables.h"

#include <string.h>

/* Sorts after every id. */
static const char *page_start(struct page page)
{
    return page.after ? page.after : "~";
}

static json_t *first_named(json_t *rows, const char *kind, const char *id, struct fault *fault)
{
    json_t *row = database_first(rows, fault);
    if (!row && fault->kind == FAULT_NOT_FOUND) {
        fault_set(fault, FAULT_NOT_FOUND, "",
                  "There is no %s \"%.64s\". Check the id; it may have been deleted.", kind, id);
    }
    return row;
}

static bool read_count(json_t *rows, size_t *count, struct fault *fault)
{
    json_t *row = database_first(rows, fault);
    *count = database_count(row, "count");
    return database_done(row);
}

static json_t *at(const json_t *row, const char *column)
{
    return json_object_get(row, column);
}

bool input_table_insert(struct database *database, const json_t *row, struct fault *fault)
{
    return database_done(database_run(database, DATABASE_WRITE, fault,
                                      "INSERT INTO inputs VALUES (?, ?, ?, ?, ?)", "[OOOOO]",
                                      at(row, "id"), at(row, "kind"), at(row, "used_at"),
                                      at(row, "stored_bytes"), at(row, "document")));
}

json_t *input_table_get(struct database *database, const char *kind, const char *id,
                        struct fault *fault)
{
    return first_named(database_run(database, DATABASE_READ, fault,
                                    "SELECT * FROM inputs WHERE id = ? AND kind = ?", "[ss]", id,
                                    kind),
                       kind, id, fault);
}

json_t *input_table_list(struct database *database, const char *kind, const char *name_part,
                         struct page page, struct fault *fault)
{
    return database_run(database, DATABASE_READ, fault,
                        "SELECT id, kind, document FROM inputs WHERE kind = ?1 AND id < ?2"
                        " AND (?3 IS NULL OR mentions(json_extract(document, '$.name'), ?3))"
                        " ORDER BY id DESC LIMIT ?4",
                        "[sss?I]", kind, page_start(page), name_part, (json_int_t)page.limit);
}

bool input_table_update(struct database *database, const char *id, double used_at,
                        size_t stored_bytes, const char *document, struct fault *fault)
{
    return database_done(
        first_named(database_run(database, DATABASE_WRITE_URGENT, fault,
                                 "UPDATE inputs SET used_at = ?, stored_bytes = ?, document = "
                                 "coalesce(?, document) WHERE id = ? RETURNING id",
                                 "[fIs?s]", used_at, (json_int_t)stored_bytes, document, id),
                    "dataset", id, fault));
}

bool input_table_delete(struct database *database, const char *kind, const char *id,
                        struct fault *fault)
{
    json_t *rows = database_run(database, DATABASE_WRITE_URGENT, fault,
                                "DELETE FROM inputs WHERE id = ?1 AND kind = ?2 AND"
                                " NOT EXISTS (SELECT 1 FROM needed WHERE id = ?1) RETURNING id",
                                "[ss]", id, kind);
    bool deleted = json_array_size(rows) > 0;
    return database_done(rows) &&
           (deleted || (database_done(input_table_get(database, kind, id, fault)) &&
                        FAIL(fault, FAULT_CONFLICT,
                             "An unfinished job needs this %s. Wait for it, or cancel it.", kind)));
}

/* The columns that a job has from its submission on, as ?1 to ?11. */
#define JOB_COLUMNS                                                                                \
    "id, name, priority, dataset, geometry, start_job, threads, memory, work, idempotency_key,"    \
    " document"
#define JOB_FORMAT "OOOOO?O?OOOO?O"
#define JOB_VALUES(row)                                                                            \
    at(row, "id"), at(row, "name"), at(row, "priority"), at(row, "dataset"), at(row, "geometry"),  \
        at(row, "start_job"), at(row, "threads"), at(row, "memory"), at(row, "work"),              \
        at(row, "idempotency_key"), at(row, "document")

bool job_table_insert(struct database *database, const json_t *row, struct fault *fault)
{
    json_t *rows =
        database_run(database, DATABASE_WRITE, fault,
                     "INSERT INTO jobs (" JOB_COLUMNS ", state)"
                     " SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, 'queued'"
                     " WHERE EXISTS (SELECT 1 FROM inputs WHERE id = ?4)"
                     " AND (?5 IS NULL OR EXISTS (SELECT 1 FROM inputs WHERE id = ?5))"
                     " AND (?6 IS NULL OR EXISTS (SELECT 1 FROM jobs WHERE id = ?6)) RETURNING id",
                     "[" JOB_FORMAT "]", JOB_VALUES(row));
    bool inserted = json_array_size(rows) > 0;
    return database_done(rows) &&
           (inserted || FAIL(fault, FAULT_CONFLICT,
                             "A dataset, geometry or job that it names has just been deleted."));
}

json_t *job_table_get(struct database *database, const char *id, struct fault *fault)
{
    return first_named(
        database_run(database, DATABASE_READ, fault, "SELECT * FROM jobs WHERE id = ?", "[s]", id),
        "job", id, fault);
}

json_t *job_table_get_by_key(struct database *database, const char *key, struct fault *fault)
{
    return database_first(database_run(database, DATABASE_READ, fault,
                                       "SELECT * FROM jobs WHERE idempotency_key = ?", "[s]", key),
                          fault);
}

#define LIST_JOBS(condition)                                                                       \
    "SELECT id, state, document FROM jobs WHERE " condition " AND id < ?2"                         \
    " AND (?3 IS NULL OR mentions(name, ?3)) AND (?4 IS NULL OR dataset = ?4)"                     \
    " ORDER BY id DESC LIMIT ?5"

json_t *job_table_list(struct database *database, struct job_filter filter, struct page page,
                       struct fault *fault)
{
    /* Two statements, so that each can use its index. */
    return database_run(database, DATABASE_READ, fault,
                        filter.state ? LIST_JOBS("state = ?1") : LIST_JOBS("?1 IS NULL"),
                        "[s?ss?s?I]", filter.state, page_start(page), filter.name_part,
                        filter.dataset, (json_int_t)page.limit);
}

bool job_table_count(struct database *database, const char *state, size_t *count,
                     struct fault *fault)
{
    return read_count(database_run(database, DATABASE_READ, fault,
                                   "SELECT count(*) AS count FROM jobs WHERE state = ?", "[s]",
                                   state),
                      count, fault);
}

#define NEXT_JOB(condition)                                                                        \
    "SELECT * FROM jobs INDEXED BY jobs_in_turn WHERE state = 'queued' " condition                 \
    " ORDER BY priority DESC, id LIMIT 1"

json_t *job_table_next(struct database *database, struct fault *fault)
{
    return database_first(database_run(database, DATABASE_READ, fault, NEXT_JOB(""), "[]"), fault);
}

json_t *job_table_next_within(struct database *database, double work, size_t memory,
                              struct fault *fault)
{
    return database_first(database_run(database, DATABASE_READ, fault,
                                       NEXT_JOB("AND work <= ? AND memory <= ? AND crashes = 0"),
                                       "[fI]", work, (json_int_t)memory),
                          fault);
}

bool job_table_start(struct database *database, const char *id, const char *document,
                     struct fault *fault)
{
    return database_done(database_run(
        database, DATABASE_WRITE, fault,
        "UPDATE jobs SET state = 'running', crashes = crashes + 1, document = ? WHERE id = ?",
        "[ss]", document, id));
}

bool job_table_requeue(struct database *database, const char *id, const char *document,
                       struct fault *fault)
{
    return database_done(database_run(database, DATABASE_WRITE_URGENT, fault,
                                      "UPDATE jobs SET state = 'queued', document = ? WHERE id = ?",
                                      "[ss]", document, id));
}

bool job_table_set_document(struct database *database, const char *id, const char *document,
                            struct fault *fault)
{
    return database_done(database_run(database, DATABASE_WRITE_URGENT, fault,
                                      "UPDATE jobs SET document = ? WHERE id = ?", "[ss]", document,
                                      id));
}

bool job_table_end(struct database *database, const json_t *row, struct fault *fault)
{
    return database_done(database_run(database, DATABASE_WRITE_URGENT, fault,
                                      "UPDATE jobs SET state = ?, ended_at = ?, stored_bytes = ?,"
                                      " last_event = ?, document = ? WHERE id = ?",
                                      "[OOOOOO]", at(row, "state"), at(row, "ended_at"),
                                      at(row, "stored_bytes"), at(row, "last_event"),
                                      at(row, "document"), at(row, "id")));
}

bool job_table_set_wish(struct database *database, const char *id, const char *wish,
                        struct fault *fault)
{
    return database_done(database_run(database, DATABASE_WRITE_URGENT, fault,
                                      "UPDATE jobs SET wish = ? WHERE id = ?", "[ss]", wish, id));
}

bool job_table_set_crashes(struct database *database, const char *id, size_t crashes,
                           struct fault *fault)
{
    return database_done(database_run(
        database, DATABASE_WRITE_URGENT, fault,
        "UPDATE jobs SET crashes = ?1 WHERE state = 'running' AND (?2 IS NULL OR id = ?2)", "[Is?]",
        (json_int_t)crashes, id));
}

bool job_table_delete(struct database *database, const char *id, struct fault *fault)
{
    json_t *rows = database_run(database, DATABASE_WRITE_URGENT, fault,
                                "DELETE FROM jobs WHERE id = ?1 AND ended_at IS NOT NULL AND"
                                " NOT EXISTS (SELECT 1 FROM needed WHERE id = ?1) RETURNING id",
                                "[s]", id);
    bool deleted = json_array_size(rows) > 0;
    if (!database_done(rows) || deleted) {
        return deleted;
    }
    json_t *job = job_table_get(database, id, fault);
    bool ended = json_is_number(json_object_get(job, "ended_at"));
    return database_done(job) &&
           FAIL(fault, FAULT_CONFLICT, "%s",
                ended ? "An unfinished job starts from this one. Wait for it, or cancel it."
                      : "The job has not ended. Cancel it first.");
}

json_t *change_table_list(struct database *database, size_t after, size_t limit,
                          struct fault *fault)
{
    return database_run(database, DATABASE_READ, fault,
                        "SELECT * FROM changes WHERE id > ? ORDER BY id LIMIT ?", "[II]",
                        (json_int_t)after, (json_int_t)limit);
}

bool change_table_last(struct database *database, size_t *id, struct fault *fault)
{
    return read_count(
        database_run(database, DATABASE_READ, fault, "SELECT max(id) AS count FROM changes", "[]"),
        id, fault);
}

bool tables_stored_bytes(struct database *database, size_t *bytes, struct fault *fault)
{
    return read_count(database_run(database, DATABASE_READ, fault,
                                   "SELECT (SELECT coalesce(sum(stored_bytes), 0) FROM inputs) +"
                                   " (SELECT coalesce(sum(stored_bytes), 0) FROM jobs) AS count",
                                   "[]"),
                      bytes, fault);
}

json_t *tables_least_used(struct database *database, struct fault *fault)
{
    return database_first(
        database_run(database, DATABASE_READ, fault,
                     "SELECT kind, id, used_at, stored_bytes FROM inputs WHERE id NOT IN needed"
                     " UNION ALL SELECT 'job', id, ended_at, stored_bytes FROM jobs"
                     " WHERE ended_at IS NOT NULL AND id NOT IN needed ORDER BY used_at LIMIT 1",
                     "[]"),
        fault);
}

static bool is_job(const char *kind)
{
    return strcmp(kind, "job") == 0;
}

json_t *tables_get(struct database *database, const char *kind, const char *id, struct fault *fault)
{
    return is_job(kind) ? job_table_get(database, id, fault)
                        : input_table_get(database, kind, id, fault);
}

json_t *tables_ids(struct database *database, const char *kind, struct fault *fault)
{
    return database_run(database, DATABASE_READ, fault,
                        "SELECT id FROM inputs WHERE kind = ?1"
                        " UNION ALL SELECT id FROM jobs WHERE ?1 = 'job'",
                        "[s]", kind);
}

bool tables_restore(struct database *database, const json_t *row, struct fault *fault)
{
    if (!at(row, "state")) {
        return tables_forget(database, database_text(row, "kind"), database_text(row, "id"),
                             fault) &&
               input_table_insert(database, row, fault);
    }
    /* A key that another job has is given up, since REPLACE would delete that job. */
    return database_done(database_run(
        database, DATABASE_WRITE_URGENT, fault,
        "REPLACE INTO jobs (" JOB_COLUMNS ", state, ended_at, stored_bytes, last_event)"
        " VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9,"
        " (SELECT ?10 WHERE NOT EXISTS (SELECT 1 FROM jobs WHERE idempotency_key = ?10 AND id != "
        "?1)),"
        " ?11, ?12, ?13, ?14, coalesce(?15, 0))",
        "[" JOB_FORMAT "OO?OO?]", JOB_VALUES(row), at(row, "state"), at(row, "ended_at"),
        at(row, "stored_bytes"), at(row, "last_event")));
}

bool tables_forget(struct database *database, const char *kind, const char *id, struct fault *fault)
{
    return database_done(database_run(database, DATABASE_WRITE_URGENT, fault,
                                      is_job(kind) ? "DELETE FROM jobs WHERE id = ?"
                                                   : "DELETE FROM inputs WHERE id = ?",
                                      "[s]", id));
}
