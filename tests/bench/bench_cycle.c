/* Times the bare solver, without files, jobs or events. speed.py runs it.
 *
 *   bench_cycle '{"sinogram": FILE, "size": 512, "columns": 724, "views": 60, "method": "view"}'
 *
 * FILE is raw float32 (rows, views, columns), at angles 180°·i/views. `method` is view (blocks with
 * TV), quick (the same from FBP, within the circle, on a step that falls fast), ray (ART in golden
 * order), fbp, or csr (Kaczmarz on a stored matrix, as a yardstick).
 * Optional: rows, threads, cycles, weight, step, and truth (a raw image). It prints JSON. */
#include <jansson.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "solver/base/memory.h"
#include "solver/method/methods.h"
#include "solver/method/solver.h"

struct bench {
    struct geometry geometry;
    struct settings settings;
    size_t rows, threads;
    float *data, *truth;
    struct plan *plan;
    json_t *report;
};

static struct fault fault;

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "bench_cycle: %s. %s\n", what, fault.detail);
        exit(EXIT_FAILURE);
    }
}

static void *allocate(size_t count, size_t size)
{
    void *memory = memory_array(count, size);
    require(memory, "out of memory");
    return memory;
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static float *read_floats(const char *path, size_t count)
{
    float *values = allocate(count, sizeof *values);
    FILE *file = fopen(path, "rb");
    require(file && fread(values, sizeof *values, count, file) == count, path);
    fclose(file);
    return values;
}

static void record(const struct bench *bench, const char *name, double value)
{
    if (!json_object_get(bench->report, name)) {
        json_object_set_new(bench->report, name, json_array());
    }
    json_array_append_new(json_object_get(bench->report, name), json_real(value));
}

static struct settings choose_settings(const char *method, size_t columns)
{
    struct settings settings = {
        .block = columns,
        .order = ORDER_GOLDEN,
        .relaxation = 1.9,
        .step_decay = 1,
        .regularizer = {.strength = 1, .smoothing = 1e-4, .dimensions = 2, .steps = 1},
        .upper = INFINITY,
    };
    bool quick = strcmp(method, "quick") == 0;
    if (quick) {
        settings.start = START_FBP;
        settings.window = WINDOW_HANN;
        settings.support = SUPPORT_CIRCLE;
        settings.relaxation = 1.99;
        settings.step_decay = 1.7;
        settings.regularizer.smoothing = 1e-3;
    }
    if (quick || strcmp(method, "view") == 0) {
        settings.fidelity = FIDELITY_L2;
        settings.regularizer.kind = REGULARIZER_TV;
        return settings;
    }
    settings.method = strcmp(method, "fbp") == 0 ? METHOD_FBP : METHOD_RIPG1;
    settings.fidelity = FIDELITY_PROJECTION;
    settings.block = 1;
    settings.relaxation = 1;
    settings.lower = -INFINITY;
    return settings;
}

/* One slice: the time of each cycle and, apart from it, of each residual. */
static void time_slice(struct bench *bench, struct thread_team *team, double began)
{
    size_t size = bench->geometry.grid_size, pixels = size * size;
    struct solver *solver = solver_create(bench->plan, &bench->settings, team, &fault);
    require(solver, "no solver");
    struct problem problem = {.data = bench->data};
    bool direct = method_kind(bench->settings.method)->direct; /* its start is the work to time */
    if (!direct) {
        solver_start(solver, &bench->settings, &problem);
    }
    record(bench, "setup", now() - began);
    float *image = allocate(pixels, sizeof *image);
    for (size_t cycle = 0; cycle < bench->settings.stop.cycles; cycle++) {
        double before = now();
        if (direct) {
            solver_start(solver, &bench->settings, &problem);
        }
        require(solver_cycle(solver), "a cycle failed");
        double between = now();
        solver_measure(solver);
        record(bench, "measure", now() - between);
        record(bench, "cycle", between - before);
        if (bench->truth) {
            solver_export(solver, size, 1, image);
            record(bench, "error",
                   sqrt(floats_squared_distance(image, bench->truth, pixels) /
                        floats_dot(bench->truth, bench->truth, pixels)));
        }
    }
    free(image);
    solver_destroy(solver);
}

struct lane {
    const struct bench *bench;
    _Atomic size_t *next;
    pthread_t thread;
};

static void *solve_rows(void *context)
{
    const struct lane *lane = context;
    const struct bench *bench = lane->bench;
    size_t size = bench->geometry.grid_size, row;
    struct fault own;
    struct outcome outcome;
    struct thread_team *team = thread_team_create(1, &own);
    struct solver *solver = team ? solver_create(bench->plan, &bench->settings, team, &own) : NULL;
    require(solver, own.detail);
    float *image = allocate(size * size, sizeof *image);
    while ((row = (*lane->next)++) < bench->rows) {
        solver_start(solver, &bench->settings,
                     &(struct problem){.data = bench->data + row * bench->plan->projector.rays});
        require(solver_run(solver, NULL, &outcome, &own), own.detail);
        solver_export(solver, size, 1, image);
    }
    free(image);
    solver_destroy(solver);
    thread_team_destroy(team);
    return NULL;
}

/* A stack: each thread takes whole rows. */
static void time_stack(const struct bench *bench, double began)
{
    _Atomic size_t next = 0;
    struct lane *lanes = allocate(bench->threads, sizeof *lanes);
    for (size_t i = 0; i < bench->threads; i++) {
        lanes[i] = (struct lane){.bench = bench, .next = &next};
        require(pthread_create(&lanes[i].thread, NULL, solve_rows, &lanes[i]) == 0, "no thread");
    }
    for (size_t i = 0; i < bench->threads; i++) {
        pthread_join(lanes[i].thread, NULL);
    }
    record(bench, "total", now() - began);
    free(lanes);
}

struct csr {
    size_t *starts;
    uint32_t *pixels;
    float *weights, *norms;
};

static struct csr store_matrix(const struct projector *projector)
{
    size_t room = size_product(projector->rays, projector->longest_ray);
    struct csr csr = {allocate(projector->rays + 1, sizeof(size_t)),
                      allocate(room, sizeof(uint32_t)), allocate(room, sizeof(float)),
                      allocate(projector->rays, sizeof(float))};
    for (size_t i = 0; i < projector->rays; i++) {
        struct ray ray = {0, csr.pixels + csr.starts[i], csr.weights + csr.starts[i]};
        projector->ray(projector, i, &ray);
        csr.starts[i + 1] = csr.starts[i] + ray.count;
        csr.norms[i] = (float)ray_norm(&ray, NULL);
    }
    return csr;
}

static void time_csr(const struct bench *bench)
{
    const struct projector *projector = &bench->plan->projector;
    struct csr csr = store_matrix(projector);
    float *x = allocate(projector->grid.floats, sizeof *x);
    for (size_t cycle = 0; cycle < bench->settings.stop.cycles; cycle++) {
        double before = now();
        for (size_t i = 0; i < projector->rays; i++) {
            float residual = bench->data[i];
            for (size_t k = csr.starts[i]; k < csr.starts[i + 1]; k++) {
                residual -= csr.weights[k] * x[csr.pixels[k]];
            }
            residual = csr.norms[i] > 1e-2F ? residual / csr.norms[i] : 0;
            for (size_t k = csr.starts[i]; k < csr.starts[i + 1]; k++) {
                x[csr.pixels[k]] += residual * csr.weights[k];
            }
        }
        record(bench, "cycle", now() - before);
        record(bench, "norm", sqrt(floats_dot(x, x, projector->grid.floats)));
    }
    free(x);
    free(csr.starts);
    free(csr.pixels);
    free(csr.weights);
    free(csr.norms);
}

static struct geometry make_geometry(size_t size, size_t columns, size_t views, double *angles)
{
    for (size_t view = 0; view < views; view++) {
        angles[view] = M_PI * (double)view / (double)views;
    }
    return (struct geometry){.views = views,
                             .columns = columns,
                             .rows = 1,
                             .angles = angles,
                             .center = (double)(columns - 1) / 2,
                             .detector_pixel = 1,
                             .grid_size = size,
                             .grid_slices = 1,
                             .grid_pixel = 1};
}

int main(int argc, char **argv)
{
    json_t *request = argc == 2 ? json_loads(argv[1], 0, NULL) : NULL;
    const char *sinogram, *method, *truth = NULL;
    json_int_t size, columns, views, rows = 1, threads = 1, cycles = 3;
    double weight = 5, step = 0.03;
    require(json_unpack(request, "{ss ss sI sI sI s?I s?I s?I s?F s?F s?s !}", "sinogram",
                        &sinogram, "method", &method, "size", &size, "columns", &columns, "views",
                        &views, "rows", &rows, "threads", &threads, "cycles", &cycles, "weight",
                        &weight, "step", &step, "truth", &truth) == 0,
            "the argument is a JSON object; see the head of bench_cycle.c");
    double *angles = allocate((size_t)views, sizeof *angles);
    struct bench bench = {
        .geometry = make_geometry((size_t)size, (size_t)columns, (size_t)views, angles),
        .settings = choose_settings(method, (size_t)columns),
        .rows = (size_t)rows,
        .threads = (size_t)threads,
        .data = read_floats(sinogram, (size_t)(rows * views * columns)),
        .truth = truth ? read_floats(truth, (size_t)(size * size)) : NULL,
        .report = json_pack("{ss}", "kernels", kernels_level_name()),
    };
    bool csr = strcmp(method, "csr") == 0;
    bench.geometry.model = csr ? MODEL_LINE : MODEL_LINEAR;
    bench.settings.regularizer.weight = bench.settings.regularizer.kind ? weight : 0;
    bench.settings.step_initial = step;
    bench.settings.stop.cycles = (size_t)cycles;

    double began = now();
    struct thread_team *team = thread_team_create(bench.threads, &fault);
    require(team, "no threads");
    bench.plan = plan_create(&bench.geometry, &bench.settings, kernels_best(), team, &fault);
    require(bench.plan, "no plan");
    if (csr) {
        time_csr(&bench);
    } else if (rows > 1) {
        time_stack(&bench, began);
    } else {
        time_slice(&bench, team, began);
    }
    require(json_dumpf(bench.report, stdout, 0) == 0, "cannot print");
    plan_destroy(bench.plan);
    thread_team_destroy(team);
    free(bench.data);
    free(bench.truth);
    free(angles);
    json_decref(bench.report);
    json_decref(request);
    return EXIT_SUCCESS;
}
