/* A sweep over a volume goes plane by plane, a plane being one image row of every slice. The team
 * shares out the planes, and each part of them is projected on a detector of its own. */
#include "solver/operator/volume_sweep.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/operator/fan_view.h"
#include "solver/operator/volume.h"

enum { PART_PLANES = 16, MOST_PARTS = 32, LINES_AHEAD = 4 };
enum { PLANE_HERE, PLANE_BELOW, PLANE_BEYOND, PLANE_DOWN, PLANE_COUNT };

/* What one member of the team works with. */
struct hand {
    float *planes[PLANE_COUNT];
    float *deep, *spare; /* lines */
    float *taps, *work;
};

struct volume_sweeper {
    const struct projector *projector;
    struct thread_team *team;
    struct heights heights;
    size_t parts, line_stride, detector_floats;
    float *detectors;  /* one to back-project, and then each part's, which are zero when idle */
    float *row_slopes; /* squared */
    float *memory;
    struct hand hands[];
};

size_t volume_sweeper_parts(const struct grid *grid)
{
    return size_max(1, size_min(MOST_PARTS, grid->size / PART_PLANES));
}

struct volume_sweeper *volume_sweeper_create(const struct projector *projector,
                                             struct thread_team *team)
{
    size_t members = thread_team_size(team), line = projector->grid.stride + GRID_ALIGNMENT;
    struct volume_sweeper *sweeper =
        memory_array(1, sizeof *sweeper + members * sizeof(struct hand));
    if (!sweeper) {
        return NULL;
    }
    struct heights heights = volume_heights(projector);
    *sweeper = (struct volume_sweeper){
        .projector = projector,
        .team = team,
        .heights = heights,
        .parts = volume_sweeper_parts(&projector->grid),
        .line_stride = line,
        .detector_floats = size_product(projector->geometry.columns, heights.row_stride),
    };
    size_t plane = line * heights.slices, taps = fan_taps_floats(projector);
    size_t each = PLANE_COUNT * plane + 2 * line + taps +
                  (GRID_ALIGNMENT + 1) * heights_work_stride(&heights);
    sweeper->memory = memory_array(size_product(members, each), sizeof(float));
    sweeper->detectors =
        memory_array(size_product(sweeper->parts + 1, sweeper->detector_floats), sizeof(float));
    sweeper->row_slopes = memory_array(heights.rows, sizeof(float));
    if (!sweeper->memory || !sweeper->detectors || !sweeper->row_slopes) {
        volume_sweeper_destroy(sweeper);
        return NULL;
    }
    for (size_t member = 0; member < members; member++) {
        struct hand *hand = &sweeper->hands[member];
        for (size_t k = 0; k < PLANE_COUNT; k++) {
            hand->planes[k] = sweeper->memory + member * each + k * plane;
        }
        hand->deep = hand->planes[PLANE_COUNT - 1] + plane;
        hand->spare = hand->deep + line;
        hand->taps = hand->spare + line;
        hand->work = hand->taps + taps;
    }
    for (size_t row = 0; row < heights.rows; row++) {
        sweeper->row_slopes[row] = (float)pow(volume_row_slope(&projector->geometry, row), 2);
    }
    return sweeper;
}

void volume_sweeper_destroy(struct volume_sweeper *sweeper)
{
    if (sweeper) {
        free(sweeper->memory);
        free(sweeper->detectors);
        free(sweeper->row_slopes);
        free(sweeper);
    }
}

/* A pass that does not step stores w as it is; one without a target only projects it. */
struct pass {
    const struct volume_sweeper *sweeper;
    const struct grid *grid;
    struct sweep sweep;
    bool steps;
    struct heights heights;
    struct fan_view back, forward;
    struct hand hand; /* once a member has its own copy */
};

static float *detector_at(const struct volume_sweeper *sweeper, size_t index, size_t column)
{
    return sweeper->detectors + index * sweeper->detector_floats +
           column * sweeper->heights.row_stride;
}

/* Multiplies a detector column by its rays' own factors. */
static void scale_column(const struct pass *pass, const struct fan_view *view, size_t column,
                         float *values)
{
    struct fan_scale scale = fan_scale(view, column);
    const float *slopes = pass->sweeper->row_slopes;
    float square = (float)scale.square, inverse = (float)scale.inverse;
    for (size_t row = 0; !pass->heights.interpolate && row < pass->heights.rows; row++) {
        float factor = sqrtf(square + slopes[row]) * inverse;
        values[row] *= pass->heights.squared ? factor * factor : factor;
    }
}

static void load_detector(const struct pass *pass, struct range columns)
{
    size_t width = pass->sweeper->projector->geometry.columns;
    for (size_t column = columns.begin; column < columns.end; column++) {
        float *values = detector_at(pass->sweeper, 0, column);
        for (size_t row = 0; row < pass->heights.rows; row++) {
            values[row] = pass->sweep.correction[row * width + column];
        }
        scale_column(pass, &pass->back, column, values);
    }
}

static void gather_detectors(const struct pass *pass, struct range columns)
{
    size_t width = pass->sweeper->projector->geometry.columns, stride = pass->heights.row_stride;
    for (size_t column = columns.begin; column < columns.end; column++) {
        float *sums = detector_at(pass->sweeper, 1, column);
        for (size_t part = 1; part < pass->sweeper->parts; part++) {
            float *values = detector_at(pass->sweeper, 1 + part, column);
            pass->sweeper->projector->kernels->beams->add_line(values, NULL, stride, sums);
            memset(values, 0, stride * sizeof *values);
        }
        scale_column(pass, &pass->forward, column, sums);
        for (size_t row = 0; row < pass->heights.rows; row++) {
            pass->sweep.projection[row * width + column] = sums[row];
        }
        memset(sums, 0, stride * sizeof *sums);
    }
}

static struct taps taps_of(const struct pass *pass, const struct fan_view *view, size_t row)
{
    struct taps taps = fan_taps(view, row, (struct range){0, pass->grid->stride}, pass->hand.taps);
    for (size_t i = 0; pass->heights.squared && i < taps.count * taps.stride; i++) {
        taps.weights[i] *= i % taps.stride < pass->grid->stride ? taps.weights[i] : 0;
    }
    return taps;
}

static struct plane plane_of(const struct pass *pass, float *values)
{
    return (struct plane){values, pass->grid->size, pass->sweeper->line_stride};
}

static size_t offset_of(const struct pass *pass, size_t slice, size_t row)
{
    return (slice * pass->grid->size + row) * pass->grid->stride;
}

/* A plane's lines are a slice apart, which no processor foresees. */
static void prefetch(const struct pass *pass, const float *image, size_t slice, size_t row)
{
    const float *line = image + offset_of(pass, size_min(slice, pass->grid->slices - 1), row);
    for (size_t i = 0; i < pass->grid->stride; i += GRID_ALIGNMENT) {
        __builtin_prefetch(line + i);
    }
}

/* A plane of w. */
static void fetch(const struct pass *pass, size_t row, float *plane)
{
    const struct beam_kernels *kernels = pass->sweeper->projector->kernels->beams;
    const struct sweep *sweep = &pass->sweep;
    size_t size = pass->grid->size, stride = pass->grid->stride;
    if (sweep->correction) {
        struct taps taps = taps_of(pass, &pass->back, row);
        kernels->back_plane(&taps, &pass->heights, detector_at(pass->sweeper, 0, 0),
                            pass->hand.work, plane_of(pass, plane));
    }
    for (size_t slice = 0; slice < pass->grid->slices; slice++) {
        float *line = plane + slice * pass->sweeper->line_stride;
        size_t offset = offset_of(pass, slice, row);
        if (!sweep->source) {
            for (size_t i = 0; i < size; i++) {
                line[i] = 1;
            }
            continue;
        }
        prefetch(pass, sweep->source, slice + LINES_AHEAD, row);
        if (sweep->correction) {
            kernels->add_line(sweep->source + offset,
                              sweep->weights ? sweep->weights + offset : NULL, stride, line);
        } else {
            memcpy(line, sweep->source + offset, stride * sizeof *line);
        }
        line[size] = line[size - 1];
    }
}

static void step_line(const struct pass *pass, size_t slice, size_t row, const float *below,
                      const float *anchor, float *target)
{
    const struct kernels *kernels = pass->sweeper->projector->kernels;
    const struct sweep *sweep = &pass->sweep;
    size_t line = slice * pass->sweeper->line_stride, stride = pass->grid->stride;
    const float *here = pass->hand.planes[PLANE_HERE] + line;
    const float *weights = sweep->weights ? sweep->weights + offset_of(pass, slice, row) : NULL;
    if (sweep->step.kind != REGULARIZER_TV) {
        float carry = 0;
        struct step_rows rows = {here, here, pass->hand.spare, &carry, weights, anchor, target};
        kernels->step_row(&sweep->step, &rows, (struct range){0, stride});
        return;
    }
    if (slice == 0) {
        memset(pass->hand.deep, 0, stride * sizeof(float));
    }
    bool deeper = pass->grid->dimensions == 3 && slice + 1 < pass->grid->slices;
    struct voxel_rows rows = {
        .here = here,
        .below = below + line,
        .deeper = deeper ? here + pass->sweeper->line_stride : here,
        .down = pass->hand.planes[PLANE_DOWN] + line,
        .deep = pass->hand.deep,
        .weights = weights,
        .anchor = anchor,
        .target = target,
    };
    kernels->beams->step_voxels(&sweep->step, &rows, stride);
}

/* Stores a plane of the target, and leaves a copy in place of w for the projection. */
static void finish(const struct pass *pass, size_t row, const float *below)
{
    const struct sweep *sweep = &pass->sweep;
    const struct grid *grid = pass->grid;
    struct range kept = sweep->in_circle ? grid_circle(grid, row) : (struct range){0, grid->size};
    for (size_t slice = 0; slice < grid->slices; slice++) {
        float *line = pass->hand.planes[PLANE_HERE] + slice * pass->sweeper->line_stride;
        float *target = sweep->target + offset_of(pass, slice, row);
        prefetch(pass, sweep->target, slice + LINES_AHEAD, row);
        if (pass->steps) {
            step_line(pass, slice, row, below, sweep->anchor + offset_of(pass, slice, row), target);
        } else {
            memcpy(target, line, grid->size * sizeof *line);
        }
        memset(target, 0, kept.begin * sizeof *target);
        memset(target + kept.end, 0, (grid->stride - kept.end) * sizeof *target);
        if (sweep->projection) {
            memcpy(line, target, grid->stride * sizeof *line);
        }
    }
}

static void next_plane(struct pass *pass)
{
    float **planes = pass->hand.planes, *done = planes[PLANE_HERE];
    planes[PLANE_HERE] = planes[PLANE_BELOW];
    planes[PLANE_BELOW] = done;
}

/* TV looks one plane back and ahead. Those of other members are read before any changes. */
static void fetch_borders(struct pass *pass, struct range rows)
{
    float **planes = pass->hand.planes;
    if (rows.begin == 0) {
        memset(planes[PLANE_DOWN], 0,
               pass->grid->slices * pass->sweeper->line_stride * sizeof(float));
    } else {
        next_plane(pass);
        fetch(pass, rows.begin - 1, planes[PLANE_HERE]);
        for (size_t slice = 0; slice < pass->grid->slices; slice++) {
            step_line(pass, slice, rows.begin - 1, planes[PLANE_BELOW], planes[PLANE_HERE],
                      pass->hand.spare);
        }
        next_plane(pass);
    }
    if (rows.end < pass->grid->size) {
        fetch(pass, rows.end, planes[PLANE_BEYOND]);
    }
}

static void walk_part(struct pass *pass, size_t part, size_t own_end)
{
    const struct volume_sweeper *sweeper = pass->sweeper;
    struct range rows = range_part(pass->grid->size, part, sweeper->parts);
    float **planes = pass->hand.planes;
    for (size_t row = rows.begin; row < rows.end; row++) {
        if (row + 1 < own_end) {
            fetch(pass, row + 1, planes[PLANE_BELOW]);
        }
        if (pass->sweep.target) {
            finish(pass, row,
                   planes[row + 1 < own_end            ? PLANE_BELOW
                          : row + 1 < pass->grid->size ? PLANE_BEYOND
                                                       : PLANE_HERE]);
        }
        if (pass->sweep.projection) {
            struct taps taps = taps_of(pass, &pass->forward, row);
            sweeper->projector->kernels->beams->project_plane(
                &taps, &pass->heights, plane_of(pass, planes[PLANE_HERE]), pass->hand.work,
                detector_at(sweeper, 1 + part, 0));
        }
        next_plane(pass);
    }
}

static void run_share(void *context, size_t member)
{
    struct pass pass = *(const struct pass *)context;
    const struct volume_sweeper *sweeper = pass.sweeper;
    size_t members = thread_team_size(sweeper->team), size = pass.grid->size;
    struct range columns = range_part(sweeper->projector->geometry.columns, member, members);
    struct range parts = range_part(sweeper->parts, member, members);
    struct range rows = {range_part(size, parts.begin, sweeper->parts).begin,
                         range_part(size, parts.end, sweeper->parts).begin};
    pass.hand = sweeper->hands[member];
    if (pass.sweep.correction) {
        load_detector(&pass, columns);
        thread_team_barrier(sweeper->team);
    }
    if (rows.begin < rows.end) {
        fetch(&pass, rows.begin, pass.hand.planes[PLANE_HERE]);
    }
    if (pass.sweep.step.kind == REGULARIZER_TV) {
        if (rows.begin < rows.end) {
            fetch_borders(&pass, rows);
        }
        thread_team_barrier(sweeper->team);
    }
    for (size_t part = parts.begin; part < parts.end; part++) {
        walk_part(&pass, part, rows.end);
    }
    if (pass.sweep.projection) {
        thread_team_barrier(sweeper->team);
        gather_detectors(&pass, columns);
    }
}

static void run_pass(const struct volume_sweeper *sweeper, const struct sweep *sweep, bool steps,
                     enum entries entries)
{
    const struct projector *projector = sweeper->projector;
    struct pass pass = {
        .sweeper = sweeper,
        .grid = &projector->grid,
        .sweep = *sweep,
        .steps = steps,
        .heights = sweeper->heights,
        .back = fan_view_at(projector, sweep->correction ? sweep->back_view : 0),
        .forward = fan_view_at(projector, sweep->projection ? sweep->next_view : 0),
    };
    pass.heights.squared = entries == ENTRIES_SQUARED;
    thread_team_run(sweeper->team, run_share, &pass);
}

void volume_sweep(struct volume_sweeper *sweeper, const struct sweep *sweep)
{
    run_pass(sweeper, sweep, true, ENTRIES_PLAIN);
}

void volume_project(struct volume_sweeper *sweeper, struct range views, enum entries entries,
                    const float *image, float *values)
{
    for (size_t view = views.begin; view < views.end && thread_team_proceed(sweeper->team);
         view++) {
        struct sweep sweep = {
            .source = image,
            .projection = values + (view - views.begin) * sweeper->projector->view_rays,
            .next_view = view,
        };
        run_pass(sweeper, &sweep, false, entries);
    }
}

void volume_backproject(struct volume_sweeper *sweeper, struct range views, enum entries entries,
                        const float *values, const float *weights, float *image)
{
    for (size_t view = views.begin; view < views.end && thread_team_proceed(sweeper->team);
         view++) {
        struct sweep sweep = {
            .source = image,
            .target = image,
            .weights = weights,
            .correction = values + (view - views.begin) * sweeper->projector->view_rays,
            .back_view = view,
        };
        run_pass(sweeper, &sweep, false, entries);
    }
}
