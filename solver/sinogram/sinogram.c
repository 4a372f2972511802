#include "solver/sinogram/sinogram.h"

#include <stdlib.h>

#include "solver/base/memory.h"

static int compare_views(const void *left, const void *right)
{
    const struct sinogram_view *a = left;
    const struct sinogram_view *b = right;
    if (a->angle != b->angle) {
        return a->angle < b->angle ? -1 : 1;
    }
    return (a->index > b->index) - (a->index < b->index);
}

struct sinogram_view *sinogram_sort_views(const struct sinogram *sinogram)
{
    struct sinogram_view *views = memory_array(sinogram->views, sizeof *views);
    if (views) {
        for (size_t index = 0; index < sinogram->views; index++) {
            views[index].angle = sinogram->angles ? sinogram->angles[index] : (double)index;
            views[index].index = index;
        }
        qsort(views, sinogram->views, sizeof *views, compare_views);
    }
    return views;
}
