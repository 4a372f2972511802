#include "solver/direct/half_plane.h"

#include <complex.h> /* before FFTW, which then uses C's complex type */
#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/spectrum.h"

enum { PAD = 8 };           /* cells all round: a cache line */
enum { ROWS_AT_ONCE = 16 }; /* that pass between rows and columns together */
enum { PREFETCH_COLUMNS = 16 };
/* With eight taps this leaves errors near 1e-4 at the image's edge, and 1e-5 further in. */
static const double oversampling = 1.25;

/* What one member of the team works with. */
struct workspace {
    struct spectrum row;
    float complex *rows;   /* the spectra of ROWS_AT_ONCE rows, each `columns` long */
    float complex *column; /* `length` long */
};

/* Between the two passes of a transform, cell i of a column belongs to the image's row i. */
struct half_plane {
    struct grid grid;
    struct thread_team *team;
    size_t length;         /* of the oversampled image's side */
    size_t columns, pitch; /* `cells` is (columns, pitch) */
    float complex *cells;
    struct spoke_cells for_kernels;
    fftwf_plan column_forward, column_backward;
    float *correction; /* for each row or column of the image */
    struct workspace *workspaces;

    const float *input;
    float *output;
};

/* Barnett, Magland and af Klinteberg's "exponential of a semicircle". */
static double window_at(double distance)
{
    double z = 2 * distance / SPOKE_TAPS,
           beta = 0.97 * M_PI * SPOKE_TAPS * (1 - 0.5 / oversampling);
    return exp(beta * (sqrt(fmax(0, 1 - z * z)) - 1));
}

static void tabulate_windows(struct spoke_window *windows)
{
    for (size_t phase = 0; phase < SPOKE_PHASES; phase++) {
        for (size_t i = 0; i < COUNT_OF(windows->weights); i++) {
            size_t tap = i / 2;
            double distance = (double)tap + 1 - SPOKE_TAPS / 2.0 - (double)phase / SPOKE_PHASES;
            double weight = window_at(distance);
            windows[phase].weights[i] = (float)weight;
            windows[phase].changes[i] = (float)(window_at(distance - 1.0 / SPOKE_PHASES) - weight);
        }
    }
}

/* One over the window's transform, by the midpoint rule. */
static void tabulate_correction(const struct half_plane *plane)
{
    enum { NODES = 32 };
    double spacing = SPOKE_TAPS / 2.0 / NODES, weights[NODES];
    for (size_t node = 0; node < NODES; node++) {
        weights[node] = 2 * spacing * window_at(((double)node + 0.5) * spacing);
    }
    size_t size = plane->grid.size, middle = size / 2;
    for (size_t i = 0; i < size; i++) {
        double turn = 2 * M_PI * ((double)i - (double)middle) / (double)plane->length, sum = 0;
        for (size_t node = 0; node < NODES; node++) {
            sum += weights[node] * cos(turn * ((double)node + 0.5) * spacing);
        }
        plane->correction[i] = (float)(1 / sum);
    }
}

struct half_plane *half_plane_create(const struct grid *grid, struct thread_team *team,
                                     struct arena *arena)
{
    struct half_plane *plane = arena_record(arena, 1, sizeof *plane);
    struct workspace *workspaces = arena_record(arena, thread_team_size(team), sizeof *workspaces);
    if (!plane || !workspaces) {
        return NULL;
    }
    /* A multiple of PAD, so that every column of cells is aligned alike. */
    size_t length =
        PAD * spectrum_good_length((size_t)ceil(oversampling * (double)grid->size / PAD));
    *plane = (struct half_plane){
        .grid = *grid,
        .team = team,
        .length = length,
        .columns = length / 2 + 2 * (size_t)PAD,
        .pitch = length + 2 * (size_t)PAD,
        .correction = arena_array(arena, grid->size, sizeof(float)),
        .workspaces = workspaces,
    };
    plane->cells =
        arena_array(arena, size_product(plane->columns, plane->pitch), sizeof *plane->cells);
    struct spoke_window *windows = arena_array(arena, SPOKE_PHASES, sizeof *windows);
    for (struct workspace *own = workspaces; own < workspaces + thread_team_size(team); own++) {
        spectrum_init(&own->row, length, arena);
        own->rows =
            arena_array(arena, size_product(ROWS_AT_ONCE, plane->columns), sizeof *own->rows);
        own->column = arena_array(arena, length, sizeof *own->column);
    }
    plane->for_kernels = (struct spoke_cells){NULL, length, 2 * plane->pitch, windows};
    if (arena_ready(arena)) {
        float complex *cells = plane->cells + PAD, *column = workspaces->column;
        plane->column_forward = spectrum_adopt(
            fftwf_plan_dft_1d((int)length, column, cells, FFTW_FORWARD, FFTW_ESTIMATE), arena);
        plane->column_backward = spectrum_adopt(
            fftwf_plan_dft_1d((int)length, cells, column, FFTW_BACKWARD, FFTW_ESTIMATE), arena);
        plane->for_kernels.origin = (float *)(cells + PAD * plane->pitch);
        tabulate_windows(windows);
        tabulate_correction(plane);
    }
    return arena->failed ? NULL : plane;
}

const struct spoke_cells *half_plane_cells(const struct half_plane *plane)
{
    return &plane->for_kernels;
}

static struct range own_columns(const struct half_plane *plane, size_t member)
{
    return range_part(plane->columns, member, thread_team_size(plane->team));
}

/* Whole groups of ROWS_AT_ONCE, but for the image's last. */
static struct range own_rows(const struct half_plane *plane, size_t member)
{
    size_t size = plane->grid.size;
    struct range groups =
        range_part((size + ROWS_AT_ONCE - 1) / ROWS_AT_ONCE, member, thread_team_size(plane->team));
    return (struct range){groups.begin * ROWS_AT_ONCE, size_min(groups.end * ROWS_AT_ONCE, size)};
}

/* Flipping every other row's sign moves frequency 0 to the middle of a column. */
static float row_factor(const struct half_plane *plane, size_t row)
{
    return (row + plane->grid.size / 2) % 2 ? -plane->correction[row] : plane->correction[row];
}

static void multiply(const float *from, const float *factors, float scale, size_t count, float *to)
{
    for (size_t i = 0; i < count; i++) {
        to[i] = from[i] * factors[i] * scale;
    }
}

/* The cells of ROWS_AT_ONCE rows in one column. The processor cannot foresee so long a stride. */
static float complex *cells_of_rows(const struct half_plane *plane, size_t column, size_t first)
{
    float complex *cells = plane->cells + column * plane->pitch + first;
    for (size_t k = 0; column + PREFETCH_COLUMNS < plane->columns && k < ROWS_AT_ONCE; k += PAD) {
        __builtin_prefetch(cells + PREFETCH_COLUMNS * plane->pitch + k);
    }
    return cells;
}

/* A transform's origin is its first value, so the pixels before the middle go to its end. */
static void row_forward(const struct half_plane *plane, const struct spectrum *spectrum, size_t row,
                        float complex *padded)
{
    size_t half = plane->length / 2, before = plane->grid.size / 2,
           after = plane->grid.size - before;
    const float *pixels = plane->input + row * plane->grid.stride;
    float factor = row_factor(plane, row);
    multiply(pixels + before, plane->correction + before, factor, after, spectrum->signal);
    memset(spectrum->signal + after, 0, (plane->length - plane->grid.size) * sizeof(float));
    multiply(pixels, plane->correction, factor, before, spectrum->signal + plane->length - before);
    float complex *values = padded + PAD;
    fftwf_execute_dft_r2c(spectrum->forward, spectrum->signal, values);
    for (size_t i = 1; i < PAD; i++) {
        *(values - i) = conjf(values[i]);
        values[half + i] = conjf(values[half - i]);
    }
}

static void column_forward(const struct half_plane *plane, float complex *cells,
                           float complex *room)
{
    size_t length = plane->length, before = plane->grid.size / 2, after = plane->grid.size - before;
    memcpy(room, cells + before, after * sizeof *room);
    memset(room + after, 0, (length - plane->grid.size) * sizeof *room);
    memcpy(room + length - before, cells, before * sizeof *room);
    fftwf_execute_dft(plane->column_forward, room, cells + PAD);
    memcpy(cells, cells + length, PAD * sizeof *cells);
    memcpy(cells + PAD + length, cells + PAD, PAD * sizeof *cells);
}

static void forward_share(void *context, size_t member)
{
    const struct half_plane *plane = context;
    const struct workspace *own = &plane->workspaces[member];
    struct range rows = own_rows(plane, member), columns = own_columns(plane, member);
    for (size_t first = rows.begin; first < rows.end; first += ROWS_AT_ONCE) {
        for (size_t row = first; row < size_min(first + ROWS_AT_ONCE, rows.end); row++) {
            row_forward(plane, &own->row, row, own->rows + (row - first) * plane->columns);
        }
        for (size_t column = 0; column < plane->columns; column++) {
            float complex *cells = cells_of_rows(plane, column, first);
            for (size_t k = 0; k < ROWS_AT_ONCE; k++) {
                memcpy(cells + k, own->rows + k * plane->columns + column, sizeof *cells);
            }
        }
    }
    thread_team_barrier(plane->team);
    for (size_t column = columns.begin; column < columns.end; column++) {
        column_forward(plane, plane->cells + column * plane->pitch, own->column);
    }
}

void half_plane_from_image(struct half_plane *plane, const float *image)
{
    plane->input = image;
    thread_team_run(plane->team, forward_share, plane);
}

static void clear_share(void *context, size_t member)
{
    const struct half_plane *plane = context;
    struct range columns = own_columns(plane, member);
    memset(plane->cells + columns.begin * plane->pitch, 0,
           (columns.end - columns.begin) * plane->pitch * sizeof *plane->cells);
}

void half_plane_clear(struct half_plane *plane)
{
    thread_team_run(plane->team, clear_share, plane);
}

void half_plane_free_pages(struct half_plane *plane)
{
    memory_clear(plane->cells, plane->columns * plane->pitch * sizeof *plane->cells);
}

static void column_backward(const struct half_plane *plane, float complex *cells,
                            float complex *room)
{
    size_t length = plane->length, before = plane->grid.size / 2, after = plane->grid.size - before;
    for (size_t i = 0; i < PAD; i++) {
        cells[length + i] += cells[i];
        cells[PAD + i] += cells[PAD + length + i];
    }
    fftwf_execute_dft(plane->column_backward, cells + PAD, room);
    memcpy(cells, room + length - before, before * sizeof *room);
    memcpy(cells + before, room, after * sizeof *room);
}

/* The real part of a half plane's transform is half that of its Hermitian completion. */
static void row_backward(const struct half_plane *plane, const struct spectrum *spectrum,
                         size_t row, float complex *padded)
{
    size_t half = plane->length / 2, before = plane->grid.size / 2,
           after = plane->grid.size - before;
    float complex *values = padded + PAD;
    for (size_t i = 0; i < PAD; i++) {
        values[i] += conjf(*(values - i));
        values[half - i] += conjf(values[half + i]);
    }
    fftwf_execute_dft_c2r(spectrum->backward, values, spectrum->signal);
    float *pixels = plane->output + row * plane->grid.stride, factor = row_factor(plane, row) / 2;
    multiply(spectrum->signal + plane->length - before, plane->correction, factor, before, pixels);
    multiply(spectrum->signal, plane->correction + before, factor, after, pixels + before);
    memset(pixels + plane->grid.size, 0, (plane->grid.stride - plane->grid.size) * sizeof *pixels);
}

static void backward_share(void *context, size_t member)
{
    const struct half_plane *plane = context;
    const struct workspace *own = &plane->workspaces[member];
    struct range rows = own_rows(plane, member), columns = own_columns(plane, member);
    for (size_t column = columns.begin; column < columns.end; column++) {
        column_backward(plane, plane->cells + column * plane->pitch, own->column);
    }
    thread_team_barrier(plane->team);
    for (size_t first = rows.begin; first < rows.end; first += ROWS_AT_ONCE) {
        for (size_t column = 0; column < plane->columns; column++) {
            const float complex *cells = cells_of_rows(plane, column, first);
            for (size_t k = 0; k < ROWS_AT_ONCE; k++) {
                memcpy(own->rows + k * plane->columns + column, cells + k, sizeof *cells);
            }
        }
        for (size_t row = first; row < size_min(first + ROWS_AT_ONCE, rows.end); row++) {
            row_backward(plane, &own->row, row, own->rows + (row - first) * plane->columns);
        }
    }
}

void half_plane_to_image(struct half_plane *plane, float *image)
{
    plane->output = image;
    thread_team_run(plane->team, backward_share, plane);
}
