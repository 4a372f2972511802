#include "api/transport/body.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "api/transport/server.h"
#include "server/uploads.h"

enum { FLUSH_BYTES = 1 << 20 };

void body_init(struct request *request)
{
    struct body *body = &request->body;
    body->file = -1;
    body->limit = request->service->settings->json.bytes;
    if (request_header(request, "Transfer-Encoding")) {
        body->declared = SIZE_MAX;
    } else if (!headers_number(request_header(request, "Content-Length"), &body->declared)) {
        body->declared = request_header(request, "Content-Length") ? PTRDIFF_MAX : 0;
    }
}

static bool refuse_size(const struct body *body, struct fault *fault)
{
    return FAIL(fault, FAULT_TOO_LARGE, "The body is longer than %zu bytes, %s.", body->limit,
                body->kind == BODY_FRAGMENT ? "which is all that Upload-Length has left"
                : body->kind == BODY_FILE   ? "the daemon's --max-upload"
                                            : "the daemon's --max-json");
}

static bool expect(struct request *request, enum body_kind kind, size_t limit, struct fault *fault)
{
    struct body *body = &request->body;
    body->kind = kind;
    body->limit = limit;
    sha256_init(&body->hash256);
    sha512_init(&body->hash512);
    const char *encoding = request_header(request, "Content-Encoding");
    if (encoding && strcasecmp(encoding, "identity") != 0) {
        return FAIL(fault, FAULT_WRONG_FORMAT,
                    "Content-Encoding %.40s is not supported. Send the body as it is.", encoding);
    }
    return (body->declared == SIZE_MAX || body->declared <= limit || refuse_size(body, fault)) &&
           headers_digests(request_header(request, "Content-Digest"), &body->promised, fault);
}

static bool admit_upload(struct request *request, struct fault *fault)
{
    struct body *body = &request->body;
    size_t limit = request->service->settings->max_uploads;
    body->counted = true;
    if (atomic_fetch_add(&request->http->uploads, 1) >= limit) {
        return FAIL(fault, FAULT_UNAVAILABLE,
                    "%zu uploads are already in progress (--max-uploads). Try again later.", limit);
    }
    return body->declared == SIZE_MAX ||
           store_check_room(&request->service->store, body->declared, fault);
}

bool body_expect_json(struct request *request, struct fault *fault)
{
    return expect(request, BODY_MEMORY, request->service->settings->json.bytes, fault);
}

bool body_expect_file(struct request *request, struct fault *fault)
{
    return expect(request, BODY_FILE, request->service->settings->max_upload, fault) &&
           admit_upload(request, fault);
}

bool body_expect_fragment(struct request *request, int file, size_t start, size_t room,
                          struct fault *fault)
{
    request->body.file = file;
    request->body.start = start;
    return expect(request, BODY_FRAGMENT, room, fault) && admit_upload(request, fault);
}

bool body_take(struct request *request, const char *data, size_t size, struct fault *fault)
{
    struct body *body = &request->body;
    if (body->received > body->limit) {
        return refuse_size(body, fault);
    }
    if (body->kind != BODY_IGNORED) {
        buffer_add(&body->pending, data, size);
    }
    return buffer_check(&body->pending, fault);
}

bool body_needs_flush(const struct body *body)
{
    return body->kind >= BODY_FILE && body->pending.length >= FLUSH_BYTES;
}

static bool create_file(struct request *request, struct fault *fault)
{
    struct body *body = &request->body;
    char folder[PATH_MAX];
    if (!store_make_temporary(&request->service->store, folder, fault) ||
        !files_join(body->path, folder, "upload", fault)) {
        return false;
    }
    body->file = files_open(folder, "upload", O_WRONLY | O_CREAT, fault);
    return body->file >= 0;
}

bool body_flush(struct request *request, struct fault *fault)
{
    struct body *body = &request->body;
    const uint8_t *bytes = (const uint8_t *)body->pending.bytes;
    size_t length = body->pending.length;
    if (length && (body->kind == BODY_FILE || body->promised.has_sha256)) {
        sha256_update(&body->hash256, length, bytes);
    }
    if (length && body->promised.has_sha512) {
        sha512_update(&body->hash512, length, bytes);
    }
    if (body->kind == BODY_MEMORY) {
        return true;
    }
    body->pending.length = 0;
    bool ok = body->kind == BODY_FRAGMENT
                  ? uploads_append(body->file, bytes, length, body->start + body->stored, fault)
                  : (body->file >= 0 || create_file(request, fault)) &&
                        files_write(body->file, bytes, length, body->stored, fault);
    body->stored += ok ? length : 0;
    return ok;
}

bool body_finish(struct request *request, struct fault *fault)
{
    struct body *body = &request->body;
    if (body->kind == BODY_IGNORED || body->whole) {
        return true;
    }
    if (!body_flush(request, fault)) {
        return false;
    }
    struct promised_digests *promised = &body->promised, found;
    sha256_digest(&body->hash256, sizeof found.sha256, found.sha256);
    sha512_digest(&body->hash512, sizeof found.sha512, found.sha512);
    digest_spell(found.sha256, body->sha256);
    if ((promised->has_sha256 &&
         memcmp(promised->sha256, found.sha256, sizeof found.sha256) != 0) ||
        (promised->has_sha512 &&
         memcmp(promised->sha512, found.sha512, sizeof found.sha512) != 0)) {
        return FAIL(
            fault, FAULT_MALFORMED,
            "The body does not match its Content-Digest: it was damaged on the way. Send it "
            "again.");
    }
    body->whole = true;
    return body->kind != BODY_FRAGMENT || fdatasync(body->file) == 0 ||
           FAIL_ERRNO(fault, errno, "Cannot sync the upload");
}

void body_release(struct request *request)
{
    struct body *body = &request->body;
    if (body->kind == BODY_FRAGMENT && !body->whole) {
        struct fault ignored; /* the client learns the offset by asking */
        if (body->promised.has_sha256 || body->promised.has_sha512 ||
            body->received > body->limit) {
            uploads_retract(body->file, body->start, body->start + body->stored);
        } else if (body->pending.length) {
            body_flush(request, &ignored);
        }
    }
    files_close(body->file);
    char *name = strrchr(body->path, '/');
    if (name) {
        *name = '\0';
        files_remove(body->path);
    }
    if (body->counted) {
        atomic_fetch_sub(&request->http->uploads, 1);
    }
    buffer_release(&body->pending);
    body->kind = BODY_IGNORED;
    body->file = -1;
    body->path[0] = '\0';
    body->counted = false;
}
