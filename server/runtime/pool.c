#include "server/runtime/pool.h"

#include <pthread.h>
#include <stdlib.h>

struct pool {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct pool_item *first, *last;
    bool closing;
    size_t started;
    pthread_t threads[];
};

static void *serve_items(void *context)
{
    struct pool *pool = context;
    pthread_mutex_lock(&pool->lock);
    while (pool->first || !pool->closing) {
        struct pool_item *item = pool->first;
        if (!item) {
            pthread_cond_wait(&pool->changed, &pool->lock);
            continue;
        }
        pool->first = item->next;
        pthread_mutex_unlock(&pool->lock);
        item->function(item->context);
        pthread_mutex_lock(&pool->lock);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

struct pool *pool_create(size_t threads, struct fault *fault)
{
    struct pool *pool = calloc(1, sizeof *pool + threads * sizeof(pthread_t));
    if (!pool) {
        fault_set_memory(fault);
        return NULL;
    }
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->changed, NULL);
    for (; pool->started < threads; pool->started++) {
        int error = pthread_create(&pool->threads[pool->started], NULL, serve_items, pool);
        if (error != 0) {
            fault_set_errno(fault, error, "Cannot start a thread");
            pool_destroy(pool);
            return NULL;
        }
    }
    return pool;
}

void pool_destroy(struct pool *pool)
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

void pool_add(struct pool *pool, struct pool_item *item)
{
    item->next = NULL;
    pthread_mutex_lock(&pool->lock);
    *(pool->first ? &pool->last->next : &pool->first) = item;
    pool->last = item;
    pthread_cond_signal(&pool->changed);
    pthread_mutex_unlock(&pool->lock);
}
