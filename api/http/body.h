/* A request's body on its way to memory or to a file. A file is gathered a megabyte at a time, and
 * each is hashed and written off the connection's thread. */
#ifndef RIPGD_API_HTTP_BODY_H
#define RIPGD_API_HTTP_BODY_H

#include <stdatomic.h>

#include "api/parse/headers.h"
#include "storage/base/buffer.h"
#include "storage/base/digest.h"
#include "storage/store/store.h"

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

    const struct store *store;
    atomic_size_t *uploads; /* a count that includes this body until its release; may be NULL */
    int file;               /* -1: none */
    size_t start, stored;
    bool whole;
    bool unhashed; /* a BODY_FILE that needs no `sha256`, and will be synced */
    struct promised_digests promised;
    struct sha256_ctx hash256;
    struct sha512_ctx hash512;
};

/* `digest` is the Content-Digest, or NULL. Fails if the declared length is above `limit`. */
bool body_expect(struct body *body, enum body_kind kind, size_t limit, const char *digest,
                 struct fault *fault);

bool body_take(struct body *body, const char *data, size_t size, struct fault *fault);
bool body_needs_flush(const struct body *body);

/* These two may block. Finishing verifies Content-Digest, and syncs a fragment. */
bool body_flush(struct body *body, struct fault *fault);
bool body_finish(struct body *body, struct fault *fault);

/* Removes a temporary file, but keeps what came of a fragment. It may be called twice. */
void body_release(struct body *body);

#endif
