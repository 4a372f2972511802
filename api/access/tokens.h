/* Bearer tokens, kept as digests and all compared in constant time. Safe from any thread. */
#ifndef RIPGD_API_ACCESS_TOKENS_H
#define RIPGD_API_ACCESS_TOKENS_H

#include "api/http/request.h"

struct tokens {
    pthread_mutex_t lock;
    struct buffer entries;
};

void tokens_init(struct tokens *tokens);
void tokens_destroy(struct tokens *tokens);

/* Replaces them by a file's. After a failure the old ones stay. No message quotes the file. */
bool tokens_load(struct tokens *tokens, const char *path, struct fault *fault);

struct grant tokens_check_bearer(struct tokens *tokens, const char *token);
struct grant tokens_check_session(struct tokens *tokens, const char *session);

#endif
