/* A few threads that run tasks in the order of their arrival. Safe from any thread. */
#ifndef RIPGD_SERVER_RUNTIME_TASK_POOL_H
#define RIPGD_SERVER_RUNTIME_TASK_POOL_H

#include <stddef.h>

#include "solver/base/fault.h"

/* Belongs to the caller. The pool does not touch it again once `run` has been called. */
struct task {
    void (*run)(void *context);
    void *context;
    struct task *next;
};

struct task_pool;

struct task_pool *task_pool_create(size_t threads, struct fault *fault);
void task_pool_destroy(struct task_pool *pool); /* runs what is left first; NULL is allowed */

void task_pool_add(struct task_pool *pool, struct task *task);

#endif
