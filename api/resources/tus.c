/* Resumable uploads: tus 1.0, with its creation, expiration and termination extensions.
 *
 * A client believes an upload is done once its offset equals its length. So that offset is never
 * reported before the dataset exists: whichever request finds the upload whole makes it. */
#include <string.h>
#include <time.h>

#include "api/resources/resources.h"
#include "server/inputs/inputs.h"
#include "server/inputs/uploads.h"

#define FRAGMENT_TYPE "application/offset+octet-stream"

/* Replies repeat Upload-Metadata, and a request and its reply must fit one connection's memory. */
enum { LONGEST_METADATA = 16384 };

bool tus_describe(struct request *request, struct fault *fault)
{
    return reply_empty(request, MHD_HTTP_NO_CONTENT, fault) &&
           reply_header(request, "Tus-Version", TUS_VERSION) &&
           reply_header(request, "Tus-Extension", "creation,expiration,termination") &&
           reply_header(request, "Tus-Max-Size", "%zu", request->service->settings->max_upload);
}

bool tus_check_version(struct request *request, struct fault *fault)
{
    (void)fault;
    const char *version = request_header(request, "Tus-Resumable");
    return (version && strcmp(version, TUS_VERSION) == 0) ||
           (reply_refusal(request, MHD_HTTP_PRECONDITION_FAILED, "wrong-version",
                          "This route speaks tus. Send Tus-Resumable: " TUS_VERSION ".") &&
            reply_header(request, "Tus-Version", TUS_VERSION));
}

static bool read_number(const struct request *request, const char *name, size_t *value,
                        struct fault *fault)
{
    return headers_number(request_header(request, name), value) ||
           FAIL(fault, FAULT_MALFORMED, "The header %s must be there, and be a number of bytes.",
                name);
}

static bool check_length(const struct request *request, size_t length, struct fault *fault)
{
    size_t limit = request->service->settings->max_upload;
    return length == 0
               ? FAIL(fault, FAULT_WRONG_FORMAT, "The file is empty. Send the scan's file.")
               : length <= limit ||
                     FAIL(fault, FAULT_TOO_LARGE,
                          "The file is longer than %zu bytes, the daemon's --max-upload.", limit);
}

/* A value that is not text is read as null. Such an override is refused, lest it be ignored. */
static json_t *read_metadata(const char *text, struct fault *fault)
{
    if (text && strlen(text) > LONGEST_METADATA) {
        fault_set(fault, FAULT_TOO_LARGE, "",
                  "Upload-Metadata is longer than %d bytes. Send less of it.", LONGEST_METADATA);
        return NULL;
    }
    json_t *pairs = headers_upload_metadata(text, fault);
    for (const char *const *name = ingest_override_names; *name; name++) {
        if (json_is_null(json_object_get(pairs, *name))) {
            fault_set(fault, FAULT_INVALID, "",
                      "%s in Upload-Metadata must be text in UTF-8, of %d bytes at most.", *name,
                      QUERY_LONGEST_VALUE);
            json_decref(pairs);
            return NULL;
        }
    }
    return pairs;
}

static json_t *read_terms(const struct request *request, struct fault *fault)
{
    size_t length;
    struct promised_digests digests;
    const char *digest = request_header(request, "Repr-Digest");
    const char *metadata = request_header(request, "Upload-Metadata");
    if (!read_number(request, "Upload-Length", &length, fault) ||
        !check_length(request, length, fault) || !headers_digests(digest, &digests, fault) ||
        (digest && !digests.has_sha256 &&
         !FAIL(fault, FAULT_MALFORMED, "Give the Repr-Digest of an upload as sha-256."))) {
        return NULL;
    }
    json_t *pairs = read_metadata(metadata, fault);
    if (!pairs) {
        return NULL;
    }
    char sha256[DIGEST_TEXT_SIZE];
    digest_spell(digests.sha256, sha256);
    const char *name = query_text(&request->query, "name");
    name = name ? name : database_text(pairs, "name");
    const char *recipe = query_text(&request->query, "recipe");
    recipe = recipe ? recipe : database_text(pairs, "recipe");
    recipe = recipe && recipe[0] ? recipe : NULL;
    json_t *terms = json_pack("{sI ss* so ss* ss* ss*}", "length", (json_int_t)length, "name",
                              name ? name : database_text(pairs, "filename"), "overrides",
                              inputs_overrides(request, pairs), "sha256", digest ? sha256 : NULL,
                              "metadata", metadata, "recipe", recipe);
    json_decref(pairs);
    if (!terms) {
        fault_set_memory(fault);
    }
    return terms;
}

static bool reply_upload(struct request *request, unsigned status, const struct upload *upload,
                         struct fault *fault)
{
    const char *job = database_text(upload->terms, "job");
    bool ok =
        status == MHD_HTTP_NO_CONTENT
            ? reply_empty(request, status, fault)
            : reply_json(request, status,
                         json_pack("{ss sI sI ss? sO* sO*}", "id", request->id, "offset",
                                   (json_int_t)upload->offset, "length", (json_int_t)upload->length,
                                   "dataset", upload->ingested ? request->id : NULL, "job",
                                   json_object_get(upload->terms, "job"), "job_error",
                                   json_object_get(upload->terms, "job_error")),
                         fault);
    const char *metadata = database_text(upload->terms, "metadata");
    if (metadata) {
        reply_header(request, "Upload-Metadata", "%s", metadata);
    }
    if (job) {
        reply_header(request, "Ripgd-Job", "%s", job);
    }
    if (upload->ingested) {
        reply_header(request, "Ripgd-Dataset", "%s", request->id);
    } else {
        char date[64];
        time_t expiry = (time_t)upload->expires_at;
        strftime(date, sizeof date, "%a, %d %b %Y %H:%M:%S GMT",
                 gmtime_r(&expiry, &(struct tm){0}));
        reply_header(request, "Upload-Expires", "%s", date);
    }
    return ok && reply_header(request, "Upload-Offset", "%zu", upload->offset) &&
           reply_header(request, "Upload-Length", "%zu", upload->length) &&
           reply_header(request, "Cache-Control", "no-store");
}

bool tus_create(struct request *request, struct fault *fault)
{
    json_t *terms = read_terms(request, fault);
    struct upload upload = {0};
    bool ok = terms && recipe_check(request, database_text(terms, "recipe"), fault) &&
              uploads_create(request->service, terms, request->id, fault) &&
              uploads_find(request->service, request->id, &upload, fault) &&
              reply_upload(request, MHD_HTTP_CREATED, &upload, fault) &&
              reply_header(request, "Location", "/v1/uploads/%s", request->id);
    json_decref(upload.terms);
    json_decref(terms);
    return ok;
}

bool tus_expect_fragment(struct request *request, struct fault *fault)
{
    if (!tus_check_version(request, fault) || request->reply) {
        return request->reply != NULL;
    }
    const char *type = request_header(request, "Content-Type");
    if (!type || strncasecmp(type, FRAGMENT_TYPE, strlen(FRAGMENT_TYPE)) != 0) {
        return FAIL(fault, FAULT_WRONG_FORMAT, "Content-Type must be " FRAGMENT_TYPE ".");
    }
    size_t offset;
    struct upload upload;
    if (!read_number(request, "Upload-Offset", &offset, fault) ||
        !uploads_find(request->service, request->id, &upload, fault)) {
        return false;
    }
    json_decref(upload.terms);
    if (offset != upload.offset) {
        return FAIL(fault, FAULT_CONFLICT,
                    "The upload is at offset %zu, not %zu. Go on from there.", upload.offset,
                    offset);
    }
    if (offset == upload.length) {
        return request->body.declared == 0 ||
               FAIL(fault, FAULT_TOO_LARGE, "The upload is whole, and takes no more.");
    }
    int file = uploads_open(request->service, request->id, fault);
    return file >= 0 &&
           request_expect_fragment(request, file, offset, upload.length - offset, fault);
}

/* A refusal that waiting can mend is the request's, so that the client comes again. */
static json_t *start_job(void *context, const char *recipe, struct fault *fault)
{
    const struct request *request = context;
    json_t *outcome = recipe_start_job(request, request->id, recipe, fault);
    if (!outcome) {
        fault_set_memory(fault);
    } else if (fault->kind != FAULT_NONE && !inputs_is_refusal(fault->kind)) {
        json_decref(outcome);
        return NULL;
    }
    return outcome;
}

static bool conclude(struct request *request, struct fault *fault)
{
    return uploads_conclude(request->service, request->id, start_job, request, fault) &&
           tus_report(request, fault);
}

bool tus_report(struct request *request, struct fault *fault)
{
    struct upload upload;
    if (!uploads_find(request->service, request->id, &upload, fault)) {
        return false;
    }
    unsigned status = request_is_reading(request) ? MHD_HTTP_OK : MHD_HTTP_NO_CONTENT;
    bool ok = upload.offset == upload.length && (!upload.ingested || upload.owes_job)
                  ? request_continue(request, POOL_READER, conclude)
                  : reply_upload(request, status, &upload, fault);
    json_decref(upload.terms);
    return ok;
}

bool tus_show(struct request *request, struct fault *fault)
{
    struct upload upload;
    bool ok = uploads_find(request->service, request->id, &upload, fault) &&
              reply_upload(request, MHD_HTTP_OK, &upload, fault);
    json_decref(upload.terms);
    return ok;
}

bool tus_remove(struct request *request, struct fault *fault)
{
    struct upload upload;
    if (!uploads_find(request->service, request->id, &upload, fault)) {
        return false;
    }
    json_decref(upload.terms);
    if (upload.ingested) {
        return FAIL(fault, FAULT_CONFLICT,
                    "The upload has become a dataset. Delete /v1/datasets/%s instead.",
                    request->id);
    }
    store_remove(&request->service->store, STORE_UPLOADS, request->id, NULL);
    return reply_empty(request, MHD_HTTP_NO_CONTENT, fault);
}
