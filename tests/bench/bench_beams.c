/* Times a cycle of R-IPG with TV in a fan beam, a cone beam and a coupled stack.
 *
 *   bench_beams [fan|cone|stack [THREADS]]
 *
 * An update is one pixel or voxel in one view, and `volumes` is the peak memory beyond the data.
 * Each problem runs in a process of its own, so that its peak memory is its own. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/method/solver.h"
#include "solver/phantom/phantom.h"

static const struct task {
    const char *name;
    enum beam beam;
    size_t size, columns, views, rows, cycles;
} tasks[] = {
    {"fan", BEAM_FAN, 512, 724, 60, 1, 20},
    {"cone", BEAM_CONE, 256, 256, 180, 256, 3},
    {"stack", BEAM_PARALLEL, 512, 724, 60, 32, 3},
};

/* The phantom's data, by views. */
static float *order_data(const struct task *task, const struct phantom *phantom)
{
    float *data = memory_array(task->views * task->rows * task->columns, sizeof *data);
    for (size_t line = 0; data && line < task->views * task->rows; line++) {
        size_t from = line % task->rows * task->views + line / task->rows;
        memcpy(data + line * task->columns, phantom->sinogram + from * task->columns,
               task->columns * sizeof *data);
    }
    return data;
}

static void report(const struct task *task, struct solver *solver, struct thread_team *team)
{
    double least = INFINITY, least_cpu = INFINITY;
    for (size_t cycle = 0; cycle < task->cycles; cycle++) {
        double began = thread_team_seconds(team);
        clock_t began_cpu = clock();
        solver_cycle(solver);
        least = fmin(least, thread_team_seconds(team) - began);
        least_cpu = fmin(least_cpu, (double)(clock() - began_cpu) / CLOCKS_PER_SEC);
    }
    double residual = solver_measure(solver).relative_residual;
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    double cells = (double)(task->size * task->size * task->rows);
    double data = 4 * (double)(task->views * task->rows * task->columns);
    double peak = 1024 * (double)usage.ru_maxrss;
    printf("%-6s %-8s %7zu %10.4f %10.3f %9.4f %8.0f %8.2f %10.4f\n", task->name,
           kernels_level_name(), thread_team_size(team), least,
           1e9 * least / cells / (double)task->views, residual, peak / 1e6,
           task->rows > 1 ? (peak - data) / (4 * cells) : NAN, least_cpu);
}

static bool run(const struct task *task, size_t threads, struct fault *fault)
{
    struct phantom phantom;
    struct phantom_request request = {.beam = task->beam,
                                      .size = task->size,
                                      .columns = task->columns,
                                      .views = task->views,
                                      .rows = task->rows,
                                      .noise = 0.01};
    if (!phantom_create(&phantom, &request, fault)) {
        return false;
    }
    float *data = order_data(task, &phantom);
    free(phantom.sinogram);
    free(phantom.truth);
    phantom.sinogram = phantom.truth = NULL;
    phantom.geometry.rows = phantom.geometry.grid_slices = task->rows;
    struct settings settings = {
        .block = task->rows * task->columns,
        .order = ORDER_GOLDEN,
        .relaxation = 1.7,
        .step_initial = 8 / (double)task->size,
        .step_decay = 1,
        .regularizer = {.kind = REGULARIZER_TV, .weight = 3, .smoothing = 1e-3, .dimensions = 3},
        .upper = INFINITY,
    };
    struct thread_team *team =
        data || FAIL_MEMORY(fault) ? thread_team_create(threads, fault) : NULL;
    struct plan *plan =
        team ? plan_create(&phantom.geometry, &settings, kernels_best(), team, fault) : NULL;
    struct solver *solver = plan ? solver_create(plan, &settings, team, fault) : NULL;
    bool ok = solver;
    if (ok) {
        solver_start(solver, &settings, &(struct problem){.data = data});
        report(task, solver, team);
    }
    solver_destroy(solver);
    plan_destroy(plan);
    thread_team_destroy(team);
    free(data);
    phantom_destroy(&phantom);
    return ok;
}

int main(int count, char **arguments)
{
    size_t threads = count > 2 ? strtoul(arguments[2], NULL, 10) : 1;
    int status = 0;
    printf("%-6s %-8s %7s %10s %10s %9s %8s %8s %10s\n", "beam", "kernels", "threads", "s/cycle",
           "ns/update", "residual", "peak_MB", "volumes", "cpu_s");
    for (size_t i = 0; i < COUNT_OF(tasks) && status == 0; i++) {
        if (count > 1 && strcmp(arguments[1], tasks[i].name) != 0) {
            continue;
        }
        fflush(stdout);
        pid_t child = fork();
        if (child == 0) {
            struct fault fault;
            bool ok = run(&tasks[i], size_max(threads, 1), &fault);
            if (!ok) {
                fprintf(stderr, "%s\n", fault.detail);
            }
            return !ok;
        }
        if (child < 0 || waitpid(child, &status, 0) < 0) {
            perror("bench_beams");
            return 1;
        }
    }
    return status != 0;
}
