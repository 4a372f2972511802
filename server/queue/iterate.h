/* An iterate in memory, shared by all who are looking at it. Safe from any thread. */
#ifndef RIPGD_SERVER_QUEUE_ITERATE_H
#define RIPGD_SERVER_QUEUE_ITERATE_H

#include <pthread.h>
#include <stdatomic.h>

#include "server/pictures/picture.h"
#include "storage/base/buffer.h"

struct iterate {
    size_t cycle; /* 0 for the first look */
    struct picture picture;

    atomic_size_t holders;
    pthread_mutex_t lock;
    struct buffer base64;
};

/* Takes over `values`, even if it returns NULL for want of memory. They may be NULL. */
struct iterate *iterate_create(size_t cycle, float *values, size_t size);

/* Both allow NULL. */
struct iterate *iterate_hold(struct iterate *iterate);
void iterate_release(struct iterate *iterate);

/* As a PNG of at most 1024 pixels a side, in base64, which is made once however many ask. Valid
 * while the iterate is held; NULL if memory runs out. */
const char *iterate_inline_png(struct iterate *iterate);

#endif
