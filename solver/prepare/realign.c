/* A row takes two passes: down each detector column to the slanting line, and then along that. */
#include "solver/prepare/realign.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"

enum { TAPS = 4 };

struct realignment realignment_of(const struct geometry *geometry, bool cone, double columns,
                                  double rows)
{
    double aspect = geometry_aspect(geometry), c = cos(geometry->path.roll),
           s = sin(geometry->path.roll);
    bool turns = cone || fabs(s) * (double)geometry->columns <= (double)geometry->rows * aspect;
    struct realignment map = {
        .per_column = {turns ? c : 1, turns ? -s / aspect : 0},
        .per_row = {aspect * (turns ? s : s / c), turns ? c : 1},
        .rows = geometry->rows,
        .columns = geometry->columns,
        .turns = turns,
    };
    const double pivot[] = {geometry->center + columns, geometry->center_row + rows};
    for (size_t k = 0; k < 2; k++) {
        map.origin[k] =
            pivot[k] - geometry->center * map.per_column[k] - geometry->center_row * map.per_row[k];
    }
    return map;
}

static size_t within(double index, struct range range)
{
    return (size_t)fmin(fmax(index, (double)range.begin), (double)range.end - 1);
}

static float read_line(const float *line, size_t count, double place)
{
    struct range all = {0, count};
    double whole = floor(place);
    return floats_cubic(line[within(whole - 1, all)], line[within(whole, all)],
                        line[within(whole + 1, all)], line[within(whole + 2, all)],
                        (float)(place - whole));
}

/* For how many steps, at most `most`, a fraction that changes by `slope` stays within 0 and 1. */
static int run_length(double fraction, double slope, double most)
{
    double room = slope > 0 ? (1 - fraction) / slope : slope < 0 ? -fraction / slope : most;
    return (int)fmin(floor(room) + 1, most);
}

static void blend(const float *const taps[TAPS], double fraction, double slope, int count,
                  float *restrict out)
{
    const float *a = taps[0], *b = taps[1], *c = taps[2], *d = taps[3];
    for (int i = 0; i < count; i++) {
        out[i] = floats_cubic(a[i], b[i], c[i], d[i], (float)fraction + (float)slope * (float)i);
    }
}

void realign_row(const struct realignment *realignment, const float *frame, struct range held,
                 size_t row, float *work, float *out)
{
    const struct realignment *map = realignment;
    size_t columns = map->columns;
    double x = map->origin[0] + (double)row * map->per_row[0], step = map->per_column[0];
    double slope = map->per_column[1] / step, lean = map->per_row[0] / map->per_row[1];
    double y = map->origin[1] + (double)row * map->per_row[1] - x * slope;
    for (size_t k = 0; k < columns;) {
        double at = y + (double)k * slope, whole = floor(at);
        if (at < (double)held.begin || at > (double)held.end - 1) {
            size_t edge = within(at, held);
            work[k] = read_line(frame + (edge - held.begin) * columns, columns,
                                (double)k + ((double)edge - at) * lean);
            k++;
            continue;
        }
        const float *taps[TAPS];
        for (size_t tap = 0; tap < TAPS; tap++) {
            taps[tap] = frame + (within(whole - 1 + (double)tap, held) - held.begin) * columns + k;
        }
        int count = run_length(at - whole, slope, (double)(columns - k));
        blend(taps, at - whole, slope, count, work + k);
        k += (size_t)count;
    }
    for (size_t column = 0; column < columns;) {
        double at = x + (double)column * step, whole = floor(at),
               room = (double)columns - 2 - whole;
        if (whole < 1 || room < 1) {
            out[column++] = read_line(work, columns, at);
            continue;
        }
        const float *first = work + (size_t)whole - 1;
        int count = run_length(at - whole, step - 1, fmin(room, (double)(columns - column)));
        blend((const float *const[]){first, first + 1, first + 2, first + 3}, at - whole, step - 1,
              count, out + column);
        column += (size_t)count;
    }
}

struct worker {
    struct prepare_scan scan;
    float *lines, *work;
};

static struct realignment realignment_in(const struct prepare_scan *scan, size_t view)
{
    struct geometry detector = scan->geometry;
    const double *shifts = detector.path.shifts;
    double pixel = detector.detector_pixel, row_pixel = pixel * geometry_aspect(&detector);
    detector.rows = scan->rows;
    return realignment_of(&detector, scan->cone, shifts ? shifts[2 * view] / pixel : 0,
                          shifts ? shifts[2 * view + 1] / row_pixel : 0);
}

static size_t reach(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)settings;
    double most = 0;
    for (size_t view = 0; view < scan->geometry.views; view++) {
        struct realignment map = realignment_in(scan, view);
        for (size_t corner = 0; corner < 4; corner++) {
            double column = corner & 1 ? (double)map.columns : 0;
            double row = corner & 2 ? (double)map.rows : 0;
            double x = map.origin[0] + row * map.per_row[0];
            double aside = (column - x) * map.per_column[1] / map.per_column[0];
            most = fmax(most, fabs(map.origin[1] + row * (map.per_row[1] - 1) + aside));
        }
    }
    return most > 0 ? (size_t)fmin(ceil(most) + 2, (double)scan->rows) : 0;
}

static void *create(const struct prepare_scan *scan, const struct prepare_settings *settings,
                    size_t rows, struct arena *arena)
{
    (void)settings;
    struct worker *worker = arena_record(arena, 1, sizeof *worker);
    if (worker) {
        size_t line = scan->geometry.columns * sizeof(float);
        *worker =
            (struct worker){*scan, arena_array(arena, rows, line), arena_array(arena, 1, line)};
    }
    return worker;
}

static void mend(void *context, const struct frame_pixels *frame)
{
    const struct worker *worker = context;
    struct realignment map = realignment_in(&worker->scan, frame->view);
    struct range held = {frame->first_row, frame->first_row + frame->rows}, kept = frame->kept;
    for (size_t row = kept.begin; row < kept.end; row++) {
        realign_row(&map, frame->values, held, row, worker->work,
                    worker->lines + (row - kept.begin) * frame->columns);
    }
    memcpy(frame->values + (kept.begin - held.begin) * frame->columns, worker->lines,
           range_length(kept) * frame->columns * sizeof(float));
}

static bool wanted(const struct prepare_scan *scan, const struct prepare_settings *settings)
{
    (void)settings;
    return !scan->posed && (scan->geometry.path.roll != 0 || scan->geometry.path.shifts);
}

static const struct frame_step frames = {reach, create, mend, NULL, .local = true};
const struct prepare_step realign_step = {NEEDS_FRAMES, .wanted = wanted, .frames = &frames};
