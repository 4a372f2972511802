/* SHA-256 in the form that descriptions show: 64 lower-case hexadecimal digits. */
#ifndef RIPGD_STORAGE_BASE_DIGEST_H
#define RIPGD_STORAGE_BASE_DIGEST_H

#include <nettle/sha2.h>
#include <stdatomic.h>

#include "solver/base/fault.h"

enum { DIGEST_TEXT_SIZE = 2 * SHA256_DIGEST_SIZE + 1 };

void digest_spell(const uint8_t digest[SHA256_DIGEST_SIZE], char text[DIGEST_TEXT_SIZE]);
void digest_finish(struct sha256_ctx *hash, char text[DIGEST_TEXT_SIZE]);
void digest_bytes(const void *bytes, size_t length, char text[DIGEST_TEXT_SIZE]);

/* Gives up with FAULT_INTERRUPTED once *abandon is true; it may be NULL. */
bool digest_file(const char *path, const atomic_bool *abandon, char text[DIGEST_TEXT_SIZE],
                 size_t *bytes, struct fault *fault);

#endif
