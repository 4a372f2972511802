/* The parts of one row by FBP, in milliseconds: the least of several rows.
 *
 *     bench_fbp [SIZE [VIEWS [THREADS [NOISE [line]]]]]
 *
 * One thread is timed by its CPU time, and more by the clock. The residual is then checked against
 * the exact projector's. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "solver/direct/fbp.h"
#include "solver/method/solver.h"
#include "solver/phantom/phantom.h"

enum { ROWS = 6 };

static clockid_t timer;

/* Keeps the least time from one call to the next. */
static void lap(double *least)
{
    static double before;
    struct timespec time;
    clock_gettime(timer, &time);
    double now = (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6;
    if (least) {
        *least = fmin(*least, now - before);
    }
    before = now;
}

static double exact_norm(struct solver *solver, const struct geometry *geometry)
{
    double sum = 0;
    for (size_t view = 0; view < geometry->views; view++) {
        const float *residual = solver_view_residual(solver, view);
        sum += floats_dot(residual, residual, geometry->columns);
    }
    return sqrt(sum);
}

static bool time_rows(const struct phantom *phantom, const struct plan *plan,
                      const struct settings *settings, struct thread_team *team,
                      struct arena *arena)
{
    double setup = INFINITY, image = INFINITY, start = INFINITY, measure = INFINITY,
           export = INFINITY;
    lap(NULL);
    struct solver *solver = solver_build(plan, settings, team, arena);
    lap(&setup);
    struct fbp *fbp = fbp_create(&plan->projector, settings->window, team, arena);
    float *pixels = grid_image(&plan->projector.grid, arena);
    if (!arena_ready(arena)) {
        return false;
    }
    size_t size = phantom->geometry.grid_size;
    double norm = 0;
    for (size_t row = 0; row < ROWS; row++) {
        lap(NULL);
        fbp_run(fbp, phantom->sinogram, pixels);
        lap(&image);
        solver_start(solver, settings, &(struct problem){.data = phantom->sinogram});
        lap(&start);
        norm = solver_measure(solver).residual_norm;
        lap(&measure);
        solver_export(solver, size, 1, pixels);
        lap(&export);
    }
    printf(
        "%s: set-up %.1f; start %.1f, of which FBP %.1f; measure %.1f; export %.1f; a row %.1f\n",
        kernels_level_name(), setup, start, image, measure, export, start + measure + export);
    double error = sqrt(floats_squared_distance(pixels, phantom->truth, size * size) /
                        floats_dot(phantom->truth, phantom->truth, size * size));
    printf("error %.5f; the residual norm is off by %+.3f %%\n", error,
           100 * (norm / exact_norm(solver, &phantom->geometry) - 1));
    return true;
}

int main(int count, char **words)
{
    size_t size = count > 1 ? strtoul(words[1], NULL, 10) : 2048;
    size_t threads = count > 3 ? strtoul(words[3], NULL, 10) : 1;
    struct phantom_request request = {
        .size = size,
        .columns = size,
        .views = count > 2 ? strtoul(words[2], NULL, 10) : 1500,
        .rows = 1,
        .noise = count > 4 ? strtod(words[4], NULL) : 0.01,
    };
    struct settings settings = {.method = METHOD_FBP, .lower = -INFINITY, .upper = INFINITY};
    timer = threads > 1 ? CLOCK_MONOTONIC : CLOCK_PROCESS_CPUTIME_ID;
    struct fault fault;
    struct phantom phantom;
    if (!phantom_create(&phantom, &request, &fault)) {
        fprintf(stderr, "%s\n", fault.detail);
        return EXIT_FAILURE;
    }
    phantom.geometry.model = count > 5 ? MODEL_LINE : MODEL_LINEAR;
    struct arena arena = {0};
    struct thread_team *team = thread_team_create(threads, &fault);
    struct plan *plan =
        team ? plan_create(&phantom.geometry, &settings, kernels_best(), team, &fault) : NULL;
    bool ok = plan && time_rows(&phantom, plan, &settings, team, &arena);
    if (!ok) {
        fprintf(stderr, "%s\n", plan ? "out of memory" : fault.detail);
    }
    arena_release(&arena);
    plan_destroy(plan);
    thread_team_destroy(team);
    phantom_destroy(&phantom);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
