/* A few threads that call functions in the order of their arrival. Safe from any thread. */
#ifndef RIPGD_SERVER_RUNTIME_POOL_H
#define RIPGD_SERVER_RUNTIME_POOL_H

#include <stddef.h>

#include "solver/base/fault.h"

/* Belongs to the caller. The pool does not touch it again once `function` has been called. */
struct pool_item {
    void (*function)(void *context);
    void *context;
    struct pool_item *next;
};

struct pool;

struct pool *pool_create(size_t threads, struct fault *fault);
void pool_destroy(struct pool *pool); /* runs what is left first; NULL is allowed */

void pool_add(struct pool *pool, struct pool_item *item);

#endif
