#include "solver/method/convolution.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/operator/beams.h"

enum { BLOCK = 8, BLOCK_FLOATS = 2 * BLOCK }; /* columns that move together: one cache line */

struct convolution_member {
    struct spectrum row;
    fftwf_plan forward, backward; /* of a column */
    fftwf_complex *block;         /* (BLOCK, slices, length) */
    fftwf_complex *column;        /* (slices, length) */
    float *ratios;                /* of the tridiagonal elimination, (slices, length) */
};

/* A power of two times 1, 3, 5, 9 or 15, which FFTW transforms quickly without measuring. */
static size_t good_length(size_t size)
{
    static const size_t odd[] = {1, 3, 5, 9, 15};
    size_t best = SIZE_MAX;
    for (size_t i = 0; i < COUNT_OF(odd); i++) {
        size_t length = 16 * odd[i];
        while (length < size) {
            length *= 2;
        }
        best = size_min(best, length);
    }
    return best;
}

static size_t column_count(const struct convolution *convolution)
{
    return convolution->pitch / 2;
}

/* One side of the first zero only: beyond it the detector has measured nothing. */
static double sinc(double frequency)
{
    double phase = M_PI * fmin(frequency, 1);
    return phase > 0 ? sin(phase) / phase : 1;
}

/* f is the object blurred by the detector's pixel and by the interpolation of back-projection,
 * which is about sinc³ more than a pixel's mean is. One more sinc on both sides trusts the finest
 * detail less, where aliasing and noise are. */
static void tabulate(struct convolution *convolution, const struct geometry *geometry)
{
    size_t length = convolution->length, half = length / 2;
    double pitch = geometry_axis_pitch(geometry);
    double density = (double)geometry->views / (angles_half_acquisition(geometry) ? 2 : 1) / pitch;
    if (!beam_kind(geometry->beam)->rows_independent) {
        double row_pitch = pitch * geometry_aspect(geometry);
        density /= row_pitch;
        convolution->slice_blur = (float)fmin(0.2, row_pitch * row_pitch / 12);
    }
    for (size_t k = 0; k < length; k++) {
        convolution->laplacian[k] = (float)pow(2 * sin(M_PI * (double)k / (double)length), 2);
    }
    for (size_t column = 0; column <= half; column++) {
        float *pull = convolution->pull + column * length,
              *gain = convolution->gain + column * length;
        for (size_t k = 0; k <= half; k++) {
            double r = fmax(sqrt((double)(k * k + column * column)), 0.25) / (double)length;
            double detector = sinc(r * pitch), pixel = pitch == 1 ? detector : sinc(r);
            double weight = density / (M_PI * r) * detector;
            size_t mirror = k > 0 ? length - k : 0;
            pull[k] = pull[mirror] = (float)weight;
            gain[k] = gain[mirror] = (float)(weight * detector * detector * pixel);
        }
    }
}

struct convolution convolution_create(const struct projector *projector, size_t members,
                                      struct arena *arena)
{
    size_t length = good_length(projector->grid.size), slices = projector->grid.slices;
    size_t lines = size_product(slices, length), pitch = length + BLOCK_FLOATS;
    struct convolution convolution = {
        .length = length,
        .slices = slices,
        .lines = lines,
        .pitch = pitch,
        .image = arena_array(arena, size_product(lines, pitch), sizeof(float)),
        .members = arena_record(arena, members, sizeof(struct convolution_member)),
        .data_term = arena_array(arena, size_product(lines, pitch), sizeof(float)),
        .pull = arena_array(arena, pitch / 2 * length, sizeof(float)),
        .gain = arena_array(arena, pitch / 2 * length, sizeof(float)),
        .laplacian = arena_array(arena, length, sizeof(float)),
        .coupled = projector->grid.dimensions == 3,
    };
    for (size_t i = 0; convolution.members && i < members; i++) {
        struct convolution_member *own = &convolution.members[i];
        spectrum_init(&own->row, length, arena);
        own->block = arena_array(arena, size_product(BLOCK, lines + BLOCK), sizeof(fftwf_complex));
        own->column = arena_array(arena, lines, sizeof(fftwf_complex));
        own->ratios = arena_array(arena, lines, sizeof(float));
        if (arena_ready(arena)) {
            own->forward = spectrum_adopt(fftwf_plan_dft_1d((int)length, own->block, own->column,
                                                            FFTW_FORWARD, FFTW_ESTIMATE),
                                          arena);
            own->backward = spectrum_adopt(fftwf_plan_dft_1d((int)length, own->column, own->block,
                                                             FFTW_BACKWARD, FFTW_ESTIMATE),
                                           arena);
        }
    }
    if (arena_ready(arena)) {
        tabulate(&convolution, &projector->geometry);
    }
    return convolution;
}

float *convolution_buffer(const struct convolution *convolution, size_t member)
{
    return convolution->members[member].row.signal;
}

void convolution_put_line(const struct convolution *convolution, size_t member, size_t line)
{
    const struct spectrum *row = &convolution->members[member].row;
    fftwf_execute_dft_r2c(row->forward, row->signal,
                          (fftwf_complex *)(convolution->image + line * convolution->pitch));
}

/* A power of two apart, a block's columns would all fall on the same sets of the cache. */
static fftwf_complex *block_column(const struct convolution *convolution, size_t member, size_t k)
{
    return convolution->members[member].block + k * (convolution->lines + BLOCK);
}

/* Copies a block of columns out of the image, or back into it. */
static void move_block(const struct convolution *convolution, size_t member, size_t first,
                       bool back)
{
    fftwf_complex *block = block_column(convolution, member, 0);
    size_t apart = convolution->lines + BLOCK;
    for (size_t line = 0; line < convolution->lines; line++) {
        fftwf_complex *cells =
            (fftwf_complex *)(convolution->image + line * convolution->pitch) + first;
        __builtin_prefetch(cells + 8 * convolution->pitch);
        for (size_t k = 0; k < BLOCK; k++) {
            if (back) {
                memcpy(cells[k], block[k * apart + line], sizeof *cells);
            } else {
                memcpy(block[k * apart + line], cells[k], sizeof *cells);
            }
        }
    }
}

static void transform(const struct convolution *convolution, fftwf_plan plan, fftwf_complex *from,
                      fftwf_complex *to)
{
    for (size_t at = 0; at < convolution->lines; at += convolution->length) {
        fftwf_execute_dft(plan, from + at, to + at);
    }
}

static struct range columns_of(const struct convolution *convolution, struct thread_team *team,
                               size_t member)
{
    struct range blocks =
        range_part(column_count(convolution) / BLOCK, member, thread_team_size(team));
    return (struct range){blocks.begin * BLOCK,
                          size_min(blocks.end * BLOCK, convolution->length / 2 + 1)};
}

void convolution_take_data(const struct convolution *convolution, struct thread_team *team,
                           size_t member)
{
    const struct convolution_member *own = &convolution->members[member];
    struct range columns = columns_of(convolution, team, member);
    thread_team_barrier(team);
    for (size_t column = columns.begin; column < columns.end; column++) {
        if (column % BLOCK == 0) {
            move_block(convolution, member, column, false);
        }
        fftwf_complex *term = (fftwf_complex *)convolution->data_term + column * convolution->lines;
        transform(convolution, own->forward, block_column(convolution, member, column % BLOCK),
                  term);
        const float *pull = convolution->pull + column * convolution->length;
        for (size_t slice = 0; slice < convolution->slices; slice++, term += convolution->length) {
            for (size_t k = 0; k < convolution->length; k++) {
                term[k][0] *= pull[k];
                term[k][1] *= pull[k];
            }
        }
    }
    thread_team_barrier(team);
}

/* Gaussian elimination along the slices, for all frequencies of a column at once. The first and the
 * last slice are their own outer neighbours. With one slice this is the plain division. */
static void solve_column(const struct convolution *convolution,
                         const struct convolution_member *own, size_t column, float mu, float nu)
{
    size_t length = convolution->length, slices = convolution->slices;
    const float *restrict gain = convolution->gain + column * length;
    const float *restrict laplacian = convolution->laplacian;
    float across = laplacian[column], deep = convolution->coupled ? mu : 0;
    float blur = convolution->slice_blur, scale = 1 / (float)(length * length);
    for (size_t slice = 0; slice < slices; slice++) {
        const float *restrict term =
            convolution->data_term + 2 * (column * slices + slice) * length;
        float *restrict values = own->column[slice * length], *restrict ratios =
                                                                  own->ratios + slice * length;
        float neighbours = (float)((slice > 0) + (slice + 1 < slices));
        if (slice == 0) {
            for (size_t k = 0; k < length; k++) {
                float link = deep - blur * gain[k];
                float inverse =
                    1 / (gain[k] + mu * (across + laplacian[k]) + nu + neighbours * link);
                ratios[k] = link * inverse;
                values[2 * k] = (values[2 * k] + term[2 * k]) * scale * inverse;
                values[2 * k + 1] = (values[2 * k + 1] + term[2 * k + 1]) * scale * inverse;
            }
            continue;
        }
        const float *restrict before = values - 2 * length, *restrict earlier = ratios - length;
        for (size_t k = 0; k < length; k++) {
            float link = deep - blur * gain[k];
            float inverse = 1 / (gain[k] + mu * (across + laplacian[k]) + nu +
                                 (neighbours - earlier[k]) * link);
            ratios[k] = link * inverse;
            values[2 * k] =
                ((values[2 * k] + term[2 * k]) * scale + link * before[2 * k]) * inverse;
            values[2 * k + 1] =
                ((values[2 * k + 1] + term[2 * k + 1]) * scale + link * before[2 * k + 1]) *
                inverse;
        }
    }
    for (size_t slice = slices - 1; slice-- > 0;) {
        float *restrict values = own->column[slice * length];
        const float *restrict after = values + 2 * length, *restrict ratios =
                                                               own->ratios + slice * length;
        for (size_t k = 0; k < length; k++) {
            values[2 * k] += ratios[k] * after[2 * k];
            values[2 * k + 1] += ratios[k] * after[2 * k + 1];
        }
    }
}

/* The member's column holds the spectrum of x, divided by the pixels of a slice. */
static void add_residual(const struct convolution *convolution,
                         const struct convolution_member *own, size_t column)
{
    size_t length = convolution->length, slices = convolution->slices;
    const float *gain = convolution->gain + column * length;
    for (size_t slice = 0; slice < slices; slice++) {
        float *term = convolution->data_term + 2 * (column * slices + slice) * length;
        const float *x = own->column[slice * length];
        const float *before = slice > 0 ? x - 2 * length : x,
                    *after = slice + 1 < slices ? x + 2 * length : x;
        for (size_t k = 0; k < 2 * length; k++) {
            float blurred = x[k] + convolution->slice_blur * (before[k] + after[k] - 2 * x[k]);
            term[k] += term[k] - gain[k / 2] * blurred * (float)(length * length);
        }
    }
}

void convolution_solve(const struct convolution *convolution, struct thread_team *team,
                       size_t member, float mu, float nu, bool restores)
{
    const struct convolution_member *own = &convolution->members[member];
    struct range columns = columns_of(convolution, team, member);
    thread_team_barrier(team);
    for (size_t first = columns.begin; first < columns.end; first += BLOCK) {
        move_block(convolution, member, first, false);
        for (size_t column = first; column < size_min(first + BLOCK, columns.end); column++) {
            fftwf_complex *cells = block_column(convolution, member, column - first);
            transform(convolution, own->forward, cells, own->column);
            solve_column(convolution, own, column, mu, nu);
            if (restores) {
                add_residual(convolution, own, column);
            }
            transform(convolution, own->backward, own->column, cells);
        }
        move_block(convolution, member, first, true);
    }
    thread_team_barrier(team);
    struct range lines = range_part(convolution->lines, member, thread_team_size(team));
    for (size_t line = lines.begin; line < lines.end; line++) {
        float *pixels = convolution->image + line * convolution->pitch;
        memcpy(own->row.values, pixels, own->row.bins * sizeof *own->row.values);
        fftwf_execute_dft_c2r(own->row.backward, own->row.values, pixels);
    }
    thread_team_barrier(team);
}

size_t convolution_bytes(const struct convolution *convolution)
{
    return convolution->lines * convolution->pitch * sizeof(float);
}

void convolution_free_pages(const struct convolution *convolution)
{
    size_t bytes = convolution_bytes(convolution);
    memory_clear(convolution->image, bytes);
    memory_clear(convolution->data_term, bytes);
}
