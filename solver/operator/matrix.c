#include "solver/operator/matrix.h"

#include "solver/base/memory.h"

static void matrix_ray(const struct projector *projector, size_t index, struct ray *ray)
{
    const struct sparse_matrix *matrix = projector->geometry.matrix;
    uint32_t size = (uint32_t)projector->grid.size;
    uint32_t padding = (uint32_t)projector->grid.stride - size;
    size_t count = 0;
    for (size_t k = matrix->starts[index]; k < matrix->starts[index + 1]; k++) {
        uint32_t pixel = matrix->indices[k];
        ray->pixels[count] = padding ? pixel + pixel / size * padding : pixel;
        ray->weights[count] = matrix->values[k];
        count += matrix->values[k] != 0;
    }
    ray->count = count;
}

void matrix_init(struct projector *projector)
{
    projector->ray = matrix_ray;
    projector->longest_ray = projector->grid.floats;
    projector->bandwidth = projector->view_rays - 1;
}

bool matrix_measure(struct projector *projector)
{
    const struct sparse_matrix *matrix = projector->geometry.matrix;
    projector->longest_ray = 0;
    for (size_t row = 0; row < matrix->rows; row++) {
        projector->longest_ray =
            size_max(projector->longest_ray, matrix->starts[row + 1] - matrix->starts[row]);
    }
    for (size_t k = 0; k < matrix->starts[matrix->rows]; k++) {
        projector->signed_entries |= matrix->values[k] < 0;
    }
    struct arena arena = {0};
    projector->bandwidth = projector_measure_bandwidth(projector, projector->view_rays, &arena);
    projector->column_sets = size_min(projector->bandwidth + 1, projector->geometry.columns);
    return !arena.failed;
}
