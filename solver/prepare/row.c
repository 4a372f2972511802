#include "solver/prepare/row.h"

const struct view_blocks *row_blocks(struct prepare_row *row, struct fault *fault)
{
    if (!row->blocks.means) {
        row->blocks = view_blocks_create(&row->sinogram, &row->arena);
    }
    if (!arena_ready(&row->arena)) {
        fault_set_memory(fault);
        return NULL;
    }
    if (!row->measured) {
        view_blocks_measure(&row->blocks, &row->sinogram);
        row->measured = true;
    }
    return &row->blocks;
}

struct glance *row_glance(struct prepare_row *row, struct fault *fault)
{
    if (!row->glance) {
        row->glance = glance_create(&row->scan->geometry, row->team, &row->arena);
    }
    if (!arena_ready(&row->arena)) {
        fault_set_memory(fault);
        return NULL;
    }
    return row->glance;
}

void row_subtract(struct prepare_row *row, const float *restrict offsets)
{
    for (size_t view = 0; view < row->sinogram.views; view++) {
        float *restrict line = row->sinogram.values + view * row->sinogram.columns;
        for (size_t column = 0; column < row->sinogram.columns; column++) {
            line[column] -= offsets[column];
        }
    }
    row->measured = false;
}

void row_count(const struct geometry *geometry, struct thread_team *team, struct arena *arena)
{
    if (geometry->views >= ROW_LEAST_VIEWS && geometry->columns >= ROW_LEAST_COLUMNS) {
        view_blocks_create(&(struct sinogram){NULL, geometry->views, geometry->columns, NULL},
                           arena);
        glance_create(geometry, team, arena);
    }
}

void row_release(struct prepare_row *row)
{
    arena_release(&row->arena);
}
