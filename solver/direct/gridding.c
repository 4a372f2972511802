#include "solver/direct/gridding.h"

#include <complex.h> /* before FFTW, which then uses C's complex type */
#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/spectrum.h"

/* Six taps on a grid 1.25 times as fine leave errors near 1e-3 at the image's edge. */
enum { TAPS = 6, PHASES = 2048, PAD = 8 };
enum { STRIP = 32, ROWS_AT_ONCE = 8 };
static const double oversampling = 1.25;

/* Sample k of a view lies at k·(across, down) in the grid; across is not negative. */
struct grid_spoke {
    double across, down;
    float complex *samples;
};

/* What one member of the team works with. */
struct transforms {
    struct spectrum view, row;
    float complex *rows; /* ROWS_AT_ONCE rows of the half-transformed image */
};

struct gridding {
    const struct projector *projector;
    struct thread_team *team;
    size_t length;         /* of the oversampled image's side */
    size_t columns, pitch; /* `cells` is (columns, pitch): half the plane, with PAD all round */
    float complex *cells;
    fftwf_plan down;
    float (*kernel)[PAD];
    float *correction; /* for each row or column of the image */
    float *transfer;   /* for each sample of a view */
    struct transforms *transforms;
    struct grid_spoke *spokes;
    float complex *samples;

    struct range views;
    const float *values;
    float *image;
};

bool gridding_pays(const struct geometry *geometry)
{
    return geometry->grid_size >= 512 && geometry->views >= 300 &&
           geometry->grid_pixel <= geometry->detector_pixel * 1.000001;
}

/* Barnett, Magland and af Klinteberg's "exponential of a semicircle". */
static double kernel_at(double distance)
{
    double z = 2 * distance / TAPS, beta = 0.97 * M_PI * TAPS * (1 - 0.5 / oversampling);
    return exp(beta * (sqrt(fmax(0, 1 - z * z)) - 1));
}

static void tabulate(struct gridding *gridding)
{
    enum { NODES = 48 };
    for (size_t phase = 0; phase < PHASES; phase++) {
        for (size_t tap = 0; tap < TAPS; tap++) {
            gridding->kernel[phase][tap] =
                (float)kernel_at((double)tap + 1 - TAPS / 2.0 - ((double)phase + 0.5) / PHASES);
        }
    }
    size_t size = gridding->projector->grid.size, middle = size / 2;
    for (size_t i = 0; i < size; i++) {
        double frequency = ((double)i - (double)middle) / (double)gridding->length, transform = 0;
        for (size_t node = 0; node < NODES; node++) {
            double distance = ((double)node + 0.5) * TAPS / (2 * NODES);
            transform += kernel_at(distance) * cos(2 * M_PI * frequency * distance) * TAPS / NODES;
        }
        gridding->correction[i] = (float)(1 / transform);
    }
    const struct spectrum *view = &gridding->transforms[0].view;
    for (size_t k = 0; k < view->bins; k++) {
        double phase = M_PI * (double)k / (double)view->length;
        double mirrored = k > 0 && 2 * k < view->length ? 2 : 1;
        gridding->transfer[k] =
            (float)(mirrored * (k ? pow(sin(phase) / phase, 2) : 1) / (double)view->length);
    }
}

/* A multiple of 8, so that every column of cells is aligned alike. */
static size_t grid_length(size_t size)
{
    return 8 * spectrum_good_length((size_t)ceil(oversampling * (double)size / 8));
}

struct gridding *gridding_create(const struct projector *projector, size_t batch,
                                 struct thread_team *team, struct arena *arena)
{
    struct gridding *gridding = arena_record(arena, 1, sizeof *gridding);
    struct transforms *transforms = arena_record(arena, thread_team_size(team), sizeof *transforms);
    if (!gridding || !transforms) {
        return NULL;
    }
    size_t length = grid_length(projector->grid.size);
    size_t view_length = spectrum_good_length(projector->view_rays), bins = view_length / 2 + 1;
    *gridding = (struct gridding){
        .projector = projector,
        .team = team,
        .length = length,
        .columns = length / 2 + 2 * (size_t)PAD,
        .pitch = length + 2 * (size_t)PAD,
        .kernel = arena_array(arena, PHASES, sizeof *gridding->kernel),
        .correction = arena_array(arena, projector->grid.size, sizeof(float)),
        .transfer = arena_array(arena, bins, sizeof(float)),
        .transforms = transforms,
        .spokes = arena_array(arena, batch, sizeof *gridding->spokes),
        .samples = arena_array(arena, size_product(batch, bins), sizeof *gridding->samples),
    };
    gridding->cells = arena_array(arena, size_product(gridding->columns, gridding->pitch),
                                  sizeof *gridding->cells);
    for (struct transforms *own = transforms; own < transforms + thread_team_size(team); own++) {
        own->rows = arena_array(arena, ROWS_AT_ONCE * gridding->pitch, sizeof *own->rows);
        spectrum_init(&own->view, view_length, arena);
        spectrum_init(&own->row, length, arena);
    }
    if (arena_ready(arena)) {
        gridding->down =
            spectrum_adopt(fftwf_plan_dft_1d((int)length, gridding->cells + PAD, transforms->rows,
                                             FFTW_BACKWARD, FFTW_ESTIMATE),
                           arena);
        tabulate(gridding);
    }
    return gridding;
}

static size_t cell_bytes(const struct gridding *gridding)
{
    return gridding->columns * gridding->pitch * sizeof *gridding->cells;
}

void gridding_clear(struct gridding *gridding)
{
    memset(gridding->cells, 0, cell_bytes(gridding));
}

void gridding_free_pages(struct gridding *gridding)
{
    memory_clear(gridding->cells, cell_bytes(gridding));
}

/* Pixel (row, column) gets Re Σ_k sample_k · exp(2πi k (across·column + down·row) / length), with
 * both counted from the pixel at size/2. */
static void transform_view(const struct gridding *gridding, const struct spectrum *spectrum,
                           size_t index)
{
    const struct geometry *geometry = &gridding->projector->geometry;
    memset(spectrum->signal, 0, spectrum->length * sizeof(float));
    memcpy(spectrum->signal, gridding->values + index * geometry->columns,
           geometry->columns * sizeof(float));
    fftwf_execute(spectrum->forward);

    double angle = geometry->angles[gridding->views.begin + index];
    double scale = geometry->grid_pixel / geometry->detector_pixel / (double)spectrum->length;
    double across = scale * cos(angle), down = -scale * sin(angle);
    double off_middle = geometry->grid_size % 2 ? 0 : 0.5;
    double turn =
        2 * M_PI * (geometry->center / (double)spectrum->length + off_middle * (across + down));
    double side = across < 0 ? -1 : 1; /* the conjugate spoke has the same real part */
    struct grid_spoke *spoke = &gridding->spokes[index];
    *spoke = (struct grid_spoke){side * across * (double)gridding->length,
                                 side * down * (double)gridding->length,
                                 gridding->samples + index * spectrum->bins};
    double step_x = cos(turn), step_y = sin(turn), x = 1, y = 0;
    for (size_t k = 0; k < spectrum->bins; k++) {
        float complex value = spectrum->values[k] * gridding->transfer[k];
        spoke->samples[k] = (float)(crealf(value) * x - cimagf(value) * y) +
                            (float)(side * (crealf(value) * y + cimagf(value) * x)) * I;
        double next_x = x * step_x - y * step_y;
        y = x * step_y + y * step_x;
        x = next_x;
    }
}

/* Spreads the part of a spoke that falls on a strip of columns. Frequency 0 is in the middle of a
 * column, so no sample wraps. */
static void spread(const struct gridding *gridding, const struct grid_spoke *spoke, size_t bins,
                   struct range strip)
{
    double from = (double)strip.begin - PAD - TAPS / 2.0, to = (double)strip.end - PAD + TAPS / 2.0;
    size_t begin = from > 0 ? (size_t)fmin((double)bins, from / spoke->across) : 0;
    size_t end = (size_t)fmin((double)bins, to / spoke->across + 1);
    double middle = (double)gridding->length / 2 + PAD;
    for (size_t k = begin; k < end; k++) {
        size_t x = (size_t)(int64_t)((PAD + (double)k * spoke->across) * PHASES);
        size_t y = (size_t)(int64_t)((middle + (double)k * spoke->down) * PHASES);
        const float *wide = gridding->kernel[x % PHASES], *tall = gridding->kernel[y % PHASES];
        float stroke[2 * TAPS];
        for (size_t tap = 0; tap < TAPS; tap++) {
            stroke[2 * tap] = tall[tap] * crealf(spoke->samples[k]);
            stroke[2 * tap + 1] = tall[tap] * cimagf(spoke->samples[k]);
        }
        size_t first = x / PHASES + 1 - TAPS / 2;
        for (size_t column = size_max(first, strip.begin);
             column < size_min(first + TAPS, strip.end); column++) {
            float *cells =
                (float *)(gridding->cells + column * gridding->pitch + y / PHASES + 1 - TAPS / 2);
            float weight = wide[column - first];
            for (size_t i = 0; i < COUNT_OF(stroke); i++) {
                cells[i] += weight * stroke[i];
            }
        }
    }
}

static void add_share(void *context, size_t member)
{
    const struct gridding *gridding = context;
    const struct spectrum *spectrum = &gridding->transforms[member].view;
    size_t members = thread_team_size(gridding->team),
           count = gridding->views.end - gridding->views.begin;
    for (size_t index = member; index < count; index += members) {
        transform_view(gridding, spectrum, index);
    }
    thread_team_barrier(gridding->team);
    for (size_t first = member * STRIP; first < gridding->columns; first += members * STRIP) {
        struct range strip = {first, size_min(first + STRIP, gridding->columns)};
        for (size_t index = 0; index < count; index++) {
            spread(gridding, &gridding->spokes[index], spectrum->bins, strip);
        }
    }
}

void gridding_add(struct gridding *gridding, struct range views, const float *values)
{
    gridding->views = views;
    gridding->values = values;
    thread_team_run(gridding->team, add_share, gridding);
}

/* Leaves the image's rows in the column's first cells. Frequency 0 in the middle flips every other
 * one's sign. */
static void transform_column(const struct gridding *gridding, float complex *cells,
                             float complex *room)
{
    size_t length = gridding->length, size = gridding->projector->grid.size;
    for (size_t i = 0; i < PAD; i++) {
        cells[length + i] += cells[i];
        cells[PAD + i] += cells[PAD + length + i];
    }
    fftwf_execute_dft(gridding->down, cells + PAD, room);
    for (size_t row = 0; row < size; row++) {
        size_t place = row < size / 2 ? length + row - size / 2 : row - size / 2;
        cells[row] =
            room[place] * (place % 2 ? -gridding->correction[row] : gridding->correction[row]);
    }
}

/* The real part of a half plane's transform is half that of its Hermitian completion. */
static void transform_row(const struct gridding *gridding, const struct spectrum *spectrum,
                          const float complex *cells, float *pixels)
{
    size_t half = gridding->length / 2, size = gridding->projector->grid.size;
    memcpy(spectrum->values, cells + PAD, (half + 1) * sizeof *cells);
    for (size_t i = 0; i < PAD; i++) {
        spectrum->values[i] += conjf(cells[PAD - i]);
        spectrum->values[half - i] += conjf(cells[PAD + half + i]);
    }
    fftwf_execute(spectrum->backward);
    for (size_t column = 0; column < size; column++) {
        size_t place = column < size / 2 ? gridding->length + column - size / 2 : column - size / 2;
        pixels[column] = spectrum->signal[place] * gridding->correction[column] / 2;
    }
}

static void finish_share(void *context, size_t member)
{
    const struct gridding *gridding = context;
    const struct transforms *own = &gridding->transforms[member];
    const struct grid *grid = &gridding->projector->grid;
    size_t members = thread_team_size(gridding->team), pitch = gridding->pitch;
    struct range columns = range_part(gridding->columns, member, members);
    for (size_t column = columns.begin; column < columns.end; column++) {
        transform_column(gridding, gridding->cells + column * pitch, own->rows);
    }
    thread_team_barrier(gridding->team);
    for (size_t first = member * ROWS_AT_ONCE; first < grid->size;
         first += members * ROWS_AT_ONCE) {
        for (size_t column = 0; column < gridding->columns; column++) {
            for (size_t k = 0; k < ROWS_AT_ONCE; k++) {
                own->rows[k * pitch + column] = gridding->cells[column * pitch + first + k];
            }
        }
        for (size_t row = first; row < size_min(first + ROWS_AT_ONCE, grid->size); row++) {
            transform_row(gridding, &own->row, own->rows + (row - first) * pitch,
                          gridding->image + row * grid->stride);
        }
    }
}

void gridding_finish(struct gridding *gridding, float *image)
{
    gridding->image = image;
    thread_team_run(gridding->team, finish_share, gridding);
}
