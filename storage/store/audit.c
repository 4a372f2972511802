#include "storage/store/audit.h"

#include <string.h>
#include <time.h>
#include <unistd.h>

#include "storage/base/buffer.h"
#include "storage/result/result.h"
#include "storage/scan/scan.h"
#include "storage/store/event_log.h"
#include "storage/store/notes.h"
#include "storage/store/record.h"

/* Long enough for a daemon to finish adding, ending or deleting something. */
static const struct timespec settling_time = {.tv_nsec = 500000000};

struct audit {
    struct store store; /* without a database if that is missing or damaged */
    struct store_reporter reporter;
    struct audit_totals *totals;
    enum store_room room;
    struct buffer suspects; /* ids */
};

static bool exists(const struct audit *audit, enum store_room room, const char *id)
{
    char path[PATH_MAX];
    store_path(&audit->store, path, room, id, NULL);
    return access(path, F_OK) == 0;
}

static bool verify_result(const char *folder, bool every_slice, struct fault *fault)
{
    char path[PATH_MAX];
    struct result *result =
        files_join(path, folder, RESULT_FILE, fault) ? result_open(path, false, fault) : NULL;
    bool ok = result;
    for (size_t i = 0; ok && every_slice && i < result_layout(result).slices; i++) {
        ok = result_verify_slice(result, i, fault);
    }
    result_close(result);
    return ok;
}

/* `item` is its record, or else its row. Checkpoints are verified by the job that resumes. */
static bool verify_files(const struct audit *audit, const char *folder, const json_t *item,
                         bool *summed, struct fault *fault)
{
    json_t *files = json_object_get(item, "files");
    *summed = files || audit->room == STORE_GEOMETRIES;
    for (void *at = json_object_iter(files); at; at = json_object_iter_next(files, at)) {
        *summed = *summed && json_object_get(json_object_iter_value(at), "crc32");
        if (!record_verify_file(folder, item, json_object_iter_key(at), fault)) {
            return false;
        }
    }
    if (audit->room == STORE_DATASETS && !record_is_open(item)) {
        struct scan *scan = scan_open(folder, fault);
        scan_close(scan);
        return scan != NULL;
    }
    return audit->room != STORE_JOBS || record_is_unfinished(item) ||
           (event_log_verify(&audit->store, database_text(item, "id"),
                             database_count(item, "last_event"), fault) &&
            (strcmp(database_text(item, "state"), "succeeded") != 0 ||
             verify_result(folder, !*summed, fault)));
}

/* A disagreement is FAULT_CONFLICT. */
static bool compare(const struct audit *audit, const json_t *row, const json_t *record,
                    struct fault *fault)
{
    if (!row && !record) {
        return FAIL(fault, FAULT_DAMAGED,
                    "Neither a " RECORD_FILE " nor the database describes this folder. The next "
                    "start moves it to set-aside/.");
    }
    return !audit->store.database || !record ||
           (row && record_is_unfinished(row) == record_is_unfinished(record)) ||
           FAIL(fault, FAULT_CONFLICT,
                "The database and the folder are not equally up to date. The next start mends "
                "that.");
}

static bool examine(const struct audit *audit, const char *id, bool *summed, struct fault *fault)
{
    char folder[PATH_MAX];
    store_path(&audit->store, folder, audit->room, id, NULL);
    struct database *database = audit->store.database;
    json_t *row = database ? tables_get(database, store_kind(audit->room), id, fault) : NULL;
    json_t *record = record_read(folder, id, fault);
    bool ok = record || fault->kind == FAULT_NOT_FOUND;
    *summed = true;
    if (ok && !exists(audit, audit->room, id)) {
        ok = !row || record_lacks_folder(row) ||
             FAIL(fault, FAULT_CONFLICT,
                  "The database lists it, but its folder is gone. Restore that from a backup, or "
                  "the next start takes it off the list.");
    } else if (ok) {
        ok = (!(record || row) ||
              verify_files(audit, folder, record ? record : row, summed, fault)) &&
             compare(audit, row, record, fault);
    }
    json_decref(row);
    json_decref(record);
    return ok;
}

static void look_first(void *context, const char *id)
{
    struct audit *audit = context;
    struct fault fault;
    bool summed;
    audit->totals->items[audit->room]++;
    if (examine(audit, id, &summed, &fault)) {
        audit->totals->without_checksums += !summed;
    } else {
        buffer_add(&audit->suspects, id, ID_SIZE);
    }
}

static void report(struct audit *audit, const char *event, const char *kind, const char *id,
                   const char *detail)
{
    audit->totals->problems += strcmp(event, "note") != 0;
    audit->reporter.tell(audit->reporter.context, event, kind, id, detail);
}

/* What looks wrong is looked at again, since a daemon may have been in the middle of changing it.
 */
static bool audit_room(struct audit *audit, struct fault *fault)
{
    const char *kind = store_kind(audit->room);
    audit->suspects.length = 0;
    store_visit(&audit->store, audit->room, look_first, audit);
    json_t *rows =
        audit->store.database ? tables_ids(audit->store.database, kind, fault) : json_array();
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const char *id = database_text(json_array_get(rows, i), "id");
        if (id && id_valid(id) && !exists(audit, audit->room, id)) {
            look_first(audit, id);
        }
    }
    if (audit->suspects.length) {
        nanosleep(&settling_time, NULL);
    }
    for (size_t at = 0; at < audit->suspects.length; at += ID_SIZE) {
        struct fault found;
        bool summed;
        if (!examine(audit, audit->suspects.bytes + at, &summed, &found)) {
            report(audit, found.kind == FAULT_CONFLICT ? "mismatch" : "damaged", kind,
                   audit->suspects.bytes + at, found.detail);
        }
    }
    return database_done(rows) && buffer_check(&audit->suspects, fault);
}

static bool open_database(struct audit *audit, struct fault *fault)
{
    char path[PATH_MAX];
    if (!files_join(path, audit->store.folder, DATABASE_FILE, fault)) {
        return false;
    }
    if (access(path, F_OK) != 0) {
        report(audit, "note", "database", NULL,
               "There is none. A start makes it from the folders.");
        return true;
    }
    audit->store.database = database_open(audit->store.folder, DATABASE_READ, fault);
    if (!audit->store.database && fault->kind == FAULT_UNAVAILABLE) {
        report(audit, "damaged", "database", NULL, fault->detail);
        return true;
    }
    return audit->store.database;
}

bool audit_folder(const char *folder, struct store_reporter reporter, struct audit_totals *totals,
                  struct fault *fault)
{
    struct audit audit = {.reporter = reporter, .totals = totals};
    *totals = (struct audit_totals){0};
    bool ok = store_view(&audit.store, folder, fault) && store_check_used(&audit.store, fault) &&
              open_database(&audit, fault);
    for (; ok && audit.room < STORE_RECORDED_ROOMS; audit.room++) {
        ok = audit_room(&audit, fault);
    }
    ok = ok && notes_review(&audit.store, NULL, reporter, &totals->problems, fault);
    if (ok && exists(&audit, STORE_SET_ASIDE, NULL)) {
        report(&audit, "note", "set-aside/", NULL,
               "A start has put here what it could not restore. Remove it once you have looked.");
    }
    buffer_release(&audit.suspects);
    store_close(&audit.store);
    return ok;
}
