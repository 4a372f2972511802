#include "server/queue/iterate.h"

#include <math.h>
#include <nettle/base64.h>
#include <stdlib.h>

enum { INLINE_SIZE = 1024 };

struct iterate *iterate_create(size_t cycle, float *values, size_t size)
{
    struct iterate *iterate = values ? calloc(1, sizeof *iterate) : NULL;
    if (!iterate) {
        free(values);
        return NULL;
    }
    iterate->cycle = cycle;
    iterate->picture = (struct picture){values, size, size};
    atomic_init(&iterate->holders, 1);
    pthread_mutex_init(&iterate->lock, NULL);
    return iterate;
}

struct iterate *iterate_hold(struct iterate *iterate)
{
    if (iterate) {
        atomic_fetch_add(&iterate->holders, 1);
    }
    return iterate;
}

void iterate_release(struct iterate *iterate)
{
    if (iterate && atomic_fetch_sub(&iterate->holders, 1) == 1) {
        pthread_mutex_destroy(&iterate->lock);
        buffer_release(&iterate->base64);
        free(iterate->picture.values);
        free(iterate);
    }
}

const char *iterate_inline_png(struct iterate *iterate)
{
    struct picture_style style = {NAN, NAN, INLINE_SIZE};
    struct picture_png png;
    struct fault fault;
    pthread_mutex_lock(&iterate->lock);
    if (!iterate->base64.bytes && picture_encode(&iterate->picture, style, &png, &fault)) {
        char *text = buffer_extend(&iterate->base64, BASE64_ENCODE_RAW_LENGTH(png.length));
        if (text) {
            base64_encode_raw(text, png.length, png.bytes);
        }
        free(png.bytes);
    }
    const char *text = iterate->base64.bytes;
    pthread_mutex_unlock(&iterate->lock);
    return text;
}
