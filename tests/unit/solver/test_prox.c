/* Each proximal step against a direct search for the minimum of its definition, which knows only
 * the function's values. */
#include <string.h>

#include "solver/prox/denoise.h"
#include "tests/support/dense.h"
#include "tests/support/equations.h"
#include "tests/support/harness.h"
#include "tests/support/lattice.h"
#include "tests/support/rig.h"

enum { SIZE = 2, PIXELS = SIZE * SIZE, CUTS = 3000 };

/* g(u) + ‖T⁻¹(u − x)‖²/2t, with the box if `boxed`. */
struct definition {
    struct equations equations;
    bool boxed;
};

static double value_of(const struct definition *definition, const double *u)
{
    const struct equations *equations = &definition->equations;
    const struct settings *settings = &equations->settings;
    double value = equations_objective(equations, u);
    /* A steep enough cone is an exact penalty for a constraint. */
    double steep = 30 / fmin(equations->step, 1);
    if (settings->fidelity == FIDELITY_PROJECTION) {
        value = 0;
        for (size_t ray = 0; ray < equations->a.rows; ray++) {
            value += steep * fabs(dense_dot(&equations->a, ray, u) - equations->b[ray]);
        }
    }
    for (size_t i = 0; i < PIXELS; i++) {
        value += pow((u[i] - equations->x[i]) / equations->t[i], 2) / (2 * equations->step);
        value += definition->boxed
                     ? 10 * steep * fmax(0, fmax(settings->lower - u[i], u[i] - settings->upper))
                     : 0;
    }
    return value;
}

/* The ellipsoid method, with gradients by central differences: it needs no smoothness. */
static double *minimise(const struct definition *definition)
{
    double *best = lasting_doubles(PIXELS), least = INFINITY, u[PIXELS] = {0};
    double axes[PIXELS][PIXELS] = {{9}, {0, 9}, {0, 0, 9}, {0, 0, 0, 9}};
    const double n = PIXELS, growth = n / sqrt(n * n - 1), squeeze = n / (n + 1);
    for (size_t cut = 0; cut < CUTS; cut++) {
        double value = value_of(definition, u), slope[PIXELS], length = 0;
        if (value < least) {
            least = value;
            memcpy(best, u, sizeof u);
        }
        for (size_t k = 0; k < PIXELS; k++) {
            double ahead[PIXELS], behind[PIXELS];
            for (size_t i = 0; i < PIXELS; i++) {
                ahead[i] = u[i] + 1e-3 * axes[i][k];
                behind[i] = u[i] - 1e-3 * axes[i][k];
            }
            slope[k] = value_of(definition, ahead) - value_of(definition, behind);
            length = hypot(length, slope[k]);
        }
        if (length == 0) {
            break;
        }
        for (size_t i = 0; i < PIXELS; i++) {
            double uphill = 0;
            for (size_t k = 0; k < PIXELS; k++) {
                uphill += axes[i][k] * slope[k] / length;
            }
            u[i] -= uphill / (n + 1);
            for (size_t k = 0; k < PIXELS; k++) {
                axes[i][k] = growth * axes[i][k] + (squeeze - growth) * uphill * slope[k] / length;
            }
        }
    }
    return best;
}

/* One cycle of one component, with ρ = 1, is one proximal step. */
static void check_step(struct settings *settings, size_t rows, uint64_t seed)
{
    struct dense a = {rows, PIXELS, SIZE,
                      lasting_widened(lasting_uniform(rows * PIXELS, -1, 2, seed), rows * PIXELS)};
    struct geometry geometry = dense_as_geometry(&a, 1);
    const float *start = lasting_uniform(PIXELS, 0, 1, seed + 100);
    const float *data = dense_data(&a, lasting_uniform(PIXELS, 0, 1, seed + 200), 0, 0);
    settings->start = START_GIVEN;
    settings->stop.cycles = 1;
    settings->huber_mu = 0.2;
    settings->step_initial = (const double[]){0.02, 0.3, 5}[seed % 3];
    settings->row_scaling = seed % 2 ? SCALING_POISSON : SCALING_NONE;
    settings->column_scaling = seed % 2 ? SCALING_L1 : SCALING_NONE;
    struct definition definition = {equations_make(&a, settings, data, start),
                                    settings->method == METHOD_IPG2};
    struct rig rig = rig_create(&geometry, settings, kernels_best(), 1);
    rig_start(&rig, settings, data, start);
    rig_run(&rig);
    double gap = largest_gap(rig_image(&rig), minimise(&definition), PIXELS);
    ck_assert_msg(gap < 1e-5, "seed %d is off by %g", (int)seed, gap);
    rig_destroy(&rig);
}

static const enum fidelity proximal[] = {FIDELITY_L2,       FIDELITY_PROJECTION,
                                         FIDELITY_DISTANCE, FIDELITY_SQUARED_DISTANCE,
                                         FIDELITY_L1,       FIDELITY_HUBER};

START_TEST(a_ray_step_minimises)
{
    struct settings settings = rig_settings(1);
    settings.fidelity = proximal[_i];
    for (uint64_t seed = 0; seed < 12; seed++) {
        check_step(&settings, 1, seed);
    }
}

START_TEST(a_ray_step_minimises_inside_the_box)
{
    struct settings settings = rig_settings(1);
    settings.method = METHOD_IPG2;
    settings.fidelity = proximal[_i];
    settings.lower = 0;
    settings.upper = 1;
    for (uint64_t seed = 0; seed < 24; seed++) {
        check_step(&settings, 1, seed);
    }
}

START_TEST(a_block_step_minimises)
{
    size_t rows = _i == 0 ? 7 : 3;
    struct settings settings = rig_settings(rows);
    settings.fidelity = _i == 2 ? FIDELITY_PROJECTION : FIDELITY_L2;
    for (uint64_t seed = 0; seed < 6; seed++) {
        check_step(&settings, rows, seed);
    }
}

static float *denoised(struct denoiser *denoiser, const struct grid *grid, struct denoising task)
{
    struct fault fault;
    struct thread_team *team = thread_team_create(1, &fault);
    task.out = lasting_floats(grid->floats + GRID_ALIGNMENT);
    denoise(denoiser, grid, team, &task);
    thread_team_destroy(team);
    return off_grid(grid, task.out);
}

/* FISTA stops at a duality gap of 1e-4 of weight·TV, and the problem is strongly convex. */
static double denoising_tolerance(double weight, size_t size, const double *u)
{
    return 1e-5 +
           sqrt(2e-4 * weight * lattice_psi(REGULARIZER_TV, (struct lattice){size, 1, 2}, u));
}

START_TEST(a_regularizer_step_minimises)
{
    struct settings settings = rig_settings(1);
    settings.regularizer.kind = (enum regularizer_kind)(1 + _i % 3);
    settings.regularizer.weight = _i / 3 % 2 ? 0.1 : 0.6;
    settings.step_initial = 1;
    const float *x = lasting_uniform(PIXELS, -1, 1, (uint64_t)_i);
    const float *weights = lasting_uniform(PIXELS, _i / 6 ? 0.2 : 1, 1, 50);
    struct definition definition = {
        equations_make(&(struct dense){0, PIXELS, SIZE, NULL}, &settings, NULL, x), false};
    for (size_t i = 0; i < PIXELS; i++) {
        definition.equations.t[i] = sqrtf(weights[i]);
    }
    struct grid grid = grid_make(SIZE, 1);
    struct denoiser denoiser = denoiser_create(&grid, lasting_arena());
    struct denoising task = {settings.regularizer.kind, (float)settings.regularizer.weight,
                             _i / 6 ? on_grid(&grid, weights) : NULL, on_grid(&grid, x), NULL};
    const double *expected = minimise(&definition);
    ck_assert_double_le(
        largest_gap(denoised(&denoiser, &grid, task), expected, PIXELS),
        task.kind == REGULARIZER_TV ? denoising_tolerance(task.weight, SIZE, expected) : 1e-5);
}

START_TEST(denoising_reaches_the_minimum_from_any_warm_start)
{
    const size_t size = 19, pixels = size * size;
    struct grid grid = grid_make(size, 1);
    struct denoiser denoiser = denoiser_create(&grid, lasting_arena());
    const double *ones = lasting_widened(lasting_uniform(pixels, 1, 1, 0), pixels);
    for (uint64_t seed = 0; seed < 3; seed++) {
        const float *x = lasting_uniform(pixels, 0, 1, seed);
        double *expected = lasting_widened(x, pixels);
        lattice_denoise(REGULARIZER_TV, (struct lattice){size, 1, 2}, ones, 0.125, expected);
        const float *u =
            denoised(&denoiser, &grid,
                     (struct denoising){REGULARIZER_TV, 0.125F, NULL, on_grid(&grid, x), NULL});
        ck_assert_double_le(relative_gap(u, expected, pixels), 1e-3);
    }
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_ray_step_minimises, 0, 6);
    tcase_add_loop_test(tests, a_ray_step_minimises_inside_the_box, 0, 6);
    tcase_add_loop_test(tests, a_block_step_minimises, 0, 3);
    tcase_add_loop_test(tests, a_regularizer_step_minimises, 0, 12);
    tcase_add_test(tests, denoising_reaches_the_minimum_from_any_warm_start);
}
