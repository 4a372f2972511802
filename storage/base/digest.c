#include "storage/base/digest.h"

#include <errno.h>
#include <fcntl.h>
#include <nettle/base16.h>
#include <unistd.h>

void digest_spell(const uint8_t digest[SHA256_DIGEST_SIZE], char text[DIGEST_TEXT_SIZE])
{
    base16_encode_update(text, SHA256_DIGEST_SIZE, digest);
    text[DIGEST_TEXT_SIZE - 1] = '\0';
}

void digest_finish(struct sha256_ctx *hash, char text[DIGEST_TEXT_SIZE])
{
    uint8_t digest[SHA256_DIGEST_SIZE];
    sha256_digest(hash, sizeof digest, digest);
    digest_spell(digest, text);
}

void digest_bytes(const void *bytes, size_t length, char text[DIGEST_TEXT_SIZE])
{
    struct sha256_ctx hash;
    sha256_init(&hash);
    sha256_update(&hash, length, bytes);
    digest_finish(&hash, text);
}

bool digest_file(const char *path, const atomic_bool *abandon, char text[DIGEST_TEXT_SIZE],
                 size_t *bytes, struct fault *fault)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) {
        return FAIL_ERRNO(fault, errno, "Cannot open %s", path);
    }
    struct sha256_ctx hash;
    sha256_init(&hash);
    uint8_t block[65536];
    ssize_t count;
    *bytes = 0;
    while ((count = read(file, block, sizeof block)) > 0 && !(abandon && atomic_load(abandon))) {
        sha256_update(&hash, (size_t)count, block);
        *bytes += (size_t)count;
    }
    bool ok = count == 0 || (count < 0 ? FAIL_ERRNO(fault, errno, "Cannot read %s", path)
                                       : FAIL(fault, FAULT_INTERRUPTED, "Reading was given up."));
    close(file);
    digest_finish(&hash, text);
    return ok;
}
