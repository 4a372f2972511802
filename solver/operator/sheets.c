#include "solver/operator/sheets.h"

#include <string.h>

#include "solver/base/memory.h"
#include "solver/operator/sweep.h"

/* So many lines are resampled and then turned together. Planes across the image's lines are also
 * taken so many at a time, since they share its cache lines. */
enum { BAND = GRID_ALIGNMENT, PART_PLANES = 32, MOST_PARTS = 32 };

/* What one member of the team works with. */
struct sheet_buffers {
    float *sheets; /* lines along a, as (b, plane) */
    float *band;   /* BAND lines along c */
    float *turned; /* lines along b, one for each c */
    float *work;   /* two lines of any kind */
    float *block;  /* (rows, BAND): a slice's part of the planes, as it lies in the image */
};

struct sheets {
    const struct projector *projector;
    struct thread_team *team;
    size_t parts, detector_floats, longest;
    float *detectors; /* lines along r: one array for each part */
    struct sheet_buffers members[];
};

/* Its members each have a copy. */
struct pass {
    const struct sheets *state;
    const struct grid *grid;
    const struct kernels *kernels;
    struct sweep sweep;
    bool inverse;
    struct sheets_back back; /* a projection uses its view, squares and input */
    float *projection;

    struct sheet_buffers own;
    struct range planes; /* in the sheets */
    struct sweep_overlap overlap;
    struct upcoming upcoming[2]; /* for the two passes */
};

static size_t stride_of(size_t length)
{
    return odd_vectors(length + WARP_SLACK);
}

/* With a vector before the first. */
static float *create_lines(size_t floats, struct arena *arena)
{
    float *lines = arena_array(arena, size_sum(floats, GRID_ALIGNMENT), sizeof *lines);
    return lines ? lines + GRID_ALIGNMENT : NULL;
}

size_t sheets_parts(const struct grid *grid)
{
    return size_max(1, size_min(MOST_PARTS, grid->size / PART_PLANES));
}

struct sheets *sheets_create(const struct projector *projector, struct thread_team *team,
                             struct arena *arena)
{
    size_t members = thread_team_size(team);
    struct sheets *state =
        arena_record(arena, 1, sizeof *state + members * sizeof(struct sheet_buffers));
    if (!state) {
        return NULL;
    }
    const struct grid *grid = &projector->grid;
    size_t rows = projector->geometry.rows, columns = projector->geometry.columns;
    size_t side = size_max(rows, columns), height = size_max(grid->size, grid->slices);
    *state = (struct sheets){
        .projector = projector,
        .team = team,
        .parts = sheets_parts(grid),
        .detector_floats = size_max(size_product(rows, stride_of(columns)),
                                    size_product(columns, stride_of(rows))),
        .longest = stride_of(size_max(side, height)),
    };
    bool projects = projector->geometry.model != MODEL_INTERPOLATE;
    state->detectors =
        create_lines(size_product(projects ? state->parts : 1, state->detector_floats), arena);
    size_t lines = size_max(grid->size, (BAND + 1) * grid->slices);
    for (size_t member = 0; member < members; member++) {
        state->members[member] = (struct sheet_buffers){
            create_lines(size_product(lines, stride_of(grid->size)), arena),
            create_lines(BAND * stride_of(side), arena),
            create_lines(size_product(side, stride_of(height)), arena),
            create_lines(2 * state->longest, arena),
            create_lines(BAND * grid->size, arena),
        };
    }
    return state;
}

static bool is_across(const struct pass *pass)
{
    return pass->sweep.axis == SWEEP_COLUMNS;
}

/* The line more keeps a sheet's lines from falling on few sets of the cache. */
static struct warp_lines sheet_at(const struct pass *pass, size_t plane, size_t b)
{
    size_t line = stride_of(pass->sweep.width), stride = is_across(pass) ? (BAND + 1) * line : line;
    return (struct warp_lines){pass->own.sheets + b * stride + (plane - pass->planes.begin) * line,
                               stride};
}

static struct warp_lines turned_at(const struct pass *pass, size_t c)
{
    size_t stride = stride_of(pass->sweep.height);
    return (struct warp_lines){pass->own.turned + c * stride, stride};
}

static struct warp_lines detector_at(const struct pass *pass, size_t part, size_t c)
{
    size_t stride = stride_of(pass->sweep.length);
    return (struct warp_lines){
        pass->state->detectors + part * pass->state->detector_floats + c * stride, stride};
}

/* Where line b of the first plane starts in an image. */
static size_t offset_of(const struct pass *pass, size_t b)
{
    size_t plane = pass->planes.begin, stride = pass->grid->stride, size = pass->grid->size;
    return is_across(pass)                  ? b * size * stride + plane
           : pass->sweep.axis == SWEEP_ROWS ? (b * size + plane) * stride
                                            : (plane * size + b) * stride;
}

/* Has a sheet of an image come from memory during a pass. Sheets across its lines would not stay in
 * the cache. */
static struct upcoming expect(const struct pass *pass, const float *image, size_t planes_on)
{
    const struct grid *grid = pass->grid;
    struct range b = pass->overlap.b;
    struct pass later = *pass;
    later.planes.begin += planes_on;
    if (!image || is_across(pass) || later.planes.begin >= pass->sweep.planes ||
        range_length(b) == 0) {
        return (struct upcoming){0};
    }
    return (struct upcoming){
        .values = image,
        .line = offset_of(&later, b.begin),
        .end = size_min(offset_of(&later, b.end), grid->floats),
        .stride = pass->sweep.axis == SWEEP_ROWS ? grid->size * grid->stride : grid->stride,
        .length = grid->stride,
        .per_pixel = grid->stride / GRID_ALIGNMENT,
    };
}

static void fence(struct warp_lines lines, size_t count, struct range cells)
{
    for (float *line = lines.values; count > 0; count--, line += lines.stride) {
        (line + cells.begin)[-1] = 0;
        memset(line + cells.end, 0, GRID_ALIGNMENT / 2 * sizeof *line);
    }
}

static void copy_out(const struct pass *pass)
{
    const float *image = pass->back.input;
    size_t width = pass->sweep.width, count = range_length(pass->planes);
    for (size_t b = pass->overlap.b.begin; b < pass->overlap.b.end; b++) {
        struct warp_lines lines = {sheet_at(pass, pass->planes.begin, b).values, stride_of(width)};
        if (!image) {
            floats_fill(lines.values, count * lines.stride - 1, 1);
        } else if (is_across(pass)) {
            pass->kernels->turn(image + offset_of(pass, b), pass->grid->stride, width, lines.values,
                                lines.stride, count);
        } else {
            memcpy(lines.values, image + offset_of(pass, b), width * sizeof *image);
        }
        fence(lines, count, (struct range){0, width});
    }
}

static struct sweep_passes passes_of(struct pass *pass, size_t plane)
{
    struct sweep_passes passes = sweep_passes(&pass->sweep, plane, &pass->overlap, pass->inverse);
    passes.along_a.squares = passes.along_b.squares = pass->back.squares;
    passes.along_a.upcoming = &pass->upcoming[0];
    passes.along_b.upcoming = &pass->upcoming[1];
    return passes;
}

static void project_sheet(struct pass *pass, size_t plane, size_t part)
{
    struct sweep_passes passes = passes_of(pass, plane);
    struct range b = pass->overlap.b, c = pass->overlap.c;
    struct warp_lines band = {pass->own.band, stride_of(pass->sweep.lines)};
    struct warp_lines turned = turned_at(pass, c.begin);
    for (size_t first = b.begin; first < b.end; first += BAND) {
        struct range some = {first, size_min(first + BAND, b.end)};
        pass->kernels->warp_pull(&passes.along_a, some, sheet_at(pass, plane, first), band, false);
        pass->kernels->turn(band.values + c.begin, band.stride, range_length(some),
                            turned.values + first, turned.stride, range_length(c));
    }
    fence(turned, range_length(c), b);
    pass->kernels->warp_pull(&passes.along_b, c, turned, detector_at(pass, part, c.begin), true);
}

static void spread(const struct pass *pass, const struct warp *warp, struct range lines,
                   struct warp_lines from, struct warp_lines to)
{
    if (pass->inverse) {
        pass->kernels->warp_pull(warp, lines, from, to, false);
    } else {
        pass->kernels->warp_push(warp, lines, from, to,
                                 (struct warp_lines){pass->own.work, pass->state->longest});
    }
}

static void backproject_sheet(struct pass *pass, size_t plane)
{
    struct sweep_passes passes = passes_of(pass, plane);
    struct range b = pass->overlap.b, c = pass->overlap.c;
    struct warp_lines band = {pass->own.band, stride_of(pass->sweep.lines)};
    struct warp_lines turned = turned_at(pass, c.begin);
    spread(pass, &passes.along_b, c, detector_at(pass, 0, c.begin), turned);
    for (size_t first = b.begin; first < b.end; first += BAND) {
        struct range some = {first, size_min(first + BAND, b.end)};
        pass->kernels->turn(turned.values + first, turned.stride, range_length(c),
                            band.values + c.begin, band.stride, range_length(some));
        fence(band, range_length(some), c);
        spread(pass, &passes.along_a, some, band, sheet_at(pass, plane, first));
    }
}

static float gain_of(const struct pass *pass, size_t b)
{
    size_t slice = pass->sweep.axis == SWEEP_SLICES ? pass->planes.begin : b;
    return pass->back.gains ? pass->back.gains[slice] : 1;
}

/* For a whole number of vectors, of which `count` values are used. NULL values are zeros. */
static void add_values(const struct pass *pass, size_t offset, float *values, size_t count,
                       float gain)
{
    const struct sheets_back *back = &pass->back;
    size_t padded = (count + GRID_ALIGNMENT - 1) / GRID_ALIGNMENT * GRID_ALIGNMENT;
    float *out = back->out + offset;
    if (!back->input) {
        memset(out, 0, padded * sizeof *out);
    }
    const float *input = back->input ? back->input + offset : out;
    if (values) {
        for (size_t i = 0; gain != 1 && i < count; i++) {
            values[i] *= gain;
        }
        floats_fill(values + count, padded - count, 0);
        pass->kernels->add_line(input, back->weights ? back->weights + offset : NULL, values,
                                padded, out);
    } else if (input != out) {
        memcpy(out, input, padded * sizeof *out);
    }
}

/* The usual case of add_values, for a whole block. */
static void add_block(const struct pass *pass, size_t offset, float gain)
{
    const float *block = pass->own.block;
    for (size_t row = 0; row < pass->sweep.width; row++, offset += pass->grid->stride) {
        float sums[BAND];
        for (size_t i = 0; i < BAND; i++) {
            sums[i] = pass->back.input[offset + i] + gain * block[row * BAND + i];
        }
        memcpy(pass->back.out + offset, sums, sizeof sums);
    }
}

static void copy_in(const struct pass *pass)
{
    size_t width = pass->sweep.width, count = range_length(pass->planes);
    struct range lines = pass->back.input == pass->back.out ? pass->overlap.b
                                                            : (struct range){0, pass->sweep.height};
    for (size_t b = lines.begin; b < lines.end; b++) {
        bool seen = range_holds(pass->overlap.b, b);
        float *values = sheet_at(pass, pass->planes.begin, b).values, gain = gain_of(pass, b);
        if (!is_across(pass)) {
            add_values(pass, offset_of(pass, b), seen ? values : NULL, width, gain);
            continue;
        }
        if (seen) {
            memset(pass->own.block, 0, (count < BAND ? width * BAND : 0) * sizeof(float));
            pass->kernels->turn(values, stride_of(width), count, pass->own.block, BAND, width);
        }
        if (seen && pass->back.input && !pass->back.weights) {
            add_block(pass, offset_of(pass, b), gain);
            continue;
        }
        for (size_t row = 0, offset = offset_of(pass, b); row < width; row++) {
            add_values(pass, offset + row * pass->grid->stride,
                       seen ? pass->own.block + row * BAND : NULL, count, gain);
        }
    }
}

/* Leaves out the lines at either end that have no gain. */
static void narrow(struct pass *pass)
{
    struct range *b = &pass->overlap.b;
    while (b->begin < b->end && gain_of(pass, b->begin) == 0) {
        b->begin++;
    }
    while (b->begin < b->end && gain_of(pass, b->end - 1) == 0) {
        b->end--;
    }
}

/* Moves on to the next sheets of a part; false after its last. `planes` starts empty. */
static bool next_sheets(struct pass *pass, size_t part)
{
    size_t group = is_across(pass) ? BAND : 1, planes = pass->sweep.planes;
    struct range groups = range_part((planes + group - 1) / group, part, pass->state->parts);
    size_t first = size_max(pass->planes.end, groups.begin * group);
    if (first >= size_min(groups.end * group, planes)) {
        return false;
    }
    pass->planes = (struct range){first, size_min(first + group, planes)};
    pass->overlap = sweep_overlap(&pass->sweep, pass->planes, pass->inverse);
    narrow(pass);
    return true;
}

/* The factors between a detector line and its rays' values. */
static const float *factors_of(const struct pass *pass, size_t c)
{
    float *factors = pass->own.work;
    if (pass->inverse) {
        floats_fill(factors, pass->sweep.length, 1);
    } else {
        sweep_lengths(&pass->sweep, c, factors);
    }
    for (size_t r = 0; pass->back.squares && r < pass->sweep.length; r++) {
        factors[r] *= factors[r];
    }
    return factors;
}

static ptrdiff_t ray_at(const struct sweep *sweep, size_t c, size_t r)
{
    return sweep->first + (ptrdiff_t)c * sweep->per_line + (ptrdiff_t)r * sweep->per_sample;
}

static void project_share(void *context, size_t member)
{
    struct pass pass = *(const struct pass *)context;
    const struct sheets *state = pass.state;
    size_t members = thread_team_size(state->team), stride = stride_of(pass.sweep.length);
    struct range parts = range_part(state->parts, member, members);
    pass.own = state->members[member];
    for (size_t part = parts.begin; part < parts.end; part++) {
        memset(detector_at(&pass, part, 0).values, 0, pass.sweep.lines * stride * sizeof(float));
        while (next_sheets(&pass, part)) {
            copy_out(&pass);
            pass.upcoming[1] = expect(&pass, pass.back.input, range_length(pass.planes));
            for (size_t plane = pass.planes.begin;
                 range_length(pass.overlap.b) > 0 && plane < pass.planes.end; plane++) {
                project_sheet(&pass, plane, part);
            }
        }
    }
    thread_team_barrier(state->team);
    struct range lines = range_part(pass.sweep.lines, member, members);
    for (size_t c = lines.begin; c < lines.end; c++) {
        float *sums = detector_at(&pass, 0, c).values;
        for (size_t part = 1; part < state->parts; part++) {
            pass.kernels->add_line(detector_at(&pass, part, c).values, NULL, sums,
                                   pass.sweep.length, sums);
        }
        const float *factors = factors_of(&pass, c);
        for (size_t r = 0; r < pass.sweep.length; r++) {
            pass.projection[ray_at(&pass.sweep, c, r)] = sums[r] * factors[r];
        }
    }
}

static void backproject_share(void *context, size_t member)
{
    struct pass pass = *(const struct pass *)context;
    const struct sheets *state = pass.state;
    size_t members = thread_team_size(state->team);
    struct range lines = range_part(pass.sweep.lines, member, members);
    pass.own = state->members[member];
    for (size_t c = lines.begin; c < lines.end; c++) {
        struct warp_lines line = detector_at(&pass, 0, c);
        const float *factors = factors_of(&pass, c);
        for (size_t r = 0; r < pass.sweep.length; r++) {
            line.values[r] = pass.back.values[ray_at(&pass.sweep, c, r)] * factors[r];
        }
        fence(line, 1, (struct range){0, pass.sweep.length});
    }
    thread_team_barrier(state->team);
    struct range parts = range_part(state->parts, member, members);
    for (size_t part = parts.begin; part < parts.end; part++) {
        while (next_sheets(&pass, part)) {
            pass.upcoming[1] = expect(&pass, pass.back.out, 0);
            pass.upcoming[0] =
                expect(&pass, pass.back.input == pass.back.out ? NULL : pass.back.input, 0);
            for (size_t plane = pass.planes.begin;
                 range_length(pass.overlap.b) > 0 && plane < pass.planes.end; plane++) {
                backproject_sheet(&pass, plane);
            }
            copy_in(&pass);
        }
    }
}

static struct pass pass_of(const struct sheets *state, const struct sheets_back *back)
{
    const struct projector *projector = state->projector;
    return (struct pass){.state = state,
                         .grid = &projector->grid,
                         .kernels = projector->kernels,
                         .sweep = sweep_of(&projector->geometry, back->view),
                         .inverse = projector->geometry.model == MODEL_INTERPOLATE,
                         .back = *back};
}

void sheets_project(struct sheets *sheets, size_t view, bool squares, const float *image,
                    float *values)
{
    struct pass pass =
        pass_of(sheets, &(struct sheets_back){.view = view, .squares = squares, .input = image});
    pass.projection = values;
    thread_team_run(sheets->team, project_share, &pass);
}

void sheets_backproject(struct sheets *sheets, const struct sheets_back *back)
{
    struct pass pass = pass_of(sheets, back);
    thread_team_run(sheets->team, backproject_share, &pass);
}
