#include "server/pipeline/run.h"

#include <stdarg.h>
#include <time.h>

#include "server/request/slab.h"
#include "solver/base/memory.h"

static const double turn_seconds = 0.05;

double run_clock(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

void run_phase(const struct run *run, const char *name)
{
    if (run->observer->phase) {
        run->observer->phase(run->observer->context, name);
    }
}

enum reconstruction_wish run_wish(const struct run *run)
{
    return run->observer->wish ? run->observer->wish(run->observer->context)
                               : RECONSTRUCTION_CONTINUE;
}

void run_warn(struct run *run, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *text = json_vsprintf(format, arguments);
    va_end(arguments);
    bool known = !text;
    for (size_t i = 0; i < json_array_size(run->warnings); i++) {
        known = known || json_equal(text, json_array_get(run->warnings, i));
    }
    if (!known && json_array_append(run->warnings, text) == 0 && run->observer->warning) {
        run->observer->warning(run->observer->context, json_string_value(text));
    }
    json_decref(text);
}

void run_progress(struct run *run, double tuned, double solved)
{
    /* The search for a weight takes about as long as solving the rows that it looks at. */
    const struct spec *spec = run->spec;
    double sampled = (double)size_min(run->geometry.rows, SLAB_SAMPLE_ROWS);
    double share = isnan(spec->values.solver.regularizer.weight)
                       ? sampled / (sampled + (double)spec->rows)
                       : 0;
    run->progress =
        fmax(run->progress, 1 - share * (1 - tuned) - (1 - share) * (1 - fmin(1, solved)));
    if (run->observer->progress) {
        run->observer->progress(run->observer->context, run->progress);
    }
}

bool run_export(const struct run *run, const struct solver *solver, size_t slice, float *image,
                struct fault *fault)
{
    size_t size = run->values.geometry.grid_size;
    solver_export_slice(solver, slice, size, (float)(1 / run->geometry.grid_pixel), image);
    return isfinite(floats_dot(image, image, size * size)) ||
           FAIL_FIELD(fault, "/geometry/detector_pixel",
                      "A slice has values that are not finite: divided by the pixel, %g, they are "
                      "more than a float holds. Give the lengths in a smaller unit, and check the "
                      "scale of the data and of solver.bounds.",
                      run->geometry.grid_pixel);
}

static void take_threads(struct crew *crew)
{
    const struct reconstruction_observer *observer = crew->run->observer;
    if (observer->take_threads) {
        observer->take_threads(observer->context, crew->size);
    }
    crew->taken_at = run_clock();
}

static void give_threads(const struct crew *crew)
{
    const struct reconstruction_observer *observer = crew->run->observer;
    if (observer->give_threads) {
        observer->give_threads(observer->context, crew->size);
    }
}

static bool gate(void *context)
{
    struct crew *crew = context;
    if (run_clock() - crew->taken_at > turn_seconds) {
        give_threads(crew);
        take_threads(crew);
    }
    return !crew->run->failed && run_wish(crew->run) != RECONSTRUCTION_ABANDON;
}

bool crew_start(struct crew *crew, struct run *run, size_t size, struct fault *fault)
{
    *crew = (struct crew){.run = run, .team = thread_team_create(size, fault), .size = size};
    if (crew->team) {
        thread_team_set_gate(crew->team, gate, crew);
        take_threads(crew);
    }
    return crew->team;
}

void crew_stop(struct crew *crew)
{
    if (crew->team) {
        thread_team_destroy(crew->team);
        give_threads(crew);
    }
}

size_t run_team_size(const struct run *run, size_t threads)
{
    struct geometry geometry = slab_geometry(run->spec, &run->values);
    struct grid grid = grid_make(geometry.grid_size, geometry.grid_slices);
    return geometry.beam == BEAM_MATRIX ? 1 : size_max(1, size_min(threads, sweeper_parts(&grid)));
}
