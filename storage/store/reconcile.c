#include "storage/store/reconcile.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "solver/base/text.h"
#include "storage/base/checksum.h"
#include "storage/result/result.h"
#include "storage/store/record.h"

struct pass {
    const struct store *store;
    struct store_reporter reporter;
    enum store_room room;
    struct fault refusal; /* of a newer version's folder */
};

static bool tell(const struct pass *pass, const char *event, const char *id, const char *detail)
{
    pass->reporter.tell(pass->reporter.context, event, store_kind(pass->room), id, detail);
    return true;
}

static bool has_file(const struct pass *pass, const char *id, const char *name)
{
    char path[PATH_MAX];
    store_path(pass->store, path, pass->room, id, name);
    return access(path, F_OK) == 0 || errno != ENOENT;
}

/* The row is kept as set-aside/ID.json, which would serve as the folder's record. */
static bool set_row_aside(const struct pass *pass, const char *id, const json_t *row,
                          const char *folder, struct fault *fault)
{
    char aside[PATH_MAX], name[ID_SIZE + 8];
    store_path(pass->store, aside, STORE_SET_ASIDE, NULL, NULL);
    text_format(name, sizeof name, "%s.json", id);
    json_t *record = record_create(folder, row, RECORD_SIZES, fault);
    bool ok = record && files_make_folder(aside, fault) &&
              checksum_write_json(aside, name, record, fault) &&
              tables_forget(pass->store->database, store_kind(pass->room), id, fault) &&
              tell(pass, "set_aside", id,
                   "Its folder is gone: it was deleted after this database was saved, or by hand. "
                   "It is no longer listed, and its description is kept in set-aside/.");
    json_decref(record);
    return ok;
}

static bool find_folder(const struct pass *pass, const char *id, struct fault *fault)
{
    char folder[PATH_MAX], aside[PATH_MAX];
    store_path(pass->store, folder, pass->room, id, NULL);
    store_path(pass->store, aside, STORE_SET_ASIDE, id, NULL);
    if (rename(aside, folder) == 0) {
        return tell(pass, "restored", id, "The database knows it, so it has left set-aside/.");
    }
    json_t *row = tables_get(pass->store->database, store_kind(pass->room), id, fault);
    bool ok =
        row && (record_lacks_folder(row) ? files_make_folder(folder, fault)
                                         : database_check_sound(pass->store->database, fault) &&
                                               set_row_aside(pass, id, row, folder, fault));
    json_decref(row);
    return ok;
}

static void review_rows(const struct pass *pass)
{
    struct fault fault;
    json_t *rows = tables_ids(pass->store->database, store_kind(pass->room), &fault);
    if (!rows) {
        tell(pass, "not_restored", NULL, fault.detail);
    }
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const char *id = database_text(json_array_get(rows, i), "id");
        if (id && id_valid(id) && !has_file(pass, id, NULL) && !find_folder(pass, id, &fault)) {
            tell(pass, "not_restored", id, fault.detail);
        }
    }
    json_decref(rows);
}

static bool set_folder_aside(const struct pass *pass, const char *id, const char *folder,
                             struct fault *fault)
{
    char aside[PATH_MAX];
    if (rmdir(folder) == 0) { /* which works only if it holds nothing */
        return true;
    }
    store_path(pass->store, aside, STORE_SET_ASIDE, NULL, NULL);
    if (!files_make_folder(aside, fault)) {
        return false;
    }
    store_path(pass->store, aside, STORE_SET_ASIDE, id, NULL);
    return (rename(folder, aside) == 0 ||
            FAIL_ERRNO(fault, errno, "Cannot move it to %s", aside)) &&
           tell(pass, "set_aside", id,
                "The database does not know it, and its " RECORD_FILE " is missing or damaged. Its "
                "files are kept in set-aside/, and come back with a database that knows them.");
}

/* How long an input has lain unused is lost with its row, so retention counts from now. */
static bool restore_row(const struct pass *pass, const char *id, json_t *record,
                        struct fault *fault)
{
    size_t bytes =
        record_is_unfinished(record) ? 0 : store_lasting_bytes(pass->store, pass->room, id);
    json_t *fresh =
        json_pack("{sI sf}", "stored_bytes", (json_int_t)bytes, "used_at", (double)time(NULL));
    return (json_object_update_new(record, fresh) == 0 || FAIL_MEMORY(fault)) &&
           tables_restore(pass->store->database, record, fault) &&
           tell(pass, "restored", id,
                "The database was behind, and has been mended from its folder.");
}

/* Whether the folder is the one to believe, of two that differ on whether a job has ended. */
static bool record_prevails(const struct pass *pass, const char *id, const json_t *row)
{
    /* A copy of a folder in use may have been made before the job's end reached its database. */
    return record_is_unfinished(row) || (strcmp(database_text(row, "state"), "succeeded") == 0 &&
                                         !has_file(pass, id, RESULT_FILE));
}

static bool agree(const struct pass *pass, const char *id, const char *folder, const json_t *row,
                  json_t *record, struct fault *fault)
{
    bool ok = true;
    const json_t *truth = row;
    bool differ = row && record && record_is_unfinished(row) != record_is_unfinished(record);
    if (!row && !record) {
        return database_check_sound(pass->store->database, fault) &&
               set_folder_aside(pass, id, folder, fault);
    }
    if (!row || (record && record_is_open(row) && !record_is_open(record)) ||
        (differ && record_prevails(pass, id, row))) {
        ok = restore_row(pass, id, record, fault);
        truth = record;
    } else if (!record || differ) {
        /* Reading every file of a large folder of format 1 would hold up the start for hours. */
        ok = record_write(folder, row, RECORD_SIZES, fault);
    }
    if (ok && pass->room == STORE_JOBS && !record_is_unfinished(truth)) {
        store_remove(pass->store, STORE_JOBS, id, "work");
    }
    return ok;
}

static void review_folder(void *context, const char *id)
{
    struct pass *pass = context;
    char folder[PATH_MAX];
    store_path(pass->store, folder, pass->room, id, NULL);
    struct fault fault;
    json_t *record = record_read(folder, id, &fault), *row = NULL;
    bool ok = record || fault.kind == FAULT_NOT_FOUND || fault.kind == FAULT_DAMAGED;
    if (ok) {
        row = tables_get(pass->store->database, store_kind(pass->room), id, &fault);
        ok = (row || fault.kind == FAULT_NOT_FOUND) && agree(pass, id, folder, row, record, &fault);
    }
    if (!ok && fault.kind == FAULT_CONFLICT) {
        pass->refusal = fault;
    } else if (!ok && fault.kind != FAULT_UNAVAILABLE) { /* a damaged database is told of once */
        tell(pass, "not_restored", id, fault.detail);
    }
    json_decref(record);
    json_decref(row);
}

bool reconcile_store(const struct store *store, struct store_reporter reporter, struct fault *fault)
{
    struct pass pass = {.store = store, .reporter = reporter};
    /* These changes need no sync: if a power cut loses them, the next start repeats them. */
    database_set_synced(store->database, false);
    for (; pass.room < STORE_RECORDED_ROOMS && !pass.refusal.kind; pass.room++) {
        review_rows(&pass); /* first, so that a deleted job gives up its idempotency key */
        store_visit(store, pass.room, review_folder, &pass);
    }
    *fault = pass.refusal;
    return !pass.refusal.kind && (database_set_synced(store->database, true) ||
                                  FAIL(fault, FAULT_SYSTEM, "Cannot set up the database."));
}
