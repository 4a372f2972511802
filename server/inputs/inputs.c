#include "server/inputs/inputs.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "server/inputs/phantom_options.h"
#include "server/request/request_json.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/folder.h"
#include "storage/export/phantom_file.h"
#include "storage/store/record.h"

static enum store_room room_of(const char *kind)
{
    return strcmp(kind, INPUT_DATASET) == 0 ? STORE_DATASETS : STORE_GEOMETRIES;
}

static json_t *make_links(const char *kind, const char *id)
{
    if (room_of(kind) == STORE_GEOMETRIES) {
        return json_pack("{ss+}", "self", "/v1/geometries/", id);
    }
    const char *base = "/v1/datasets/";
    return json_pack("{ss+ ss++ ss++ ss++}", "self", base, id, "sinogram", base, id,
                     "/sinogram.png", "projection", base, id, "/projection.png", "center", base, id,
                     "/center.png");
}

static json_t *make_document(const struct new_input *input, const char *id, json_t *description)
{
    json_t *document = json_pack("{ss ss sI ss}", "id", id, "name", input->name ? input->name : id,
                                 "bytes", (json_int_t)input->bytes, "sha256", input->sha256);
    if (json_object_update_missing(document, description) != 0 ||
        json_object_set_new(document, "created_at",
                            input->replaces
                                ? json_incref(json_object_get(input->replaces, "created_at"))
                                : clock_stamp()) != 0 ||
        json_object_set_new(document, "links", make_links(input->kind, id)) != 0) {
        json_decref(document);
        return NULL;
    }
    return document;
}

/* A folder with an input's files, which is moved into place. */
struct draft_folder {
    char path[PATH_MAX];
    struct record_known known;
};

static bool publish(const struct store *store, json_t *row, const struct draft_folder *draft,
                    struct fault *fault)
{
    const char *id = database_text(row, "id");
    enum store_room room = room_of(database_text(row, "kind"));
    char folder[PATH_MAX];
    store_path(store, folder, room, id, NULL);
    if (!record_write_knowing(draft->path, row, draft->known, fault) ||
        !files_publish(draft->path, folder, fault)) {
        return false;
    }
    json_t *bytes = json_integer((json_int_t)store_lasting_bytes(store, room, id));
    bool ok = (json_object_set_new(row, "stored_bytes", bytes) == 0 || FAIL_MEMORY(fault)) &&
              input_table_insert(store->database, row, fault);
    if (!ok) {
        store_discard(store, room, id);
    }
    return ok;
}

/* The record moves last, and from then on the dataset is closed: a start mends its row. */
static bool publish_over(const struct store *store, json_t *row, const struct draft_folder *draft,
                         struct fault *fault)
{
    static const char *const names[] = {SINOGRAM_FILE, FLAT_FILE, TRUTH_FILE, DESCRIPTION_FILE,
                                        RECORD_FILE};
    const char *id = database_text(row, "id");
    size_t bytes = 0;
    bool ok = record_write_knowing(draft->path, row, draft->known, fault);
    for (size_t i = 0; ok && i < COUNT_OF(names); i++) {
        char from[PATH_MAX], to[PATH_MAX];
        struct stat status = {0};
        store_path(store, to, STORE_DATASETS, id, names[i]);
        ok = files_join(from, draft->path, names[i], fault) &&
             (stat(from, &status) != 0 || files_publish(from, to, fault));
        bytes += (size_t)status.st_size;
    }
    return ok && input_table_update(store->database, id, clock_wall(), bytes,
                                    database_text(row, "document"), fault);
}

/* Makes the input exist. */
static json_t *add_input(struct service *service, const struct new_input *input,
                         json_t *description, const struct draft_folder *draft, struct fault *fault)
{
    char fresh[ID_SIZE];
    if (!input->id && !id_create(fresh, input->kind[0], fault)) {
        return NULL;
    }
    const char *id = input->id ? input->id : fresh;
    json_t *document = make_document(input, id, description);
    struct buffer text = {0};
    json_text_add(&text, document, JSON_COMPACT);
    json_t *row = json_pack("{ss ss sf ss}", "id", id, "kind", input->kind, "used_at", clock_wall(),
                            "document", text.failed ? NULL : text.bytes);
    bool ok = (row || FAIL_MEMORY(fault)) &&
              (input->replaces ? publish_over : publish)(&service->store, row, draft, fault);
    json_decref(row);
    buffer_release(&text);
    if (!ok) {
        json_decref(document);
        return NULL;
    }
    log_event(LOG_LEVEL_INFO, input->kind, "{ss ss ss? sI}", "id", id, "state",
              input->replaces ? "closed" : "added", "name", input->name, "bytes",
              (json_int_t)input->bytes);
    return document;
}

json_t *inputs_add_folder(struct service *service, struct new_input input, json_t *description,
                          const char *draft, struct fault *fault)
{
    struct draft_folder folder = {0};
    text_copy(folder.path, sizeof folder.path, draft);
    return add_input(service, &input, description, &folder, fault);
}

json_t *inputs_ingest(struct service *service, struct new_input input, struct fault *fault)
{
    bool scan = room_of(input.kind) == STORE_DATASETS;
    struct draft_folder draft = {.known.name = scan ? SINOGRAM_FILE : NULL};
    struct file_digest digest;
    if (!service_check_running(service, fault) ||
        !store_make_temporary(&service->store, draft.path, fault)) {
        return NULL;
    }
    struct ingest_options ingest = {
        .subject = scan ? INGEST_SCAN : INGEST_GEOMETRY,
        .input = input.file,
        .output = draft.path,
        .root = input.root,
        .overrides = input.overrides,
        .abandon = &service->stopping,
        .limits = service->settings->ingest,
        .digest = input.sha256 ? NULL : &digest,
        .checksum = scan ? &draft.known.checksum : NULL,
    };
    json_t *description = ingest_run(&ingest, fault), *document = NULL;
    if (description && ingest.digest) {
        input.sha256 = digest.sha256;
        input.bytes = digest.bytes;
    }
    if (description && (!input.accept || input.accept(input.context, description, fault))) {
        document = add_input(service, &input, description, &draft, fault);
    }
    if (!document) {
        service_check_running(service, fault); /* if the daemon is stopping, report that instead */
    }
    json_decref(description);
    files_remove(draft.path);
    return document;
}

bool inputs_is_refusal(enum fault_kind kind)
{
    return kind == FAULT_MALFORMED || kind == FAULT_INVALID || kind == FAULT_WRONG_FORMAT ||
           kind == FAULT_UNUSABLE_FILE || kind == FAULT_FORBIDDEN || kind == FAULT_TOO_LARGE;
}

/* A path outside the root gets the same answer whether or not it exists. */
static bool resolve_import(const char *root, const char *given, char resolved[PATH_MAX],
                           struct fault *fault)
{
    char path[PATH_MAX];
    if (!text_format(path, sizeof path, "%s/%s", given[0] == '/' ? "" : root, given)) {
        return FAIL_FIELD(fault, "/path", "The path is too long.");
    }
    int error = 0;
    while (!realpath(path[0] ? path : "/", resolved)) {
        error = error ? error : errno;
        char *slash = strrchr(path, '/');
        if (!slash) {
            return FAIL_ERRNO(fault, error, "Cannot follow the path");
        }
        *slash = '\0';
    }
    if (!folder_holds(root, resolved)) {
        return FAIL(fault, FAULT_FORBIDDEN,
                    "\"%s\" lies outside the daemon's --import-root. Upload the file instead.",
                    given);
    }
    struct stat status;
    char reason[128];
    if (error) {
        return FAIL_FIELD(fault, "/path", "Cannot import \"%s\": %s.", given,
                          strerror_r(error, reason, sizeof reason));
    }
    return (stat(resolved, &status) == 0 && (S_ISREG(status.st_mode) || S_ISDIR(status.st_mode))) ||
           FAIL_FIELD(fault, "/path", "\"%s\" is not a file or a folder. Name the scan's.", given);
}

json_t *inputs_import(struct service *service, struct new_input input, struct fault *fault)
{
    if (!service->import_root[0]) {
        fault_set(fault, FAULT_FORBIDDEN, "",
                  "This daemon imports no files by path. Upload the file, or start it with "
                  "--import-root.");
        return NULL;
    }
    char resolved[PATH_MAX];
    if (!resolve_import(service->import_root, input.file, resolved, fault)) {
        return NULL;
    }
    char name[NAME_MAX + 1];
    folder_own_name(input.file, name);
    input.name = input.name ? input.name : name;
    input.file = resolved;
    input.sha256 = NULL;
    input.root = service->import_root;
    return inputs_ingest(service, input, fault);
}

json_t *inputs_simulate(struct service *service, struct new_input input, const json_t *options,
                        struct fault *fault)
{
    struct phantom_request request;
    char folder[PATH_MAX], file[PATH_MAX];
    if (!phantom_options_read(options, &request, fault) ||
        !store_make_temporary(&service->store, folder, fault)) {
        return NULL;
    }
    input.name = input.name ? input.name : "phantom";
    input.file = file;
    input.sha256 = NULL;
    json_t *document =
        files_join(file, folder, "phantom.h5", fault) && phantom_file_write(file, &request, fault)
            ? inputs_ingest(service, input, fault)
            : NULL;
    files_remove(folder);
    return document;
}

json_t *inputs_add_geometry(struct service *service, struct new_input input, const json_t *fields,
                            struct fault *fault)
{
    struct draft_folder draft = {0};
    if (!job_request_check_geometry(fields, fault) ||
        !store_make_temporary(&service->store, draft.path, fault)) {
        return NULL;
    }
    json_t *description = json_pack("{sO s[]}", "geometry", fields, "warnings");
    json_t *document = add_input(service, &input, description, &draft, fault);
    files_remove(draft.path);
    json_decref(description);
    return document;
}

json_t *inputs_describe(struct service *service, const char *kind, const char *id,
                        struct fault *fault)
{
    json_t *row = input_table_get(service->store.database, kind, id, fault);
    json_t *document = row ? database_document(row, fault) : NULL;
    json_decref(row);
    return document;
}

bool inputs_delete(struct service *service, const char *kind, const char *id, struct fault *fault)
{
    if (!input_table_delete(service->store.database, kind, id, fault)) {
        return false;
    }
    store_discard(&service->store, room_of(kind), id);
    log_event(LOG_LEVEL_INFO, kind, "{ssss}", "id", id, "state", "deleted");
    return true;
}

struct scan *inputs_open_scan(struct service *service, const char *id, struct fault *fault)
{
    json_t *row = input_table_get(service->store.database, INPUT_DATASET, id, fault);
    bool open = record_is_open(row);
    if (!database_done(row) || open) {
        if (open) {
            fault_set(fault, FAULT_CONFLICT, "", INPUT_STILL_OPEN);
        }
        return NULL;
    }
    char folder[PATH_MAX];
    store_path(&service->store, folder, STORE_DATASETS, id, NULL);
    return scan_open(folder, fault);
}
