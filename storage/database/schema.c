/* A released migration never changes. To change the tables, append one. tests/releases/ holds a
 * data folder of each release, which must still open.
 *
 * `document` is the JSON that the API shows. Times are seconds since 1970. */
#include "storage/database/schema.h"

#include "solver/base/memory.h"

const char *const schema_migrations[] = {
    "CREATE TABLE inputs ("
    "  id TEXT PRIMARY KEY,"
    "  kind TEXT NOT NULL CHECK (kind IN ('dataset', 'geometry')),"
    "  used_at REAL NOT NULL," /* when it came, or its last job ended */
    "  stored_bytes INTEGER NOT NULL,"
    "  document TEXT NOT NULL);"
    "CREATE INDEX inputs_by_kind ON inputs (kind, id);"
    "CREATE INDEX inputs_by_use ON inputs (used_at, stored_bytes);"

    "CREATE TABLE jobs ("
    "  id TEXT PRIMARY KEY,"
    "  state TEXT NOT NULL"
    "    CHECK (state IN ('queued', 'running', 'succeeded', 'failed', 'canceled')),"
    "  name TEXT NOT NULL,"
    "  priority INTEGER NOT NULL,"
    "  dataset TEXT NOT NULL, geometry TEXT, start_job TEXT," /* what it needs until it ends */
    "  threads INTEGER NOT NULL, memory INTEGER NOT NULL, work REAL NOT NULL,"
    "  idempotency_key TEXT UNIQUE,"
    "  wish TEXT CHECK (wish IN ('cancel', 'finish')),"
    "  crashes INTEGER NOT NULL DEFAULT 0," /* raised at each start, lowered on a clean stop */
    "  ended_at REAL,"
    "  stored_bytes INTEGER NOT NULL DEFAULT 0,"
    "  last_event INTEGER NOT NULL DEFAULT 0," /* the last id in an ended job's log */
    "  document TEXT NOT NULL);"
    "CREATE INDEX jobs_by_state ON jobs (state, id);"
    "CREATE INDEX jobs_in_turn ON jobs (priority DESC, id) WHERE state = 'queued';"
    "CREATE INDEX jobs_by_end ON jobs (ended_at, stored_bytes);"

    "CREATE VIEW needed (id) AS"
    "  SELECT dataset FROM jobs WHERE ended_at IS NULL UNION ALL"
    "  SELECT geometry FROM jobs WHERE ended_at IS NULL AND geometry IS NOT NULL UNION ALL"
    "  SELECT start_job FROM jobs WHERE ended_at IS NULL AND start_job IS NOT NULL;"
    "CREATE TRIGGER job_ended AFTER UPDATE OF ended_at ON jobs WHEN new.ended_at IS NOT NULL BEGIN"
    "  UPDATE inputs SET used_at = new.ended_at WHERE id IN (new.dataset, new.geometry); END;"

    /* The newest changes of state, for clients that come late. */
    "CREATE TABLE changes ("
    "  id INTEGER PRIMARY KEY AUTOINCREMENT, event TEXT NOT NULL, document TEXT NOT NULL);"
    "CREATE TRIGGER job_added AFTER INSERT ON jobs BEGIN"
    "  INSERT INTO changes (event, document) VALUES ('state', new.document); END;"
    "CREATE TRIGGER job_moved AFTER UPDATE OF state ON jobs BEGIN"
    "  INSERT INTO changes (event, document) VALUES ('state', new.document); END;"
    "CREATE TRIGGER job_deleted AFTER DELETE ON jobs BEGIN"
    "  INSERT INTO changes (event, document) VALUES ('deleted', '{\"id\":\"' || old.id || '\"}');"
    "  END;"
    "CREATE TRIGGER change_added AFTER INSERT ON changes BEGIN"
    "  DELETE FROM changes WHERE id <= new.id - 2000; END;",

    /* The tables stay. Folders get a record (record.h), which reconcile.c writes where it lacks. */
    "",
};

const size_t schema_version = COUNT_OF(schema_migrations);

bool schema_check_version(size_t version, struct fault *fault)
{
    return version <= schema_version ||
           FAIL(fault, FAULT_CONFLICT,
                "The data folder was written by a newer ripgd (schema %zu; this one knows %zu). "
                "Run that version, or give another folder.",
                version, schema_version);
}
