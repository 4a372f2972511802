/* Times each pass over a volume, in nanoseconds for a voxel and view.
 *
 *   bench_cone [PASS|all [THREADS [VIEWS [SIZE [ROWS]]]]]
 *
 * The geometry is that of `ripgd phantom --beam cone`; with ROWS it is a stack of that many
 * parallel slices. Without, each pass is also timed for a tilted cone, as a beam in any pose.
 * `cpu` counts all threads. The data are random, since no pass depends on them. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/direct/fbp.h"
#include "solver/method/solver.h"

enum pass { FDK, PROJECT, BACKPROJECT, PLAN, CYCLE, PASS_COUNT };
static const char *const names[] = {"fdk", "project", "backproject", "plan", "cycle"};

struct bench {
    struct geometry geometry;
    struct settings settings;
    struct thread_team *team;
    struct plan *plan;
    struct solver *solver;
    struct fbp *fbp;
    struct applier *applier;
    float *data, *values, *image;
    struct arena arena;
    struct fault fault;
};

static bool prepare(struct bench *b)
{
    b->plan = plan_create(&b->geometry, &b->settings, kernels_best(), b->team, &b->fault);
    if (!b->plan) {
        return false;
    }
    const struct projector *projector = &b->plan->projector;
    b->fbp = fbp_create(projector, WINDOW_RAMP, b->team, &b->arena);
    b->applier = applier_create(projector, b->team, &b->arena);
    b->data = arena_array(&b->arena, projector->rays, sizeof(float));
    b->values = arena_array(&b->arena, projector->rays, sizeof(float));
    b->image = grid_image(&projector->grid, &b->arena);
    if (!arena_ready(&b->arena)) {
        return FAIL_MEMORY(&b->fault);
    }
    struct random random = {1};
    for (size_t i = 0; i < projector->rays; i++) {
        b->data[i] = i < 1021 ? 20 + (float)random_normal(&random) : b->data[i - 1021];
    }
    fbp_run(b->fbp, b->data, b->image);
    b->solver = solver_create(b->plan, &b->settings, b->team, &b->fault);
    if (b->solver) {
        solver_start(b->solver, &b->settings, &(struct problem){.data = b->data});
    }
    return b->solver;
}

static bool run(struct bench *b, enum pass pass)
{
    struct range all = {0, b->plan->projector.rays};
    if (pass == FDK) {
        fbp_run(b->fbp, b->data, b->image);
    } else if (pass == PROJECT) {
        applier_project(b->applier, all, ENTRIES_PLAIN, b->image, b->values);
    } else if (pass == BACKPROJECT) {
        applier_backproject(b->applier, all, ENTRIES_PLAIN, b->data, NULL, b->image);
    } else if (pass == CYCLE) {
        solver_cycle(b->solver);
    } else {
        struct plan *plan =
            plan_create(&b->geometry, &b->settings, kernels_best(), b->team, &b->fault);
        plan_destroy(plan);
        return plan;
    }
    return true;
}

static bool report(struct bench *b, enum pass pass)
{
    const struct geometry *g = &b->geometry;
    double scale = 1e9 / (double)(g->grid_size * g->grid_size * g->grid_slices * g->views);
    double wall = INFINITY, cpu = INFINITY;
    for (size_t repeat = 0; repeat < 3; repeat++) {
        double began = thread_team_seconds(b->team);
        clock_t began_cpu = clock();
        if (!run(b, pass)) {
            return false;
        }
        wall = fmin(wall, thread_team_seconds(b->team) - began);
        cpu = fmin(cpu, (double)(clock() - began_cpu) / CLOCKS_PER_SEC);
    }
    printf("%-12s %-8s wall %.3f  cpu %.3f%s\n", names[pass], kernels_level_name(), scale * wall,
           scale * cpu, g->path.tilt != 0 ? "  tilted" : "");
    return true;
}

static size_t number(int count, char **arguments, int index, size_t otherwise)
{
    return count > index ? size_max(1, strtoul(arguments[index], NULL, 10)) : otherwise;
}

static bool report_passes(struct bench b, const char *chosen)
{
    bool ok = prepare(&b);
    for (enum pass pass = FDK; ok && pass < PASS_COUNT; pass++) {
        ok = (strcmp(chosen, "all") != 0 && strcmp(chosen, names[pass]) != 0) || report(&b, pass);
    }
    if (!ok) {
        fprintf(stderr, "%s\n", b.fault.detail);
    }
    solver_destroy(b.solver);
    arena_release(&b.arena);
    plan_destroy(b.plan);
    return ok;
}

int main(int count, char **arguments)
{
    size_t views = number(count, arguments, 3, 32), size = number(count, arguments, 4, 256);
    size_t rows = number(count, arguments, 5, size);
    bool cone = count <= 5;
    struct bench b = {
        .geometry = {.beam = cone ? BEAM_CONE : BEAM_PARALLEL,
                     .views = views,
                     .columns = size,
                     .rows = rows,
                     .center = ((double)size - 1) / 2,
                     .center_row = ((double)rows - 1) / 2,
                     .detector_pixel = cone ? 2 : 1,
                     .source_to_axis = 2 * (double)size,
                     .source_to_detector = 4 * (double)size,
                     .grid_size = size,
                     .grid_slices = rows,
                     .grid_pixel = 1},
        .settings = {.block = rows * size,
                     .order = ORDER_GOLDEN,
                     .relaxation = 1.7,
                     .step_initial = 8 / (double)size,
                     .step_decay = 1,
                     .regularizer =
                         {.kind = REGULARIZER_TV, .weight = 3, .smoothing = 1e-3, .dimensions = 3},
                     .upper = INFINITY},
    };
    double *angles = memory_array(views, sizeof *angles);
    for (size_t view = 0; angles && view < views; view++) {
        angles[view] = 2 * M_PI * (double)view / (double)views;
    }
    b.geometry.angles = angles;
    const char *chosen = count > 1 ? arguments[1] : "all";
    bool ok = angles && (b.team = thread_team_create(number(count, arguments, 2, 1), &b.fault)) &&
              report_passes(b, chosen);
    b.geometry.beam = BEAM_POSED_CONE;
    b.geometry.path.tilt = 10 * M_PI / 180;
    ok = ok && (!cone || report_passes(b, chosen));
    free(angles);
    thread_team_destroy(b.team);
    return !ok;
}
