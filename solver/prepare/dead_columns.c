/* Such a column says nothing of the object, so it is interpolated over. It is told by its noise,
 * which is far from its neighbours'. */
#include "solver/prepare/dead_columns.h"

#include <math.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/prepare/rings.h"
#include "solver/prepare/row.h"
#include "solver/prepare/starvation.h"
#include "solver/sinogram/statistics.h"

enum { WIDEST_RUN = 7, GROUP = 4 };
static const float stuck_noise = 0.2F, flickering_noise = 3; /* over that of the neighbours */
/* A stuck column is further from its neighbour than this many times the next step. Without noise,
 * air beside an object is constant too, but it joins on smoothly. */
static const float least_jump = 2;
static const float stuck_swing = 0.25F, least_swing = 0.02F; /* of its neighbours'; of the height */

struct judge {
    const struct sinogram *sinogram;
    const struct view_blocks *blocks;
    float *room; /* for a value a view */
};

static float typical_step(const struct judge *judge, size_t from, size_t to)
{
    const struct sinogram *sinogram = judge->sinogram;
    for (size_t view = 0; view < sinogram->views; view++) {
        const float *line = sinogram->values + view * sinogram->columns;
        judge->room[view] = line[to] - line[from];
    }
    return statistics_spread(judge->room, sinogram->views);
}

/* Unlike the blocks' noise, this is not raised by a few zingers. */
static float typical_bend(const struct judge *judge, size_t column)
{
    const size_t *order = judge->blocks->order;
    size_t columns = judge->sinogram->columns, count = judge->sinogram->views - 2;
    const float *values = judge->sinogram->values + column;
    for (size_t rank = 0; rank < count; rank++) {
        judge->room[rank] = values[order[rank] * columns] - 2 * values[order[rank + 1] * columns] +
                            values[order[rank + 2] * columns];
    }
    return statistics_spread(judge->room, count);
}

static float swing(const struct view_blocks *blocks, size_t column)
{
    float least = INFINITY, most = -INFINITY;
    for (size_t block = 0; block < blocks->count; block++) {
        least = fminf(least, blocks->means[block * blocks->columns + column]);
        most = fmaxf(most, blocks->means[block * blocks->columns + column]);
    }
    return most - least;
}

/* A column that no edge crosses is quiet too, beside those that edges do. But it follows the object
 * as it turns. */
static bool follows_object(const struct view_blocks *blocks, struct range run)
{
    float own = swing(blocks, run.begin), before = swing(blocks, run.begin - (run.begin > 0));
    float after = swing(blocks, size_min(run.end, blocks->columns - 1));
    return own > least_swing * blocks->height && own > stuck_swing * fminf(before, after);
}

static bool is_stuck(const struct judge *judge, struct range run)
{
    size_t columns = judge->sinogram->columns, width = range_length(run);
    /* The rays that a pin on the axis has stopped are constant too. */
    bool on_a_pin = width > 2 && judge->blocks->means[run.begin] > STARVATION_DEPTH &&
                    fabs((double)(run.begin + run.end) / (double)columns - 1) < 0.1;
    /* One side will do: the next step on the other may be to another stuck column. */
    return width <= WIDEST_RUN && !on_a_pin && !follows_object(judge->blocks, run) &&
           ((run.begin >= 2 &&
             typical_step(judge, run.begin - 1, run.begin) >
                 least_jump * typical_step(judge, run.begin - 2, run.begin - 1)) ||
            (run.end + 2 <= columns && typical_step(judge, run.end - 1, run.end) >
                                           least_jump * typical_step(judge, run.end, run.end + 1)));
}

static bool flickers(const struct judge *judge, size_t column)
{
    const float *noise = judge->blocks->noise;
    if (column == 0 || column + 1 == judge->sinogram->columns ||
        noise[column] <= flickering_noise * fmaxf(noise[column - 1], noise[column + 1])) {
        return false;
    }
    float around = fmaxf(typical_bend(judge, column - 1), typical_bend(judge, column + 1));
    return around > 0 && typical_bend(judge, column) > flickering_noise * around;
}

static void interpolate(const struct sinogram *sinogram, struct range run)
{
    size_t left = run.begin > 0 ? run.begin - 1 : run.end;
    size_t right = run.end < sinogram->columns ? run.end : left;
    for (size_t view = 0; view < sinogram->views; view++) {
        float *line = sinogram->values + view * sinogram->columns;
        for (size_t column = run.begin; column < run.end; column++) {
            float share = (float)(column + 1 - run.begin) / (float)(range_length(run) + 1);
            line[column] = (1 - share) * line[left] + share * line[right];
        }
    }
}

static size_t mend_columns(const struct judge *judge)
{
    const struct view_blocks *blocks = judge->blocks;
    float *limits = blocks->room;
    for (size_t column = 0; column < blocks->columns; column++) {
        limits[column] = column % GROUP ? limits[column - 1]
                                        : stuck_noise * view_blocks_noise_near(blocks, column + 1);
    }
    size_t mended = 0;
    for (struct range run = {0, 0}; run.begin < blocks->columns; run.begin = run.end) {
        while (run.end < blocks->columns && blocks->noise[run.end] < limits[run.end]) {
            run.end++;
        }
        bool quiet = run.end > run.begin;
        run.end += !quiet;
        if (quiet ? is_stuck(judge, run) : flickers(judge, run.begin)) {
            interpolate(judge->sinogram, run);
            mended += range_length(run);
        }
    }
    return mended;
}

static bool wanted(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)scan;
    return settings->ring_width == SIZE_MAX;
}

static bool mend(struct prepare_row *row, const struct prepare_settings *settings,
                 struct finding *finding, struct fault *fault)
{
    (void)settings;
    if (!row_can_be_judged(row)) {
        return true;
    }
    struct judge judge = {&row->sinogram, row_blocks(row, fault),
                          memory_array(row->sinogram.views, sizeof(float))};
    bool ok = judge.blocks && (judge.room || FAIL_MEMORY(fault));
    if (ok && mend_columns(&judge) > 0) {
        row->measured = false;
        *finding = rings_finding(NAN);
    }
    free(judge.room);
    return ok;
}

const struct prepare_step dead_columns_step = {NEEDS_DETECTOR_ROW, .wanted = wanted, .mend = mend};
