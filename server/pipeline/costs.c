#include "server/pipeline/costs.h"

#include "server/request/band.h"
#include "server/request/slab.h"
#include "solver/base/memory.h"
#include "solver/direct/gridding.h"
#include "solver/method/admm.h"
#include "solver/method/methods.h"
#include "solver/tune/route.h"

/* For a value of the data: to read and prepare it, and to search its row for the axis. */
static const double value_seconds = 3e-9, centering_seconds = 150e-9;
/* For a pixel: to write it, to grid it, and in an iteration of the Fourier method. */
static const double pixel_seconds = 4e-9, transform_seconds = 20e-9, iteration_seconds = 6e-9;
/* For a pixel in one view of a projection: by lines that are parallel, by other lines, by planes.
 */
static const double parallel_seconds = 0.2e-9, fan_seconds = 0.6e-9, volume_seconds = 0.4e-9;
static const double posed_seconds = 0.7e-9; /* and by sheets */
/* In projections. */
static const double cycle_projections = 2.2, volume_cycle_projections = 3.5, plan_projections = 0.7;
/* R-IPG updates the image about so often: in a job, and in a trial of λ. */
static const double job_updates = 2400, trial_updates = 450;

enum { INSPECTED_LOADS = 20, LEAST_CYCLES = 3, CYCLES_UNTIL_A_RULE = 20 };

static struct costs costs_of_problem(const struct spec *spec, const struct geometry *geometry)
{
    const struct settings *settings = &spec->request.solver;
    const struct method_kind *method = method_kind(settings->method);
    const struct beam_kind *beam = spec_beam(spec);
    double pixels = pow((double)geometry->grid_size, 2) * (double)geometry->grid_slices;
    double views = (double)geometry->views, bin = (double)spec->request.bin;
    double projection = pixels * views *
                        (beam->posed          ? posed_seconds
                         : slab_coupled(spec) ? volume_seconds
                         : beam->point_source ? fan_seconds
                                              : parallel_seconds);
    bool gridded =
        beam->inverse == INVERSE_PARALLEL && !slab_coupled(spec) && gridding_pays(geometry);
    double inverse = gridded ? pixels * transform_seconds : projection;
    bool from_inverse =
        method->inverts || (settings->start != START_ZERO && settings->start != START_GIVEN);
    double iteration = iteration_seconds * pixels;
    return (struct costs){
        .load = value_seconds * views * (double)(geometry->rows * geometry->columns) * bin * bin,
        .plan = method->plan && beam->gram == GRAM_BOUND ? plan_projections * projection : 0,
        .start = (from_inverse ? inverse : 0) +
                 (settings->start == START_FOURIER ? ADMM_USUAL_ITERATIONS * iteration : 0),
        .cycle =
            method->direct ? 0
            : method->inverts
                ? iteration
                : (slab_coupled(spec) ? volume_cycle_projections : cycle_projections) * projection,
        .projection = method->fourier_residual ? inverse : projection,
        .write = pixel_seconds * pixels,
        .inverse = inverse,
        .iteration = iteration,
    };
}

static double expected_cycles(const struct spec *spec, bool by_fourier)
{
    const struct method_kind *method = method_kind(spec->request.solver.method);
    const struct stop_settings *stop = &spec->request.solver.stop;
    if (by_fourier && !method->inverts && stop->change != 0) { /* the start is nearly the result */
        return 1;
    }
    if (stop->cycles == SIZE_AUTO && method->usual_cycles > 0) {
        return (double)method->usual_cycles;
    }
    if (stop->cycles == SIZE_AUTO) {
        return fmax(LEAST_CYCLES, job_updates / (double)spec->views);
    }
    return (double)(costs_open_ended(stop) ? size_min(stop->cycles, CYCLES_UNTIL_A_RULE)
                                           : stop->cycles);
}

bool costs_open_ended(const struct stop_settings *stop)
{
    return stop->seconds != 0 || stop->relative_residual != 0 || stop->change != 0 ||
           stop->noise_level != 0 || stop->rule != STOP_RULE_NONE;
}

struct costs costs_of(const struct spec *asked)
{
    struct spec likely = *asked, *spec = &likely;
    if (asked->request.solver.method == METHOD_AUTO) {
        route_take(spec_beam(spec)->rows_independent ? ROUTE_FOURIER : ROUTE_FOURIER_THEN_RIPG,
                   &likely.request.solver);
    }
    struct geometry geometry = slab_geometry(spec);
    bool by_fourier = route_tunes_by_fourier(&geometry, &spec->request.solver);
    if (slab_cuts_cone(spec)) { /* a slab halfway up is typical */
        geometry = band_geometry(&geometry, slab_at(spec, slab_count(spec) / 4).solved);
    }
    struct costs costs = costs_of_problem(spec, &geometry);
    double row = (double)spec->views * (double)spec->shape.columns;
    costs.cycles = expected_cycles(spec, by_fourier);
    costs.align = isnan(spec->request.geometry.center) ? centering_seconds * row : 0;
    costs.inspect = value_seconds * row * (double)size_min(2 * spec->rows, INSPECTED_LOADS);
    if (isnan(spec->request.solver.regularizer.weight)) {
        struct range rows;
        struct geometry sample = slab_sample(spec, spec->rows / 2, &rows);
        struct costs some = costs_of_problem(spec, &sample);
        costs.trial =
            by_fourier ? ADMM_USUAL_ITERATIONS * some.iteration + some.projection / 2
                       : some.cycle * fmax(1, trial_updates / (double)spec->views) + some.start / 2;
    }
    return costs;
}

double costs_solving(const struct spec *spec, const struct costs *costs, size_t slabs, bool preview)
{
    const struct method_kind *method = method_kind(spec->request.solver.method);
    double each = costs->load + costs->start + costs->cycles * costs->cycle + costs->write;
    double shown = (costs->cycles - 1) * costs->projection; /* the preview measures every cycle */
    if (!slab_cuts_cone(spec)) {
        each += costs->projection;
    } else if (method->inverts) { /* only the preview needs a draft, of about two slabs */
        shown += 2 * each + 4 * costs->projection;
        each += method->direct ? 0 : costs->projection;
    } else { /* the draft is loaded, projected with the rest and by itself; then the residual */
        each += costs->load + costs->plan + 3 * costs->projection;
    }
    return (double)slabs * each + (preview ? shown : 0);
}
