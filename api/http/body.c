#include "api/http/body.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "server/inputs/uploads.h"

enum { FLUSH_BYTES = 1 << 20 };

static bool refuse_size(const struct body *body, struct fault *fault)
{
    return FAIL(fault, FAULT_TOO_LARGE, "The body is longer than %zu bytes, %s.", body->limit,
                body->kind == BODY_FRAGMENT ? "which is all that Upload-Length has left"
                : body->unhashed ? "which is all that the declared frames or --max-upload allow"
                : body->kind == BODY_FILE ? "the daemon's --max-upload"
                                          : "the daemon's --max-json");
}

bool body_expect(struct body *body, enum body_kind kind, size_t limit, const char *digest,
                 struct fault *fault)
{
    body->kind = kind;
    body->limit = limit;
    sha256_init(&body->hash256);
    sha512_init(&body->hash512);
    return (body->declared == SIZE_MAX || body->declared <= limit || refuse_size(body, fault)) &&
           headers_digests(digest, &body->promised, fault);
}

bool body_take(struct body *body, const char *data, size_t size, struct fault *fault)
{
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

static bool create_file(struct body *body, struct fault *fault)
{
    char folder[PATH_MAX];
    if (!store_make_temporary(body->store, folder, fault) ||
        !files_join(body->path, folder, "upload", fault)) {
        return false;
    }
    body->file = files_open(folder, "upload", O_WRONLY | O_CREAT, fault);
    return body->file >= 0;
}

bool body_flush(struct body *body, struct fault *fault)
{
    const uint8_t *bytes = (const uint8_t *)body->pending.bytes;
    size_t length = body->pending.length;
    if (length && ((body->kind == BODY_FILE && !body->unhashed) || body->promised.has_sha256)) {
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
                  : (body->file >= 0 || create_file(body, fault)) &&
                        files_write(body->file, bytes, length, body->stored, fault);
    if (ok && body->unhashed) {
        files_start_sync(body->file, body->stored, length);
    }
    body->stored += ok ? length : 0;
    return ok;
}

bool body_finish(struct body *body, struct fault *fault)
{
    if (body->kind == BODY_IGNORED || body->whole) {
        return true;
    }
    if (!body_flush(body, fault)) {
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

void body_release(struct body *body)
{
    if (body->kind == BODY_FRAGMENT && !body->whole) {
        struct fault ignored; /* the client learns the offset by asking */
        if (body->promised.has_sha256 || body->promised.has_sha512 ||
            body->received > body->limit) {
            uploads_retract(body->file, body->start, body->start + body->stored);
        } else if (body->pending.length) {
            body_flush(body, &ignored);
        }
    }
    files_close(body->file);
    char *name = strrchr(body->path, '/');
    if (name) {
        *name = '\0';
        files_remove(body->path);
    }
    if (body->uploads) {
        atomic_fetch_sub(body->uploads, 1);
    }
    buffer_release(&body->pending);
    body->kind = BODY_IGNORED;
    body->file = -1;
    body->path[0] = '\0';
    body->uploads = NULL;
}
