/* One piece of the memory that a checkpoint holds. */
#ifndef RIPGD_SOLVER_METHOD_STATE_PART_H
#define RIPGD_SOLVER_METHOD_STATE_PART_H

#include <stddef.h>

struct state_part {
    void *data;
    size_t bytes;
};

enum { SOLVER_STATE_PARTS = 10 };

#endif
