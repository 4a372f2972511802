/* The splits are z = Dx, with the penalty μ = 1/t, and y = x for the box, with ν = μ/2. Each keeps
 * one array, the sum of its variable and its scaled multiplier: v for z, and w for y. Then
 *
 *   z = shrink(v, λt)    y = P(w)
 *   x = (G + μ DᵀD + ν)⁻¹ (Aᵀb + μ Dᵀ(2z − v) + ν (2y − w))
 *   v += ρ (Dx − z)      w += ρ (x − y) */
#include "solver/method/admm.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/method/convolution.h"

/* A difference is shrunk by this part of the object's contrast. From 1/18 to 1/8 do nearly as well.
 */
static const double usual_threshold = 1.0 / 12;
static const float box_share = 0.5F; /* ν/μ */

enum { ACROSS, DOWN, DEEP, DIRECTIONS };
enum { SCRATCH_LINES = 3 * DIRECTIONS };

struct admm {
    const struct grid *grid;
    const struct kernels *kernels;
    struct thread_team *team;
    struct convolution convolution;
    size_t parts;   /* of a line of the state: w, and v in each direction */
    float *state;   /* (lines, parts, length) */
    float *scratch; /* (members, SCRATCH_LINES, length) */

    /* The present call. */
    const float *back_projection;
    float *x;
    float threshold, smoothing, relaxation, mu, lower, upper;
    bool in_circle, restores;
};

struct admm *admm_create(const struct projector *projector, struct thread_team *team,
                         struct arena *arena)
{
    struct admm *admm = arena_record(arena, 1, sizeof *admm);
    if (!admm) {
        return NULL;
    }
    size_t members = thread_team_size(team);
    *admm = (struct admm){
        .grid = &projector->grid,
        .kernels = projector->kernels,
        .team = team,
        .convolution = convolution_create(projector, members, arena),
        .parts = 1 + projector->grid.dimensions,
    };
    size_t length = admm->convolution.length;
    admm->state = arena_array(arena, size_product(admm->convolution.lines, admm->parts * length),
                              sizeof(float));
    admm->scratch = arena_array(arena, members * SCRATCH_LINES * length, sizeof(float));
    return arena->failed ? NULL : admm;
}

struct state_part admm_state(const struct admm *admm)
{
    const struct convolution *convolution = &admm->convolution;
    return (struct state_part){admm->state, convolution->lines * admm->parts * convolution->length *
                                                sizeof(float)};
}

struct state_part admm_data(const struct admm *admm)
{
    return (struct state_part){admm->convolution.data_term, convolution_bytes(&admm->convolution)};
}

static float *w_of(const struct admm *admm, size_t line)
{
    return admm->state + line * admm->parts * admm->convolution.length;
}

static float *v_of(const struct admm *admm, size_t line, size_t direction)
{
    return w_of(admm, line) + (1 + direction) * admm->convolution.length;
}

static float *scratch_of(const struct admm *admm, size_t member, size_t index)
{
    return admm->scratch + (member * SCRATCH_LINES + index) * admm->convolution.length;
}

/* The line above or below in the same slice, which is periodic. */
static size_t beside(const struct admm *admm, size_t line, bool below)
{
    size_t length = admm->convolution.length, row = line % length;
    return line - row + (row + (below ? 1 : length - 1)) % length;
}

/* Differences below τ are shrunk in proportion, as Huber's penalty asks. */
static struct admm_line line_of(const struct admm *admm, size_t line)
{
    return (struct admm_line){admm->convolution.length,
                              w_of(admm, line),
                              v_of(admm, line, ACROSS),
                              v_of(admm, line, DOWN),
                              admm->convolution.coupled ? v_of(admm, line, DEEP) : NULL,
                              admm->threshold,
                              admm->threshold + admm->smoothing,
                              admm->relaxation};
}

/* The padding beyond the grid is in the box too, but outside the circle. */
static void project(const struct admm *admm, size_t line, const float *restrict from, size_t count,
                    float *restrict to)
{
    float lower = admm->lower, upper = admm->upper;
    for (size_t i = 0; i < count; i++) {
        float value = from[i] < lower ? lower : from[i];
        to[i] = value > upper ? upper : value;
    }
    if (admm->in_circle) {
        size_t row = line % admm->convolution.length;
        struct range inside =
            row < admm->grid->size ? grid_circle(admm->grid, row) : (struct range){0, 0};
        memset(to, 0, inside.begin * sizeof *to);
        memset(to + inside.end, 0, (count - inside.end) * sizeof *to);
    }
}

static void reflect(const struct admm *admm, size_t line, float *out)
{
    const struct admm_line state = line_of(admm, line);
    admm->kernels->admm_reflect(&state, admm->mu, out);
}

/* μ Dᵀ(2z − v) + ν (2y − w) */
static void put_right_hand_side(const struct admm *admm, size_t member, struct range lines)
{
    const struct convolution *convolution = &admm->convolution;
    size_t length = convolution->length;
    float *restrict sum = convolution_buffer(convolution, member), nu = box_share * admm->mu;
    float *here = scratch_of(admm, member, 0), *above = scratch_of(admm, member, DIRECTIONS);
    float *before = scratch_of(admm, member, 2 * (size_t)DIRECTIONS);
    for (size_t line = lines.begin; line < lines.end; line++) {
        if (line == lines.begin || line % length == 0) {
            reflect(admm, beside(admm, line, false), above);
        }
        reflect(admm, line, here);
        const float *w = w_of(admm, line);
        project(admm, line, w, length, sum);
        for (size_t i = 0; i < length; i++) {
            sum[i] = nu * (2 * sum[i] - w[i]) - here[i] + above[length + i] - here[length + i];
        }
        sum[0] += here[length - 1];
        for (size_t i = 1; i < length; i++) {
            sum[i] += here[i - 1];
        }
        if (convolution->coupled && line >= length) {
            reflect(admm, line - length, before);
        } else if (convolution->coupled) {
            memset(before + DEEP * length, 0, length * sizeof *before);
        }
        for (size_t i = 0; convolution->coupled && i < length; i++) {
            sum[i] += before[DEEP * length + i] - here[DEEP * length + i];
        }
        convolution_put_line(convolution, member, line);
        float *spare = above;
        above = here;
        here = spare;
    }
}

/* The same row of the next slice; the last slice is its own. */
static size_t deeper(const struct admm *admm, size_t line)
{
    size_t next = line + admm->convolution.length;
    return next < admm->convolution.lines ? next : line;
}

static void iterate_share(void *context, size_t member)
{
    const struct admm *admm = context;
    const struct convolution *convolution = &admm->convolution;
    const struct grid *grid = admm->grid;
    struct range lines = range_part(convolution->lines, member, thread_team_size(admm->team));
    put_right_hand_side(admm, member, lines);
    convolution_solve(convolution, admm->team, member, admm->mu, box_share * admm->mu,
                      admm->restores);
    for (size_t line = lines.begin; line < lines.end; line++) {
        const struct admm_line state = line_of(admm, line);
        float *x = convolution->image + line * convolution->pitch, *y = scratch_of(admm, member, 0);
        x[convolution->length] = x[0]; /* in the line's slack: the slice is periodic */
        project(admm, line, state.w, convolution->length, y);
        admm->kernels->admm_advance(
            &state, x, convolution->image + beside(admm, line, true) * convolution->pitch,
            convolution->image + deeper(admm, line) * convolution->pitch, y);
        size_t row = line % convolution->length, slice = line / convolution->length;
        if (admm->x && row < grid->size) {
            project(admm, line, x, grid->size, admm->x + (slice * grid->size + row) * grid->stride);
        }
    }
}

void admm_iterate(struct admm *admm, const struct settings *settings, double t, bool restores,
                  float *x)
{
    admm->restores = restores;
    admm->x = x;
    admm->mu = (float)(1 / t);
    admm->threshold = (float)(settings->regularizer.weight * t);
    admm->smoothing = (float)fmax(settings->regularizer.smoothing, 1e-30); /* never 0 / 0 */
    admm->relaxation = (float)settings->relaxation;
    admm->lower = (float)settings->lower;
    admm->upper = (float)settings->upper;
    admm->in_circle = settings->support == SUPPORT_CIRCLE;
    thread_team_run(admm->team, iterate_share, admm);
}

/* A line of f on the padded slice. The padding leads evenly from the last pixel back to the first,
 * so that the periodic slice has no edge that the object lacks. */
static const float *padded_line(const struct admm *admm, size_t line, float *out)
{
    const struct grid *grid = admm->grid;
    size_t length = admm->convolution.length, size = grid->size, row = line % length;
    const float *first = admm->back_projection + line / length * size * grid->stride;
    const float *nearest = first + size_min(row, size - 1) * grid->stride;
    float gaps = (float)(length - size + 1), past = row < size ? 0 : (float)(row - size + 1) / gaps;
    for (size_t i = 0; i < size; i++) {
        out[i] = nearest[i] + past * (first[i] - nearest[i]);
    }
    for (size_t i = size; i < length; i++) {
        out[i] = out[size - 1] + (float)(i - size + 1) / gaps * (out[0] - out[size - 1]);
    }
    return out;
}

static void start_share(void *context, size_t member)
{
    const struct admm *admm = context;
    const struct convolution *convolution = &admm->convolution;
    size_t length = convolution->length;
    struct range lines = range_part(convolution->lines, member, thread_team_size(admm->team));
    for (size_t line = lines.begin; length > 0 && line < lines.end; line++) {
        const float *f = padded_line(admm, line, convolution_buffer(convolution, member));
        memcpy(w_of(admm, line), f, length * sizeof *f);
        for (size_t direction = ACROSS; direction + 1 < admm->parts; direction++) {
            float *restrict v = v_of(admm, line, direction);
            if (direction == ACROSS) {
                memcpy(v, f + 1, (length - 1) * sizeof *f);
                v[length - 1] = f[0];
            } else {
                padded_line(admm, direction == DOWN ? beside(admm, line, true) : deeper(admm, line),
                            v);
            }
            for (size_t i = 0; i < length; i++) {
                v[i] -= f[i];
            }
        }
        convolution_put_line(convolution, member, line);
    }
    convolution_take_data(convolution, admm->team, member);
}

void admm_start(struct admm *admm, const float *back_projection)
{
    admm->back_projection = back_projection;
    thread_team_run(admm->team, start_share, admm);
}

double admm_usual_step(double contrast, double weight)
{
    double step = usual_threshold * contrast / weight;
    return isnormal(step) ? fmin(step, 1e6) : 1e6; /* without TV, the box alone is split off */
}

/* Means of 4 × 4 pixels, weighted by their squares: that passes over the noise and the air. */
double admm_contrast(const struct grid *grid, const float *image)
{
    enum { SIDE = 4, MOST_BLOCKS = 1 << 16 };
    size_t side = size_min(SIDE, grid->size), across = grid->size / side;
    size_t blocks = across * across * grid->slices, every = (blocks / MOST_BLOCKS) | 1;
    double squares = 0, fourths = 0;
    for (size_t block = 0; block < blocks; block += every) {
        size_t line = block / across / across * grid->size + block / across % across * side;
        const float *corner = image + line * grid->stride + block % across * side;
        double mean = 0;
        for (size_t i = 0; i < side * side; i++) {
            mean += corner[i / side * grid->stride + i % side] / (double)(side * side);
        }
        squares += mean * mean;
        fourths += pow(mean, 4);
    }
    return squares > 0 ? 1.15 * sqrt(fourths / squares) : 0;
}

void admm_free_pages(struct admm *admm)
{
    memory_clear(admm->state, admm_state(admm).bytes);
    convolution_free_pages(&admm->convolution);
}
