#include "tests/support/dense.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"

enum { HEADER_BYTES = 64 };

/* Chained, so that a leak checker still sees the blocks in use. */
static void *volatile newest_block;

void *lasting_array(size_t count, size_t item_size)
{
    void **block = memory_array(HEADER_BYTES + size_product(count, item_size), 1);
    if (!block) {
        abort();
    }
    *block = newest_block;
    newest_block = block;
    return (char *)block + HEADER_BYTES;
}

struct arena *lasting_arena(void)
{
    static struct arena arena;
    return &arena;
}

float *lasting_floats(size_t count)
{
    return lasting_array(count, sizeof(float));
}

double *lasting_doubles(size_t count)
{
    return lasting_array(count, sizeof(double));
}

float *lasting_uniform(size_t count, double least, double most, uint64_t seed)
{
    struct random random = {seed};
    float *values = lasting_floats(count);
    for (size_t i = 0; i < count; i++) {
        values[i] = (float)(least + (most - least) * random_uniform(&random));
    }
    return values;
}

double *lasting_widened(const float *values, size_t count)
{
    double *wide = lasting_doubles(count);
    for (size_t i = 0; i < count; i++) {
        wide[i] = values[i];
    }
    return wide;
}

double relative_gap(const float *values, const double *expected, size_t count)
{
    double gap = 0, size = 0;
    for (size_t i = 0; i < count; i++) {
        gap += (values[i] - expected[i]) * (values[i] - expected[i]);
        size += expected[i] * expected[i];
    }
    return gap == 0 ? 0 : sqrt(gap / size);
}

double relative_gap_floats(const float *values, const float *expected, size_t count)
{
    return relative_gap(values, lasting_widened(expected, count), count);
}

double largest_gap(const float *values, const double *expected, size_t count)
{
    double largest = 0;
    for (size_t i = 0; i < count && !isnan(largest); i++) {
        double gap = fabs(values[i] - expected[i]);
        largest = gap <= largest ? largest : gap;
    }
    return largest;
}

struct geometry parallel_geometry(size_t size, size_t columns, size_t views, double first)
{
    double *angles = lasting_doubles(views);
    for (size_t view = 0; view < views; view++) {
        angles[view] = first + M_PI * (double)view / (double)views;
    }
    return (struct geometry){.views = views,
                             .columns = columns,
                             .rows = 1,
                             .angles = angles,
                             .center = ((double)columns - 1) / 2,
                             .detector_pixel = 1,
                             .grid_size = size,
                             .grid_slices = 1,
                             .grid_pixel = 1};
}

/* Clips the line, offset·(cosine, sine) + s·(−sine, cosine), to both slabs of the square. */
static double intersection(double cosine, double sine, double offset)
{
    if (fmin(fabs(cosine), fabs(sine)) < 1e-12) {
        return fabs(fabs(offset) - 0.5) < 1e-9 ? 0.5 : fabs(offset) < 0.5;
    }
    double x_middle = offset * cosine / sine, x_half = 0.5 / fabs(sine);
    double y_middle = -offset * sine / cosine, y_half = 0.5 / fabs(cosine);
    return fmax(0, fmin(x_middle + x_half, y_middle + y_half) -
                       fmax(x_middle - x_half, y_middle - y_half));
}

double dense_weight(enum model model, double cosine, double sine, double offset)
{
    if (model == MODEL_LINE) {
        return intersection(cosine, sine, offset);
    }
    /* Joseph: interpolate where the line crosses the pixel's row (or column), and multiply by the
     * path from one row to the next. */
    double path = 1 / fmax(fabs(cosine), fabs(sine)), crossing = offset * path;
    return fmax(0, 1 - fabs(crossing)) * path;
}

/* A ray in the grid's pixels: seen from above it is x·cosine + y·sine = offset, and it climbs
 * `rise` slices for each pixel that it goes along the central ray. */
struct crossing {
    double cosine, sine, offset;
    double rise, slice; /* the slice is where it passes the axis */
    double stretch;     /* its length over the length seen from above */
};

static struct crossing path_of(const struct geometry *geometry, double angle, size_t row,
                               size_t column)
{
    double across = ((double)column - geometry->center) * geometry->detector_pixel;
    if (geometry->beam == BEAM_PARALLEL) {
        return (struct crossing){cos(angle), sin(angle),  across / geometry->grid_pixel,
                                 0,          (double)row, 1};
    }
    double source = geometry->source_to_axis / geometry->grid_pixel;
    double turn = atan2(across, geometry->source_to_detector);
    struct crossing path = {
        cos(angle - turn), sin(angle - turn), source * sin(turn), 0, (double)row, 1};
    if (geometry->beam == BEAM_CONE) {
        double pitch = geometry->detector_row_pixel > 0 ? geometry->detector_row_pixel
                                                        : geometry->detector_pixel;
        path.rise = ((double)row - geometry->center_row) * pitch / geometry->source_to_detector;
        path.slice =
            ((double)geometry->grid_slices - 1) / 2 - geometry->grid_height + path.rise * source;
        path.stretch = hypot(1, path.rise * cos(turn));
    }
    return path;
}

/* A pixel's weight is shared linearly by the two slices that the ray passes between there. */
static void fill_ray(const struct geometry *geometry, size_t ray, double *entries)
{
    size_t size = geometry->grid_size, line = ray / geometry->columns;
    double angle = geometry->angles[line / geometry->rows], middle = ((double)size - 1) / 2;
    struct crossing path = path_of(geometry, angle, line % geometry->rows, ray % geometry->columns);
    for (size_t row = 0; row < size; row++) {
        for (size_t column = 0; column < size; column++) {
            double x = (double)column - middle, y = middle - (double)row;
            double whole =
                path.stretch * dense_weight(geometry->model, path.cosine, path.sine,
                                            path.offset - x * path.cosine - y * path.sine);
            double z = path.slice + path.rise * (y * cos(angle) - x * sin(angle));
            for (size_t slice = 0; slice < geometry->grid_slices; slice++) {
                double weight = whole * (1 - fabs((double)slice - z));
                entries[(slice * size + row) * size + column] = weight > 1e-12 ? weight : 0;
            }
        }
    }
}

struct dense dense_of(const struct geometry *geometry)
{
    size_t size = geometry->grid_size;
    struct dense dense = {geometry->views * geometry->rows * geometry->columns,
                          geometry->grid_slices * size * size, size, NULL};
    dense.entries = lasting_doubles(dense.rows * dense.pixels);
    const struct sparse_matrix *matrix = geometry->matrix;
    for (size_t ray = 0; ray < dense.rows; ray++) {
        double *entries = dense.entries + ray * dense.pixels;
        if (!matrix) {
            fill_ray(geometry, ray, entries);
            continue;
        }
        for (size_t k = matrix->starts[ray]; k < matrix->starts[ray + 1]; k++) {
            entries[matrix->indices[k]] = matrix->values[k];
        }
    }
    return dense;
}

struct geometry dense_as_geometry(const struct dense *dense, size_t views)
{
    size_t total = dense->rows * dense->pixels, count = 0;
    uint64_t *starts = lasting_array(dense->rows + 1, sizeof *starts);
    uint32_t *indices = lasting_array(total, sizeof *indices);
    float *values = lasting_floats(total);
    for (size_t row = 0; row < dense->rows; row++) {
        for (uint32_t pixel = 0; pixel < dense->pixels; pixel++) {
            indices[count] = pixel;
            values[count] = (float)dense->entries[row * dense->pixels + pixel];
            count += values[count] != 0;
        }
        starts[row + 1] = count;
    }
    struct sparse_matrix *matrix = lasting_array(1, sizeof *matrix);
    *matrix = (struct sparse_matrix){dense->rows, dense->pixels, starts, indices, values};
    struct geometry geometry = parallel_geometry(dense->size, dense->rows / views, views, 0);
    geometry.beam = BEAM_MATRIX;
    geometry.angles = NULL;
    geometry.matrix = matrix;
    return geometry;
}

double dense_dot(const struct dense *dense, size_t row, const double *x)
{
    double sum = 0;
    for (size_t pixel = 0; pixel < dense->pixels; pixel++) {
        sum += dense->entries[row * dense->pixels + pixel] * x[pixel];
    }
    return sum;
}

float *dense_data(const struct dense *dense, const float *x, double noise, uint64_t seed)
{
    struct random random = {seed};
    const double *wide = lasting_widened(x, dense->pixels);
    float *data = lasting_floats(dense->rows);
    for (size_t row = 0; row < dense->rows; row++) {
        data[row] = (float)(dense_dot(dense, row, wide) + noise * random_normal(&random));
    }
    return data;
}

void dense_solve(size_t count, double *matrix, double *x)
{
    for (size_t k = 0; k < count; k++) {
        for (size_t i = k + 1; i < count; i++) {
            double factor = matrix[i * count + k] / matrix[k * count + k];
            for (size_t j = k; j < count; j++) {
                matrix[i * count + j] -= factor * matrix[k * count + j];
            }
            x[i] -= factor * x[k];
        }
    }
    for (size_t k = count; k-- > 0;) {
        for (size_t j = k + 1; j < count; j++) {
            x[k] -= matrix[k * count + j] * x[j];
        }
        x[k] /= matrix[k * count + k];
    }
}

float *on_grid(const struct grid *grid, const float *plain)
{
    float *image = lasting_floats(grid->floats + GRID_ALIGNMENT);
    grid_import(grid, plain, grid->size, 1, image);
    return image;
}

float *off_grid(const struct grid *grid, const float *image)
{
    float *plain = lasting_floats(grid->lines * grid->size);
    grid_export(grid, image, grid->size, 1, plain);
    return plain;
}
