/* Gauss and Newton's method, from coarse detail to fine: both sums are set upright as the present
 * guess says, one is flipped, and what is left between them tells how to correct the guess. */
#include "solver/align/lean.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/align/blur.h"
#include "solver/base/memory.h"
#include "solver/geometry/angles.h"
#include "solver/prepare/realign.h"

enum { MOST_MEAN_VIEWS = 360, LEAST_MEAN_VIEWS = 24, MOST_PAIRS = 6, MOST_STEPS = 12, TILES = 6 };
enum { DIFFERENCE, MEAN, BY_CENTER, BY_ROLL, PICTURES };

/* In columns. Finer detail is aliased, and that pulls towards the pixels' own direction. */
static const double finest_scale = 1.8, background_scales = 4;
/* The part of their detail in which mirror images may differ, by noise and defects. */
static const double most_unlikeness = 0.5;

struct turn {
    const double *angles;
    size_t views, *sorted;
};

static double wrapped(double angle)
{
    return angle - 2 * M_PI * floor(angle / (2 * M_PI) + 1e-9);
}

static double gap_after(const struct turn *turn, size_t rank)
{
    return wrapped(turn->angles[turn->sorted[(rank + 1) % turn->views]] -
                   turn->angles[turn->sorted[rank]]);
}

/* By the trapezoidal rule, over some of the views. */
static double weigh_mean(const struct turn *turn, float *weights)
{
    size_t count = size_min(turn->views, MOST_MEAN_VIEWS);
    double widest = 0;
    for (size_t k = 0; k < count; k++) {
        size_t view = turn->sorted[k * turn->views / count];
        size_t next = turn->sorted[(k + 1) % count * turn->views / count];
        double gap = wrapped(turn->angles[next] - turn->angles[view]);
        widest = fmax(widest, gap);
        for (size_t side = 0; side < 2; side++) {
            weights[2 * view + side] += (float)(gap / (4 * M_PI));
            weights[2 * next + side] += (float)(gap / (4 * M_PI));
        }
    }
    return widest < 2 * M_PI / LEAST_MEAN_VIEWS + 1e-6 ? widest / 2 : -1;
}

/* The views on both sides of an angle, if they are near it; returns their gap, or −1. */
static double weigh_angle(const struct turn *turn, double angle, double step, float *weights)
{
    for (size_t rank = 0; rank < turn->views; rank++) {
        double past = wrapped(angle - turn->angles[turn->sorted[rank]]),
               gap = gap_after(turn, rank);
        if (past < 1e-5) {
            weights[2 * turn->sorted[rank]] += 1;
            return 0;
        }
        if (past < gap - 1e-5 && gap < 3 * step) {
            weights[2 * turn->sorted[rank]] += (float)(1 - past / gap);
            weights[2 * turn->sorted[(rank + 1) % turn->views]] += (float)(past / gap);
            return gap;
        }
    }
    return -1;
}

/* Continues the two views at an end of the range by `beyond` radians. */
static bool weigh_end(const struct turn *turn, size_t outer, size_t inner, double beyond,
                      float *weights)
{
    double apart = fabs(remainder(turn->angles[outer] - turn->angles[inner], 2 * M_PI));
    weights[2 * outer] += (float)(1 + beyond / apart);
    weights[2 * inner] -= (float)(beyond / apart);
    return beyond < 2 * apart;
}

static double weigh_opposites(const struct turn *turn, float *weights)
{
    size_t views = turn->views, last = 0;
    for (size_t rank = 0; rank < views; rank++) {
        last = gap_after(turn, rank) > gap_after(turn, last) ? rank : last;
    }
    double span = 2 * M_PI - gap_after(turn, last), step = span / ((double)views - 1), widest = -1;
    const size_t *sorted = turn->sorted;
    if (span < M_PI - 1e-5) { /* the ends of a half turn meet amid their gap */
        double beyond = (M_PI - span) / 2;
        bool near =
            weigh_end(turn, sorted[(last + 1) % views], sorted[(last + 2) % views], beyond,
                      weights) &&
            weigh_end(turn, sorted[last], sorted[(last + views - 1) % views], beyond, weights + 1);
        return near ? fmax(step, 2 * beyond) : -1;
    }
    size_t paired = size_min(views, (size_t)((span - M_PI) / step + 1.001));
    for (size_t k = 0, count = size_min(paired, MOST_PAIRS); k < count; k++) {
        size_t view = sorted[(last + 1 + k * paired / count) % views];
        double gap = weigh_angle(turn, turn->angles[view] + M_PI, step, weights + 1);
        weights[2 * view] += gap >= 0 ? 1 : 0;
        widest = fmax(widest, gap);
    }
    return widest;
}

double lean_weigh_views(const struct geometry *geometry, float *weights)
{
    struct turn turn = {geometry->angles, geometry->views,
                        memory_array(geometry->views, sizeof(size_t))};
    memset(weights, 0, 2 * geometry->views * sizeof *weights);
    double gap = -1;
    if (turn.sorted && turn.views >= 4 && geometry->path.feed == 0) {
        angles_sort(turn.angles, turn.views, 2 * M_PI, turn.sorted);
        bool opposites = !geometry_diverges(geometry) && geometry->path.tilt == 0;
        gap = opposites ? weigh_opposites(&turn, weights) : weigh_mean(&turn, weights);
    }
    free(turn.sorted);
    return gap;
}

struct search {
    const struct lean_request *request;
    struct lean lean;
    size_t rows, columns;
    float *pictures[PICTURES], *spare;
    double scale; /* of the detail, in columns */
};

static struct picture picture_of(const struct search *search, float *values)
{
    return (struct picture){values, search->rows, search->columns};
}

/* With the axis in the middle column, and center_row where it is. */
static struct realignment upright(const struct search *search)
{
    struct geometry detector = search->request->detector;
    detector.center = ((double)search->columns - 1) / 2;
    detector.path.roll = search->lean.roll;
    return realignment_of(&detector, search->request->cone, search->lean.center - detector.center,
                          0);
}

static bool was_measured(const struct realignment *map, size_t row, size_t column)
{
    double x = map->origin[0] + (double)column * map->per_column[0] + (double)row * map->per_row[0];
    double y = map->origin[1] + (double)column * map->per_column[1] + (double)row * map->per_row[1];
    return x >= 1 && x <= (double)map->columns - 2 && y >= -0.25 && y <= (double)map->rows - 0.75;
}

/* Fills the difference, and how it changes with the centre and the roll. */
static void compare(const struct search *search)
{
    struct realignment map = upright(search);
    size_t rows = search->rows, columns = search->columns;
    float *const *pictures = search->pictures;
    for (size_t row = 0; row < rows; row++) {
        float *first = pictures[DIFFERENCE] + row * columns, *second = pictures[BY_ROLL];
        struct range all = {0, rows};
        realign_row(&map, search->request->sums[0], all, row, search->spare, first);
        realign_row(&map, search->request->sums[1], all, row, search->spare, second);
        for (size_t i = 0; i < columns; i++) {
            pictures[MEAN][row * columns + i] = first[i] + second[columns - 1 - i];
            first[i] -= second[columns - 1 - i];
        }
    }
    struct picture twice = picture_of(search, pictures[MEAN]);
    picture_slopes(&twice, pictures[BY_CENTER], pictures[BY_ROLL]);
    double aspect = geometry_aspect(&search->request->detector);
    for (size_t row = 0, i = 0; row < rows; row++) {
        float y = (float)(((double)row - search->request->detector.center_row) * aspect);
        for (size_t column = 0; column < columns; column++, i++) {
            float x =
                map.turns ? (float)(((double)column - ((double)columns - 1) / 2) / aspect) : 0;
            pictures[BY_ROLL][i] = y * pictures[BY_CENTER][i] - x * pictures[BY_ROLL][i];
            if (!was_measured(&map, row, column) ||
                !was_measured(&map, row, columns - 1 - column)) {
                pictures[DIFFERENCE][i] = pictures[BY_CENTER][i] = pictures[BY_ROLL][i] = 0;
            }
        }
    }
}

/* Drops the noise, and what a beam's uneven profile could cause. */
static void keep_detail(const struct search *search, float *values)
{
    size_t count = search->rows * search->columns;
    struct picture detail = picture_of(search, values), rest = picture_of(search, search->spare);
    picture_blur(&detail, search->scale,
                 search->scale / geometry_aspect(&search->request->detector));
    memcpy(search->spare, values, count * sizeof *values);
    picture_blur(&rest, background_scales * search->scale, 0);
    for (size_t i = 0; i < count; i++) {
        values[i] -= search->spare[i];
    }
}

/* Products of the difference d with its changes by the centre, c, and by the roll, r. */
struct sums {
    double cc, cr, rr, cd, rd, dd;
};

static struct sums sum_tile(const struct search *search, struct range rows, struct range columns)
{
    struct sums s = {0};
    for (size_t row = rows.begin; row < rows.end; row++) {
        for (size_t column = columns.begin; column < columns.end; column++) {
            size_t i = row * search->columns + column;
            double c = search->pictures[BY_CENTER][i], r = search->pictures[BY_ROLL][i];
            double d = search->pictures[DIFFERENCE][i];
            s = (struct sums){s.cc + c * c, s.cr + c * r, s.rr + r * r,
                              s.cd + c * d, s.rd + r * d, s.dd + d * d};
        }
    }
    return s;
}

/* From how far the tiles disagree, which also counts what is not noise. A tile is a pair of mirror
 * images, since those share their errors. */
static double roll_error(const struct search *search, const struct sums *all)
{
    double square = 0, along = all->cr / all->cc;
    for (size_t k = 0; k < (size_t)TILES * TILES; k++) {
        struct range rows = range_part(search->rows, k / TILES, TILES);
        struct range left = range_part(search->columns / 2, k % TILES, TILES);
        struct range right = {search->columns - left.end, search->columns - left.begin};
        struct sums a = sum_tile(search, rows, left), b = sum_tile(search, rows, right);
        square += pow(a.rd + b.rd - along * (a.cd + b.cd), 2);
    }
    double detail = all->cc * pow(search->scale, 2);
    return all->dd < most_unlikeness * detail ? sqrt(square) / (all->rr - along * all->cr)
                                              : INFINITY;
}

/* Returns how far that has moved the detector's corners, in columns; NAN if it has failed. */
static double improve(struct search *search, bool last_scale)
{
    compare(search);
    keep_detail(search, search->pictures[DIFFERENCE]);
    keep_detail(search, search->pictures[BY_CENTER]);
    keep_detail(search, search->pictures[BY_ROLL]);
    struct sums s =
        sum_tile(search, (struct range){0, search->rows}, (struct range){0, search->columns});
    double determinant = s.cc * s.rr - s.cr * s.cr;
    double roll = search->request->roll_is_known ? 0 : (s.cr * s.cd - s.cc * s.rd) / determinant;
    double center = -(s.cd + s.cr * roll) / s.cc;
    double moved = fabs(center) + fabs(roll) * sqrt(s.rr / s.cc);
    double share = fmin(1, 2 * search->scale / moved);
    search->lean.center += share * center;
    search->lean.roll += share * roll;
    search->lean.roll_error = last_scale ? roll_error(search, &s) : INFINITY;
    bool lost = fabs(search->lean.roll) > REALIGN_MOST_ROLL || !(search->lean.center > 0) ||
                search->lean.center > (double)search->columns - 1;
    return lost ? NAN : moved;
}

struct lean lean_find(const struct lean_request *request, struct arena *arena)
{
    const struct geometry *detector = &request->detector;
    const struct lean unknown = {detector->center, detector->path.roll, INFINITY};
    struct search search = {request, unknown, .rows = detector->rows, .columns = detector->columns};
    size_t line = search.columns * sizeof(float);
    for (size_t k = 0; k < PICTURES; k++) {
        search.pictures[k] = arena_array(arena, search.rows, line);
    }
    search.spare = arena_array(arena, search.rows, line);
    /* Interpolating between views holds only for detail that moves less than its width. */
    double finest = fmax(finest_scale, request->gap * (double)search.columns / 3);
    int doublings = (int)fmax(0, floor(log2((double)search.columns / 24 / finest)));
    for (int level = doublings; level >= 0 && arena_ready(arena); level--) {
        search.scale = ldexp(finest, level);
        double moved = INFINITY, enough = level > 0 ? search.scale / 8 : 0.004;
        for (size_t step = 0; step < MOST_STEPS && moved > enough; step++) {
            moved = improve(&search, level == 0);
        }
        if (!isfinite(moved)) {
            return unknown;
        }
    }
    return search.lean;
}
