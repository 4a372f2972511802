#include "solver/operator/strips.h"

#include <string.h>

#include "solver/base/memory.h"

enum { LEAST_SLICES = 64, STRIP_VOXELS = 8192 /* in a row */ };

/* What one member of the team works with. The first five are a row of a strip, as columns. */
struct strip_buffers {
    float *here, *below; /* w, with the next strip's first column */
    float *beyond;       /* the same, for the first row of the next member */
    float *down;         /* TV's flux from the row above */
    float *result;
    float
        *plane; /* a column for each row, of TV's flux from the strip before; or a plane to turn */
    float *taps, *work;
};

struct strips {
    const struct detectors *detectors;
    const struct projector *projector;
    struct thread_team *team;
    size_t width, stride; /* pixels of a strip; floats from one column of a buffer to the next */
    float *turned;        /* the image that is, or NULL */
    struct strip_buffers members[];
};

static float *create_columns(size_t count, size_t slices, struct arena *arena)
{
    float *memory = arena_array(arena, columns_floats(count, slices), sizeof(float));
    return memory ? memory + COLUMN_MARGIN : NULL;
}

struct strips *strips_create(const struct detectors *detectors, struct thread_team *team,
                             struct arena *arena)
{
    const struct projector *projector = detectors->projector;
    size_t members = thread_team_size(team), slices = projector->grid.slices;
    struct strips *strips =
        slices < LEAST_SLICES
            ? NULL
            : arena_record(arena, 1, sizeof *strips + members * sizeof(struct strip_buffers));
    if (!strips) {
        return NULL;
    }
    size_t width = size_max(1, STRIP_VOXELS / GRID_ALIGNMENT / slices) * GRID_ALIGNMENT;
    *strips = (struct strips){detectors, projector, team, width, column_stride(slices), NULL};
    for (size_t member = 0; member < members; member++) {
        strips->members[member] = (struct strip_buffers){
            .here = create_columns(width + 1, slices, arena),
            .below = create_columns(width + 1, slices, arena),
            .beyond = create_columns(width + 1, slices, arena),
            .down = create_columns(width, slices, arena),
            .result = create_columns(width, slices, arena),
            .plane = create_columns(projector->grid.size, slices, arena),
            .taps = arena_array(arena, fan_taps_floats(projector), sizeof(float)),
            .work = arena_array(arena, detectors->heights.row_stride, sizeof(float)),
        };
    }
    return strips;
}

/* Where a column starts in a turned plane. It may run on from one line into the next. */
struct place {
    float *line;
    size_t used;
};

static struct place place_of(const struct strips *strips, size_t row, size_t pixel)
{
    const struct grid *grid = &strips->projector->grid;
    size_t before = pixel * grid->slices, line = before / grid->stride * grid->size + row;
    return (struct place){strips->turned + line * grid->stride, before % grid->stride};
}

/* Between the image and a buffer. Returns the next column's place. */
static inline struct place copy_column(const struct grid *grid, struct place place, float *column,
                                       bool to_image)
{
    for (size_t done = 0; done < grid->slices;) {
        if (place.used == grid->stride) {
            place = (struct place){place.line + grid->size * grid->stride, 0};
        }
        float *stored = place.line + place.used;
        size_t count = size_min(grid->slices - done, grid->stride - place.used);
        memcpy(to_image ? stored : column + done, to_image ? column + done : stored,
               count * sizeof *stored);
        done += count;
        place.used += count;
    }
    return place;
}

static void copy_columns(const struct strips *strips, size_t row, struct range span, float *columns,
                         bool to_image)
{
    struct place place = place_of(strips, row, span.begin);
    for (size_t k = 0; k < span.end - span.begin; k++) {
        place =
            copy_column(&strips->projector->grid, place, columns + k * strips->stride, to_image);
    }
}

static void turn_planes(void *context, size_t member)
{
    const struct strips *strips = context;
    const struct grid *grid = &strips->projector->grid;
    struct range rows = range_part(grid->size, member, thread_team_size(strips->team));
    float *plane = strips->members[member].plane;
    for (size_t row = rows.begin; row < rows.end; row++) {
        strips->projector->kernels->turn(strips->turned + row * grid->stride,
                                         grid->size * grid->stride, grid->slices, plane,
                                         strips->stride, grid->size);
        copy_columns(strips, row, (struct range){0, grid->size}, plane, true);
    }
}

static void turn_planes_back(void *context, size_t member)
{
    const struct strips *strips = context;
    const struct grid *grid = &strips->projector->grid;
    struct range rows = range_part(grid->size, member, thread_team_size(strips->team));
    float *plane = strips->members[member].plane;
    for (size_t row = rows.begin; row < rows.end; row++) {
        float *lines = strips->turned + row * grid->stride;
        copy_columns(strips, row, (struct range){0, grid->size}, plane, false);
        strips->projector->kernels->turn(plane, strips->stride, grid->size, lines,
                                         grid->size * grid->stride, grid->slices);
        for (size_t slice = 0; slice < grid->slices; slice++) {
            floats_fill(lines + slice * grid->size * grid->stride + grid->size,
                        grid->stride - grid->size, 0);
        }
    }
}

void strips_turn_back(struct strips *strips)
{
    if (strips && strips->turned) {
        thread_team_run(strips->team, turn_planes_back, strips);
        strips->turned = NULL;
    }
}

bool strips_admit(struct strips *strips, const struct update *update)
{
    if (!strips) {
        return false;
    }
    /* Only TV in three dimensions is the same after a turn. */
    bool suits = update->target && update->input == update->target &&
                 update->anchor == update->target && !update->weights &&
                 (update->step.kind != REGULARIZER_TV || strips->projector->grid.dimensions == 3);
    if (!suits || strips->turned != update->target) {
        strips_turn_back(strips);
    }
    /* An update that ends one view and begins another is likely to have more of its kind behind. */
    if (suits && !strips->turned && update->correction && update->projection) {
        strips->turned = update->target;
        thread_team_run(strips->team, turn_planes, strips);
    }
    return strips->turned;
}

/* A member on its way through a strip. */
struct walk {
    const struct strips *strips;
    const struct strip_share *share;
    const struct grid *grid;
    const struct kernels *kernels;
    struct strip_buffers buffers;
    bool tv;
    struct range span, fetched; /* the second has the next strip's first pixel too, for TV */
    struct upcoming upcoming;
};

static struct taps taps_of(const struct walk *walk, const struct fan_view *view, size_t row,
                           struct range span)
{
    span.end = (span.end + GRID_ALIGNMENT - 1) / GRID_ALIGNMENT * GRID_ALIGNMENT;
    return fan_taps(view, row, span, walk->buffers.taps);
}

/* Has the strip's next row come from memory during this row's two products. */
static void expect_row(struct walk *walk, size_t row)
{
    const struct grid *grid = walk->grid;
    size_t first = walk->fetched.begin * grid->slices / grid->stride;
    size_t end = (walk->fetched.end * grid->slices + grid->stride - 1) / grid->stride;
    size_t pixels = 2 * size_max(1, walk->span.end - walk->span.begin);
    walk->upcoming = (struct upcoming){
        .values = walk->strips->turned,
        .line = (first * grid->size + row) * grid->stride,
        .end = row < grid->size ? end * grid->size * grid->stride : 0,
        .stride = grid->size * grid->stride,
        .length = grid->stride,
        .per_pixel = (end - first) * grid->stride / GRID_ALIGNMENT / pixels + 1,
    };
}

/* A row of w. */
static void fetch(struct walk *walk, size_t row, float *columns)
{
    const struct strips *strips = walk->strips;
    copy_columns(strips, row, walk->fetched, columns, false);
    expect_row(walk, row + 1);
    if (walk->share->update->correction) {
        struct taps taps = taps_of(walk, walk->share->back, row, walk->fetched);
        walk->kernels->back_columns(&taps, &strips->detectors->heights, walk->fetched,
                                    detector_at(strips->detectors, 0, 0), walk->buffers.work,
                                    columns, true, &walk->upcoming);
    }
    for (size_t k = 0; k < walk->fetched.end - walk->fetched.begin; k++) {
        float *end = columns + k * strips->stride + walk->grid->slices;
        end[0] = end[-1];
    }
}

/* From `here` to `result` and the image. For a row of another member, it only finds the flux. */
static void step(const struct walk *walk, size_t row, const float *below, bool own)
{
    const struct update *update = walk->share->update;
    const struct strip_buffers *buffers = &walk->buffers;
    size_t stride = walk->strips->stride, slices = walk->grid->slices;
    size_t length = (slices + GRID_ALIGNMENT - 1) / GRID_ALIGNMENT * GRID_ALIGNMENT;
    struct range kept = update->in_circle ? grid_circle(walk->grid, row) : walk->span;
    float *across = buffers->plane + row * stride;
    struct place place = place_of(walk->strips, row, walk->span.begin);
    if (walk->span.begin == 0) {
        memset(across, 0, length * sizeof *across);
    }
    for (size_t pixel = walk->span.begin; pixel < walk->span.end; pixel++) {
        size_t offset = (pixel - walk->span.begin) * stride;
        const float *here = buffers->here + offset;
        float *result = buffers->result + offset;
        if (own) {
            copy_column(walk->grid, place, result, false); /* the anchor */
        }
        if (walk->tv) {
            struct voxel_rows rows = {
                .here = here,
                .below = below + offset,
                .deeper = pixel + 1 < walk->grid->size ? here + stride : here,
                .down = buffers->down + offset,
                .deep = across,
                .anchor = result,
                .target = result,
            };
            walk->kernels->step_voxels(&update->step, &rows, length);
        } else {
            float carry = 0;
            struct step_rows rows = {here, here, across, &carry, NULL, result, result};
            walk->kernels->step_row(&update->step, &rows, (struct range){0, length});
        }
        size_t valid = pixel >= kept.begin && pixel < kept.end ? slices : 0;
        if (valid < length) {
            memset(result + valid, 0, (length - valid) * sizeof *result);
        }
        if (own) {
            place = copy_column(walk->grid, place, result, true);
        }
    }
}

static void next_row(struct walk *walk)
{
    float *done = walk->buffers.here;
    walk->buffers.here = walk->buffers.below;
    walk->buffers.below = done;
}

/* TV looks one row back and ahead. Those of other members are read before any changes. */
static void begin_strip(struct walk *walk, struct range rows)
{
    if (walk->tv && rows.end < walk->grid->size) {
        fetch(walk, rows.end, walk->buffers.beyond);
    }
    if (walk->tv && rows.begin > 0) {
        fetch(walk, rows.begin - 1, walk->buffers.here);
    }
    fetch(walk, rows.begin, walk->buffers.below);
    if (walk->tv && rows.begin > 0) {
        step(walk, rows.begin - 1, walk->buffers.below, false);
    } else {
        memset(walk->buffers.down, 0, walk->strips->width * walk->strips->stride * sizeof(float));
    }
    next_row(walk);
}

static void walk_part(struct walk *walk, size_t part, size_t own_end)
{
    const struct strips *strips = walk->strips;
    const struct strip_buffers *buffers = &walk->buffers;
    struct range rows = range_part(walk->grid->size, part, walk->share->part_count);
    for (size_t row = rows.begin; row < rows.end; row++) {
        if (row + 1 < own_end) {
            fetch(walk, row + 1, buffers->below);
        }
        step(walk, row,
             row + 1 < own_end            ? buffers->below
             : row + 1 < walk->grid->size ? buffers->beyond
                                          : buffers->here,
             true);
        if (walk->share->update->projection) {
            struct taps taps = taps_of(walk, walk->share->forward, row, walk->span);
            walk->kernels->project_columns(
                &taps, &strips->detectors->heights, walk->span, buffers->result,
                detector_at(strips->detectors, 1 + part, 0), &walk->upcoming);
        }
        next_row(walk);
    }
}

void strips_walk(const struct strips *strips, const struct strip_share *share)
{
    struct walk walk = {
        .strips = strips,
        .share = share,
        .grid = &strips->projector->grid,
        .kernels = strips->projector->kernels,
        .buffers = strips->members[share->member],
        .tv = share->update->step.kind == REGULARIZER_TV,
    };
    size_t size = walk.grid->size;
    struct range rows = {range_part(size, share->parts.begin, share->part_count).begin,
                         range_part(size, share->parts.end, share->part_count).begin};
    for (size_t begin = 0; begin < size; begin += strips->width) {
        walk.span = (struct range){begin, size_min(begin + strips->width, size)};
        walk.fetched = (struct range){begin, size_min(walk.span.end + walk.tv, size)};
        if (rows.begin < rows.end) {
            begin_strip(&walk, rows);
        }
        if (walk.tv) {
            thread_team_barrier(strips->team);
        }
        for (size_t part = share->parts.begin; part < share->parts.end; part++) {
            walk_part(&walk, part, rows.end);
        }
    }
}
