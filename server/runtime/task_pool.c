#include "server/runtime/task_pool.h"

#include <pthread.h>
#include <stdlib.h>

struct task_pool {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct task *first, *last;
    bool closing;
    size_t started;
    pthread_t threads[];
};

static void *run_tasks(void *context)
{
    struct task_pool *pool = context;
    pthread_mutex_lock(&pool->lock);
    while (pool->first || !pool->closing) {
        struct task *task = pool->first;
        if (!task) {
            pthread_cond_wait(&pool->changed, &pool->lock);
            continue;
        }
        pool->first = task->next;
        pthread_mutex_unlock(&pool->lock);
        task->run(task->context);
        pthread_mutex_lock(&pool->lock);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

struct task_pool *task_pool_create(size_t threads, struct fault *fault)
{
    struct task_pool *pool = calloc(1, sizeof *pool + threads * sizeof(pthread_t));
    if (!pool) {
        fault_set_memory(fault);
        return NULL;
    }
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->changed, NULL);
    for (; pool->started < threads; pool->started++) {
        int error = pthread_create(&pool->threads[pool->started], NULL, run_tasks, pool);
        if (error != 0) {
            fault_set_errno(fault, error, "Cannot start a thread");
            task_pool_destroy(pool);
            return NULL;
        }
    }
    return pool;
}

void task_pool_destroy(struct task_pool *pool)
{
    if (!pool) {
        return;
    }
    pthread_mutex_lock(&pool->lock);
    pool->closing = true;
    pthread_cond_broadcast(&pool->changed);
    pthread_mutex_unlock(&pool->lock);
    for (size_t i = 0; i < pool->started; i++) {
        pthread_join(pool->threads[i], NULL);
    }
    pthread_cond_destroy(&pool->changed);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}

void task_pool_add(struct task_pool *pool, struct task *task)
{
    task->next = NULL;
    pthread_mutex_lock(&pool->lock);
    *(pool->first ? &pool->last->next : &pool->first) = task;
    pool->last = task;
    pthread_cond_signal(&pool->changed);
    pthread_mutex_unlock(&pool->lock);
}
