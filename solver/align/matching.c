/* Cycles of SART, without negative values. Just before a view's step, the volume has been shaped by
 * all other views since it last saw this one, and the residual along the picture's slopes tells how
 * far to move it (Lucas and Kanade). Shifts that change slowly with the angle show only in coarse
 * detail, so the slopes are blurred: widely at first, and less with each round. */
#include "solver/align/matching.h"

#include <string.h>

#include "solver/align/blur.h"
#include "solver/base/memory.h"
#include "solver/geometry/pose.h"
#include "solver/method/order.h"
#include "solver/operator/applier.h"
#include "solver/operator/beams.h"
#include "solver/prepare/realign.h"

enum { SETTLING_CYCLES = 2, ROUND_CYCLES = 5, UNKNOWNS = 4 };
/* In pixels, for each round. Wider blurs feed on their own overshoot. */
static const double blurs[] = {3, 2, 1};
static const double momentum = 0.6; /* of a common move, which the volume half absorbs */

struct matcher {
    const struct matching *matching;
    struct projector projector;
    struct applier *applier;
    struct ordering ordering;
    float *image, *frame, *residual, *work;
    float *slopes[2], *blurred[2];
    double pixels[2], blur, squares;
    double common[2], last_move; /* MATCH_CENTER: the sums of a cycle, and what came of them */
};

static struct picture picture_of(const struct matcher *matcher, float *values)
{
    const struct geometry *geometry = &matcher->projector.geometry;
    return (struct picture){values, geometry->rows, geometry->columns};
}

static void move_frame(const struct matcher *matcher, size_t view)
{
    struct geometry detector = matcher->projector.geometry;
    const struct beam_kind *beam = beam_kind(detector.beam);
    const double *shift = matcher->matching->shifts + 2 * view;
    detector.path.roll = beam->posed ? 0 : detector.path.roll;
    struct realignment map =
        realignment_of(&detector, !beam->rows_independent, shift[0] / matcher->pixels[0],
                       shift[1] / matcher->pixels[1]);
    for (size_t row = 0; row < detector.rows; row++) {
        realign_row(&map, matcher->matching->data + view * matcher->projector.view_rays,
                    (struct range){0, detector.rows}, row, matcher->work,
                    matcher->frame + row * detector.columns);
    }
}

/* The edges hold what a shift has brought in from beyond the detector. */
static void clear_edges(const struct matcher *matcher, size_t view, float *values)
{
    const struct geometry *geometry = &matcher->projector.geometry;
    const double *shift = matcher->matching->shifts + 2 * view;
    size_t rows = geometry->rows, columns = geometry->columns;
    size_t aside = (size_t)fmin(fabs(shift[0]) / matcher->pixels[0] + 1.5, (double)columns / 4);
    size_t above = (size_t)fmin(fabs(shift[1]) / matcher->pixels[1] + 1.5, (double)rows / 4);
    for (size_t row = 0; row < rows; row++) {
        size_t count = row < above || row + above >= rows ? columns : aside;
        memset(values + row * columns, 0, count * sizeof *values);
        memset(values + (row + 1) * columns - count, 0, count * sizeof *values);
    }
}

/* The move that makes the residual square to the blurred slopes, in pixels. */
static void find_move(struct matcher *matcher, size_t view, double move[2])
{
    size_t rays = matcher->projector.view_rays;
    struct picture frame = picture_of(matcher, matcher->frame);
    double pulls[2] = {0, 0}, stiffness[2][2] = {{0, 0}, {0, 1}};
    size_t axes = matcher->matching->freedom == MATCH_BOTH ? 2 : 1;
    picture_slopes(&frame, matcher->slopes[0], matcher->slopes[1]);
    for (size_t k = 0; k < axes; k++) {
        struct picture blurred = picture_of(matcher, matcher->blurred[k]);
        memcpy(blurred.values, matcher->slopes[k], rays * sizeof(float));
        clear_edges(matcher, view, blurred.values);
        picture_blur(&blurred, matcher->blur,
                     matcher->blur * matcher->pixels[0] / matcher->pixels[1]);
        clear_edges(matcher, view, blurred.values);
        pulls[k] = floats_dot(blurred.values, matcher->residual, rays);
        for (size_t j = 0; j < axes; j++) {
            stiffness[k][j] = floats_dot(blurred.values, matcher->slopes[j], rays);
        }
    }
    matcher->common[0] += pulls[0];
    matcher->common[1] += stiffness[0][0];
    stiffness[1][1] += 1e-3 * stiffness[0][0]; /* an object may be the same in every row */
    double determinant = stiffness[0][0] * stiffness[1][1] - stiffness[0][1] * stiffness[1][0];
    move[0] = (stiffness[0][1] * pulls[1] - stiffness[1][1] * pulls[0]) / determinant;
    move[1] = (stiffness[1][0] * pulls[0] - stiffness[0][0] * pulls[1]) / determinant;
    double length = hypot(move[0], move[1]);
    for (size_t k = 0; k < 2; k++) {
        move[k] =
            determinant > 0 && length > 0 ? move[k] * fmin(1, (1 + matcher->blur) / length) : 0;
    }
}

static void subtract(const struct matcher *matcher, const float *projection)
{
    for (size_t i = 0; i < matcher->projector.view_rays; i++) {
        matcher->residual[i] = matcher->frame[i] - projection[i];
    }
}

static void visit(struct matcher *matcher, size_t view, bool moves, float *projection)
{
    const struct geometry *geometry = &matcher->projector.geometry;
    size_t rays = matcher->projector.view_rays;
    applier_project(matcher->applier, (struct range){view * rays, (view + 1) * rays}, ENTRIES_PLAIN,
                    matcher->image, projection);
    move_frame(matcher, view);
    subtract(matcher, projection);
    double move[2];
    if (moves) {
        find_move(matcher, view, move);
    }
    if (moves && matcher->matching->freedom != MATCH_CENTER) {
        for (size_t k = 0; k < 2; k++) {
            matcher->matching->shifts[2 * view + k] += move[k] * matcher->pixels[k];
        }
        move_frame(matcher, view);
        subtract(matcher, projection);
    }
    matcher->squares += floats_dot(matcher->residual, matcher->residual, rays);
    /* At least the norm of a view's matrix: the longest ray, times the rays in a voxel. */
    double size = (double)geometry->grid_size;
    double norm = size * pow(1.1 + geometry_spread(geometry) * size / 2, 2);
    for (size_t i = 0; i < rays; i++) {
        matcher->residual[i] /= (float)norm;
    }
    applier_queue(matcher->applier,
                  &(struct update){.input = matcher->image,
                                   .anchor = matcher->image,
                                   .target = matcher->image,
                                   .correction = matcher->residual,
                                   .back_view = view,
                                   .step = {REGULARIZER_NONE, .relaxation = 1, .upper = INFINITY}});
}

static void cycle(struct matcher *matcher, bool moves, float *projection, struct thread_team *team)
{
    size_t views = matcher->projector.geometry.views;
    matcher->squares = matcher->common[0] = matcher->common[1] = 0;
    for (size_t k = 0; k < views && thread_team_proceed(team); k++) {
        visit(matcher, matcher->ordering.golden[k], moves, projection);
    }
    if (moves && matcher->matching->freedom == MATCH_CENTER && matcher->common[1] > 0) {
        double *last = &matcher->last_move, move = -matcher->common[0] / matcher->common[1];
        *last = fmin(fmax(move, -1 - matcher->blur), 1 + matcher->blur) +
                (*last * move > 0 ? momentum * *last : 0);
        for (size_t view = 0; view < views; view++) {
            matcher->matching->shifts[2 * view] += *last * matcher->pixels[0];
        }
    }
}

double matching_run(const struct matching *matching, struct thread_team *team, struct arena *arena)
{
    struct geometry geometry = matching->geometry;
    geometry.path.shifts = NULL;
    struct matcher matcher = {
        .matching = matching,
        .projector = projector_make(&geometry, kernels_best()),
        .ordering = ordering_create(ORDER_GOLDEN, geometry.views, geometry.angles, arena),
        .pixels = {geometry.detector_pixel, geometry.detector_pixel * geometry_aspect(&geometry)},
    };
    matcher.applier = applier_create(&matcher.projector, team, arena);
    matcher.image = grid_image(&matcher.projector.grid, arena);
    float *projection, **frames[] = {&projection,         &matcher.frame,     &matcher.residual,
                                     &matcher.work,       &matcher.slopes[0], &matcher.slopes[1],
                                     &matcher.blurred[0], &matcher.blurred[1]};
    for (size_t k = 0; k < COUNT_OF(frames); k++) {
        *frames[k] = arena_array(arena, matcher.projector.view_rays, sizeof(float));
    }
    if (!arena_ready(arena)) {
        return NAN;
    }
    for (size_t k = 0; k < SETTLING_CYCLES + (size_t)(matching->freedom == MATCH_NOTHING); k++) {
        cycle(&matcher, false, projection, team);
    }
    for (size_t round = matching->refines;
         matching->freedom != MATCH_NOTHING && round < COUNT_OF(blurs); round++) {
        matcher.blur = blurs[round];
        for (size_t k = 0; k < ROUND_CYCLES; k++) {
            cycle(&matcher, true, projection, team);
        }
    }
    return sqrt(matcher.squares / (double)matcher.projector.rays);
}

/* How a view's picture moves along u and v, for each unknown: the centre, and x, y and z. */
static void effects_in(const struct geometry *geometry, size_t view, double effects[2][UNKNOWNS])
{
    struct geometry still = *geometry;
    still.path.shifts = NULL;
    struct pose pose = pose_of(&still, view);
    double pixel = geometry->detector_pixel, step = geometry->grid_pixel / 16;
    struct vector foot = {0, 0, pose_height(geometry, view)};
    struct vector at = pose_project(geometry, &pose, foot);
    const struct vector axes[] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
    effects[0][0] = 1;
    effects[1][0] = 0;
    for (size_t k = 1; k < UNKNOWNS; k++) {
        struct vector moved = pose_project(geometry, &pose, vector_along(foot, step, axes[k - 1]));
        double scale = pixel / step / geometry_magnification(geometry);
        effects[0][k] = (moved.x - at.x) * scale;
        effects[1][k] = (moved.y - at.y) * scale * geometry_aspect(geometry);
    }
}

/* Least squares, by Gauss's elimination. */
double matching_center(const struct geometry *geometry, double *shifts)
{
    double normal[UNKNOWNS][UNKNOWNS + 1] = {{0}}, effects[2][UNKNOWNS];
    for (size_t i = 0; i < 2 * geometry->views; i++) {
        effects_in(geometry, i / 2, effects);
        for (size_t j = 0; j < UNKNOWNS; j++) {
            for (size_t k = 0; k <= UNKNOWNS; k++) {
                normal[j][k] += effects[i % 2][j] * (k < UNKNOWNS ? effects[i % 2][k] : shifts[i]);
            }
            normal[j][j] += 1e-9;
        }
    }
    for (size_t pivot = 0; pivot < UNKNOWNS; pivot++) {
        for (size_t j = 0; j < UNKNOWNS; j++) {
            double factor = j == pivot ? 0 : normal[j][pivot] / normal[pivot][pivot];
            for (size_t k = 0; k <= UNKNOWNS; k++) {
                normal[j][k] -= factor * normal[pivot][k];
            }
        }
    }
    for (size_t i = 0; i < 2 * geometry->views; i++) {
        effects_in(geometry, i / 2, effects);
        for (size_t k = 0; k < UNKNOWNS; k++) {
            shifts[i] -= effects[i % 2][k] * normal[k][UNKNOWNS] / normal[k][k];
        }
    }
    return normal[0][UNKNOWNS] / normal[0][0];
}
