/* A request's body on its way to memory or to a file. A file is gathered a megabyte at a time, and
 * each is hashed and written off the connection's thread. */
#ifndef RIPGD_API_TRANSPORT_BODY_H
#define RIPGD_API_TRANSPORT_BODY_H

#include "api/parse/headers.h"
#include "storage/base/buffer.h"
#include "storage/base/digest.h"
#include "storage/base/files.h"

struct request;

enum body_kind {
    BODY_IGNORED,
    BODY_MEMORY,
    BODY_FILE,     /* a temporary one, at `path` */
    BODY_FRAGMENT, /* a part of a resumable upload */
};

struct body {
    enum body_kind kind;
    size_t declared; /* SIZE_MAX if it comes in chunks */
    size_t limit, received;
    struct buffer pending;         /* all of it, for BODY_MEMORY */
    char path[PATH_MAX];           /* for BODY_FILE */
    char sha256[DIGEST_TEXT_SIZE]; /* for BODY_FILE, once it is whole */

    int file;
    size_t start, stored;
    bool whole, counted;
    struct promised_digests promised;
    struct sha256_ctx hash256;
    struct sha512_ctx hash512;
};

/* Reads the headers about the body, which is ignored unless one of the next three follows. */
void body_init(struct request *request);

/* Steps for a route's `prepare`, which refuse from the headers what is sure to fail. */
bool body_expect_json(struct request *request, struct fault *fault);
bool body_expect_file(struct request *request, struct fault *fault);
/* Takes over `file`, from uploads_open, which ends at `start` and has `room` bytes to go. */
bool body_expect_fragment(struct request *request, int file, size_t start, size_t room,
                          struct fault *fault);

bool body_take(struct request *request, const char *data, size_t size, struct fault *fault);
bool body_needs_flush(const struct body *body);

/* These two may block. Finishing verifies Content-Digest, and syncs a fragment. */
bool body_flush(struct request *request, struct fault *fault);
bool body_finish(struct request *request, struct fault *fault);

/* Removes a temporary file. Of a fragment that was cut short, what came is kept. It may be called
 * twice. */
void body_release(struct request *request);

#endif
