#include "server/inputs/uploads.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "server/inputs/inputs.h"
#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "storage/base/digest.h"

#define TERMS_FILE "plan.json"
#define DATA_FILE "data"

static bool write_file(const char *folder, const char *name, const struct buffer *content,
                       struct fault *fault)
{
    int file = files_open(folder, name, O_WRONLY | O_CREAT, fault);
    bool ok = file >= 0 && files_write(file, content->bytes, content->length, 0, fault);
    files_close(file);
    return ok;
}

bool uploads_create(struct service *service, const json_t *terms, char id[ID_SIZE],
                    struct fault *fault)
{
    char draft[PATH_MAX], folder[PATH_MAX];
    if (!store_check_room(&service->store, database_count(terms, "length"), fault) ||
        !id_create(id, INPUT_DATASET[0], fault) ||
        !store_make_temporary(&service->store, draft, fault)) {
        return false;
    }
    store_path(&service->store, folder, STORE_UPLOADS, id, NULL);
    struct buffer text = {0};
    json_text_add(&text, terms, JSON_COMPACT);
    bool ok = buffer_check(&text, fault) && write_file(draft, TERMS_FILE, &text, fault) &&
              write_file(draft, DATA_FILE, &(struct buffer){0}, fault) &&
              files_publish(draft, folder, fault);
    buffer_release(&text);
    files_remove(draft);
    return ok;
}

static json_t *load_terms(const char *path, struct fault *fault)
{
    return json_text_load(path, (struct json_text_limits){PTRDIFF_MAX, SIZE_MAX}, fault);
}

static bool find_unfinished(struct service *service, const char *id, struct upload *upload,
                            struct fault *fault)
{
    char path[PATH_MAX];
    struct stat status;
    store_path(&service->store, path, STORE_UPLOADS, id, DATA_FILE);
    if (stat(path, &status) != 0) {
        return errno == ENOENT ? FAIL(fault, FAULT_NOT_FOUND,
                                      "There is no such upload: it has expired, or its file was "
                                      "refused. Start a new one.")
                               : FAIL_ERRNO(fault, errno, "Cannot look at the upload");
    }
    store_path(&service->store, path, STORE_UPLOADS, id, TERMS_FILE);
    upload->terms = load_terms(path, fault);
    upload->offset = (size_t)status.st_size;
    upload->length = database_count(upload->terms, "length");
    upload->expires_at = (double)status.st_mtime + 1 + service->settings->upload_expiry;
    return upload->terms != NULL;
}

static bool lacks_job(const json_t *terms)
{
    return json_object_get(terms, "recipe") && !json_object_get(terms, "job");
}

bool uploads_find(struct service *service, const char *id, struct upload *upload,
                  struct fault *fault)
{
    /* In this order, since the dataset appears before the upload's files go. */
    *upload = (struct upload){0};
    bool unfinished = find_unfinished(service, id, upload, fault);
    struct fault lookup;
    json_t *dataset = inputs_describe(service, INPUT_DATASET, id, &lookup);
    if (!dataset && lookup.kind == FAULT_NOT_FOUND) {
        return unfinished;
    }
    if (!dataset) {
        json_decref(upload->terms);
        *upload = (struct upload){0};
        *fault = lookup;
        return false;
    }
    char path[PATH_MAX];
    store_path(&service->store, path, STORE_DATASETS, id, STORE_UPLOAD_FILE);
    json_t *terms = upload->terms ? upload->terms : load_terms(path, &lookup);
    size_t bytes = database_count(dataset, "bytes");
    *upload = (struct upload){.offset = bytes,
                              .length = bytes,
                              .expires_at = upload->expires_at,
                              .ingested = true,
                              .owes_job = unfinished && lacks_job(terms),
                              .terms = terms};
    return database_done(dataset);
}

int uploads_open(struct service *service, const char *id, struct fault *fault)
{
    char folder[PATH_MAX];
    store_path(&service->store, folder, STORE_UPLOADS, id, NULL);
    return files_open(folder, DATA_FILE, O_WRONLY, fault);
}

/* The lock covers one write and not a whole request, so that a connection that has silently died
 * does not keep its client from resuming on another. */
static bool lock_at(int file, size_t offset)
{
    struct stat status;
    if (flock(file, LOCK_EX | LOCK_NB) != 0) {
        return false;
    }
    if (fstat(file, &status) == 0 && (size_t)status.st_size == offset) {
        return true;
    }
    flock(file, LOCK_UN);
    return false;
}

bool uploads_append(int file, const void *data, size_t bytes, size_t offset, struct fault *fault)
{
    if (!lock_at(file, offset)) {
        return FAIL(fault, FAULT_CONFLICT,
                    "Another request has written to this upload. Ask for its offset with HEAD.");
    }
    bool ok = files_write(file, data, bytes, offset, fault);
    if (!ok && ftruncate(file, (off_t)offset) != 0) {
        fault_set_errno(fault, errno, "Cannot take back a failed write");
    }
    flock(file, LOCK_UN);
    return ok;
}

void uploads_retract(int file, size_t start, size_t end)
{
    if (!lock_at(file, end)) {
        return;
    }
    if (ftruncate(file, (off_t)start) != 0) {
        struct fault fault;
        fault_set_errno(&fault, errno, "Cannot take back a part of an upload");
        log_fault("upload", &fault);
    }
    flock(file, LOCK_UN);
}

static bool ingest_upload(struct service *service, const char *id, const json_t *terms,
                          struct fault *fault)
{
    char path[PATH_MAX];
    struct file_digest digest;
    store_path(&service->store, path, STORE_UPLOADS, id, DATA_FILE);
    struct new_input input = {
        .kind = INPUT_DATASET,
        .id = id,
        .name = database_text(terms, "name"),
        .overrides = json_object_get(terms, "overrides"),
        .file = path,
    };
    const char *promised = database_text(terms, "sha256");
    if (promised) { /* a damaged file is not read; otherwise it is hashed while it is */
        if (!digest_file(path, &service->stopping, &digest, fault)) {
            return false;
        }
        if (strcmp(promised, digest.sha256) != 0) {
            return FAIL(
                fault, FAULT_MALFORMED,
                "The file does not match its Repr-Digest: it was damaged on the way. Send it "
                "again.");
        }
        input.sha256 = digest.sha256;
        input.bytes = digest.bytes;
    }
    return database_done(inputs_ingest(service, input, fault));
}

/* tus wants an upload's metadata back even when it is whole, so the terms move to its dataset. */
static void retire(struct service *service, const char *id)
{
    char from[PATH_MAX], to[PATH_MAX];
    store_path(&service->store, from, STORE_UPLOADS, id, TERMS_FILE);
    store_path(&service->store, to, STORE_DATASETS, id, STORE_UPLOAD_FILE);
    if (rename(from, to) != 0 && errno != ENOENT) { /* ENOENT: it has become no dataset */
        struct fault fault;
        fault_set_errno(&fault, errno, "Cannot keep the metadata of an upload");
        log_fault("upload", &fault);
    }
    store_remove(&service->store, STORE_UPLOADS, id, NULL);
}

/* Takes over `outcome`; NULL is a failure that has filled the fault. */
static bool note_job(struct service *service, const char *id, json_t *terms, json_t *outcome,
                     struct fault *fault)
{
    if (!outcome) {
        return false;
    }
    char folder[PATH_MAX];
    struct buffer text = {0};
    store_path(&service->store, folder, STORE_UPLOADS, id, NULL);
    json_text_add(&text, json_object_update_new(terms, outcome) == 0 ? terms : NULL, JSON_COMPACT);
    bool ok =
        buffer_check(&text, fault) &&
        files_replace(folder, TERMS_FILE, &(struct files_part){text.bytes, text.length}, 1, fault);
    buffer_release(&text);
    return ok;
}

bool uploads_conclude(struct service *service, const char *id, upload_job_starter *start_job,
                      void *context, struct fault *fault)
{
    /* Whoever comes second waits here, and then finds the dataset. */
    int file = uploads_open(service, id, fault);
    bool locked = file >= 0 &&
                  (flock(file, LOCK_EX) == 0 || FAIL_ERRNO(fault, errno, "Cannot lock the upload"));
    struct upload upload = {0};
    bool ok = uploads_find(service, id, &upload, fault);
    if (ok && (!upload.ingested || upload.owes_job)) {
        const char *recipe = database_text(upload.terms, "recipe");
        ok = locked && (upload.ingested || ingest_upload(service, id, upload.terms, fault)) &&
             (!recipe ||
              note_job(service, id, upload.terms, start_job(context, recipe, fault), fault));
        if (ok || inputs_is_refusal(fault->kind)) {
            retire(service, id);
        }
    }
    json_decref(upload.terms);
    files_close(file);
    return ok;
}

static void remove_if_stale(void *context, const char *id)
{
    struct service *service = context;
    struct upload upload;
    struct fault fault;
    bool stale = uploads_find(service, id, &upload, &fault)
                     ? (upload.ingested && !upload.owes_job) || upload.expires_at < clock_wall()
                     : fault.kind == FAULT_NOT_FOUND;
    json_decref(upload.terms);
    if (stale) {
        retire(service, id);
    }
}

void uploads_remove_stale(struct service *service)
{
    store_visit(&service->store, STORE_UPLOADS, remove_if_stale, service);
}
