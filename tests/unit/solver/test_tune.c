#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "solver/tune/survey.h"
#include "solver/tune/tune.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"
#include "tests/support/rig.h"

enum { SIZE = 96, COLUMNS = 136, PIXELS = SIZE * SIZE };

static struct settings all_auto(void)
{
    return (struct settings){
        .block = COLUMNS,
        .order = ORDER_GOLDEN,
        .relaxation = NAN,
        .step_initial = NAN,
        .step_decay = NAN,
        .regularizer = {.kind = REGULARIZER_TV,
                        .weight = NAN,
                        .strength = 1,
                        .smoothing = NAN,
                        .dimensions = 2},
        .lower = NAN,
        .upper = INFINITY,
        .start = START_AUTO,
        .window = WINDOW_HANN,
        .stop = {.cycles = SIZE_AUTO},
    };
}

static struct settings tuned(const struct phantom *phantom, struct settings settings,
                             struct tuning *tuning)
{
    struct fault fault;
    struct rig rig = rig_create(&phantom->geometry, &settings, kernels_best(), 1);
    struct tune_request request = {.plan = rig.plan, .data = phantom->sinogram, .team = rig.team};
    ck_assert(tune_needed(&settings));
    ASSERT_OK(tune_settings(&settings, &request, tuning ? tuning : &(struct tuning){0}, &fault),
              fault);
    ck_assert(!tune_needed(&settings));
    rig_destroy(&rig);
    return settings;
}

static double error_of(const struct phantom *phantom, struct settings settings)
{
    const float *image = rig_solve(&phantom->geometry, &settings, phantom->sinogram, NULL);
    return sqrt(floats_squared_distance(image, phantom->truth, PIXELS) /
                floats_dot(phantom->truth, phantom->truth, PIXELS));
}

static size_t value_count(const struct phantom *phantom)
{
    return phantom->geometry.views * COLUMNS;
}

static const struct {
    size_t views;
    double noise;
} scans[] = {{30, 0.05}, {60, 0.02}, {200, 0.08}, {30, 0.005}, {90, 0.002}, {400, 0.01}};

static void assert_near_best(const struct phantom *phantom, struct settings chosen)
{
    double best = INFINITY;
    for (int half_octaves = -4; half_octaves <= 4; half_octaves++) {
        struct settings other = all_auto();
        other.regularizer.weight = chosen.regularizer.weight * exp2(half_octaves / 2.0);
        other.regularizer.smoothing = chosen.regularizer.smoothing;
        best = fmin(best, error_of(phantom, tuned(phantom, other, NULL)));
    }
    ck_assert_double_lt(error_of(phantom, chosen), 1.15 * best);
}

START_TEST(the_weight_is_near_the_best)
{
    struct phantom phantom = rig_phantom(SIZE, COLUMNS, scans[_i].views, scans[_i].noise);
    struct tuning tuning;
    assert_near_best(&phantom, tuned(&phantom, all_auto(), &tuning));
    ck_assert_uint_ge(tuning.count, 3);
    for (size_t i = 1; i < tuning.count; i++) {
        ck_assert_double_gt(tuning.trials[i].weight, tuning.trials[i - 1].weight);
    }
}
END_TEST

START_TEST(the_choice_follows_the_scale_of_the_data)
{
    struct phantom phantom = rig_phantom(SIZE, COLUMNS, 60, 0.02);
    struct settings plain = tuned(&phantom, all_auto(), NULL);
    const float *image = rig_solve(&phantom.geometry, &plain, phantom.sinogram, NULL);
    float factor = _i ? 1e4F : 1e-4F;
    for (size_t i = 0; i < value_count(&phantom); i++) {
        phantom.sinogram[i] *= factor;
    }
    struct settings scaled = tuned(&phantom, all_auto(), NULL);
    ck_assert_double_eq_tol(scaled.regularizer.weight / plain.regularizer.weight / factor, 1, 5e-3);
    for (size_t i = 0; i < PIXELS; i++) {
        phantom.truth[i] = factor * image[i];
    }
    ck_assert_double_lt(error_of(&phantom, scaled), 2e-3);
}
END_TEST

START_TEST(a_smooth_object_gets_a_smooth_penalty)
{
    struct phantom phantom = rig_phantom(SIZE, COLUMNS, _i ? 30 : 60, 0.01);
    double sharp = tuned(&phantom, all_auto(), NULL).regularizer.smoothing;
    struct random random = {1};
    for (size_t i = 0; i < value_count(&phantom); i++) { /* a Gaussian of height 1 */
        double u = ((double)(i % COLUMNS) - phantom.geometry.center) / 15;
        phantom.sinogram[i] =
            (float)(15 * sqrt(2 * M_PI) * exp(-u * u / 2) + 0.3 * random_normal(&random));
    }
    for (size_t i = 0; i < PIXELS; i++) {
        size_t row = i / SIZE;
        double radius =
            hypot((double)row - (SIZE - 1) / 2.0, (double)(i % SIZE) - (SIZE - 1) / 2.0);
        phantom.truth[i] = (float)exp(-pow(radius / 15, 2) / 2);
    }
    struct settings chosen = tuned(&phantom, all_auto(), NULL);
    ck_assert_double_gt(chosen.regularizer.smoothing, 20 * sharp);
    assert_near_best(&phantom, chosen);
}
END_TEST

START_TEST(what_is_fixed_stays_and_strength_scales)
{
    struct phantom phantom = rig_phantom(SIZE, COLUMNS, 60, 0.02);
    struct settings asked = all_auto();
    double weight = tuned(&phantom, asked, NULL).regularizer.weight;
    asked.regularizer.strength = 2;
    asked.relaxation = 0.7;
    asked.stop.cycles = 5;
    struct settings chosen = tuned(&phantom, asked, NULL);
    ck_assert_double_eq_tol(chosen.regularizer.weight / weight, 2, 1e-4);
    ck_assert(chosen.relaxation == 0.7 && chosen.stop.cycles == 5);

    struct tuning tuning;
    asked.regularizer.weight = 3;
    ck_assert(tuned(&phantom, asked, &tuning).regularizer.weight == 3);
    ck_assert(tuning.count == 0 && !tuning.by_rule);
}
END_TEST

START_TEST(too_few_views_fall_back_on_the_rule)
{
    struct phantom phantom = rig_phantom(SIZE, COLUMNS, (size_t)_i, 0.02);
    struct tuning tuning;
    struct settings chosen = tuned(&phantom, all_auto(), &tuning);
    ck_assert(tuning.by_rule == (_i < 8) && (tuning.count > 0) == (_i >= 8));
    ck_assert_double_lt(error_of(&phantom, chosen), 0.9);
}
END_TEST

START_TEST(empty_and_negative_data_are_ordinary)
{
    struct phantom phantom = rig_phantom(SIZE, COLUMNS, 60, 0.05);
    struct tuning tuning;
    ck_assert(tuned(&phantom, all_auto(), &tuning).lower == 0 && !tuning.negative);
    for (size_t i = 0; i < value_count(&phantom); i++) {
        phantom.sinogram[i] *= -1;
    }
    ck_assert(tuned(&phantom, all_auto(), &tuning).lower == -INFINITY && tuning.negative);
    memset(phantom.sinogram, 0, value_count(&phantom) * sizeof(float));
    ck_assert_double_eq(error_of(&phantom, tuned(&phantom, all_auto(), NULL)), 1);
}
END_TEST

/* Every way of solving gets numbers that work; filtered back-projection's error here is 0.4. */
START_TEST(other_methods_get_working_numbers)
{
    struct phantom phantom = rig_phantom(SIZE, COLUMNS, 40, 0.03);
    struct settings asked = all_auto();
    struct regularizer_settings *regularizer = &asked.regularizer;
    if (_i < 5) {
        const enum fidelity by_ray[] = {FIDELITY_L2, FIDELITY_DISTANCE, FIDELITY_SQUARED_DISTANCE,
                                        FIDELITY_L1, FIDELITY_HUBER};
        asked.fidelity = by_ray[_i];
        asked.huber_mu = NAN;
        asked.block = 1;
        regularizer->apply = APPLY_EACH_VIEW;
    } else if (_i < 7) {
        regularizer->apply = _i == 5 ? APPLY_CYCLE_GRADIENT : APPLY_CYCLE_PROX;
        regularizer->steps = _i == 5 ? 20 : 1;
    } else if (_i == 7) {
        asked.method = METHOD_PDHG;
        asked.step_decay = 0;
    } else if (_i == 8) {
        asked.fidelity = FIDELITY_GRADIENT;
        asked.row_scaling = asked.column_scaling = SCALING_L1;
    } else if (_i == 9) {
        asked.method = METHOD_RIPG2;
    } else {
        regularizer->kind = _i == 10 ? REGULARIZER_TIKHONOV : REGULARIZER_L1;
    }
    double error = error_of(&phantom, tuned(&phantom, asked, NULL));
    ck_assert_double_lt(error, regularizer->kind == REGULARIZER_TV ? 0.2 : 0.27);
}
END_TEST

START_TEST(the_survey_finds_noise_and_truncation)
{
    struct fault fault;
    struct survey survey;
    struct phantom whole = rig_phantom(256, 256, 90, 0.04), cut = rig_phantom(256, 160, 90, 0.04);
    ASSERT_OK(survey_take(whole.sinogram, 90, 256, &survey, &fault), fault);
    ck_assert_double_eq_tol(survey.noise / survey.rms, 0.04, 0.004);
    ck_assert_uint_eq(survey_margin(&survey, &whole.geometry), 0);
    ASSERT_OK(survey_take(cut.sinogram, 90, 160, &survey, &fault), fault);
    cut.geometry.grid_size = 160;
    ck_assert_uint_ge(survey_margin(&survey, &cut.geometry), 16);
}
END_TEST

/* The identity, with each row a view of its own and with an image row a view. */
START_TEST(a_matrix_gets_its_cycles_however_its_data_are_shaped)
{
    uint64_t *starts = lasting_array(PIXELS + 1, sizeof *starts);
    uint32_t *indices = lasting_array(PIXELS, sizeof *indices);
    float *ones = lasting_floats(PIXELS);
    for (uint32_t i = 0; i < PIXELS; i++) {
        starts[i + 1] = i + 1;
        indices[i] = i;
        ones[i] = 1;
    }
    struct sparse_matrix matrix = {PIXELS, PIXELS, starts, indices, ones};
    size_t cycles[2];
    for (size_t k = 0; k < 2; k++) {
        struct settings asked = all_auto();
        asked.block = k ? 1 : SIZE;
        asked.regularizer.weight = 1;
        struct phantom phantom = {.geometry = {.beam = BEAM_MATRIX,
                                               .matrix = &matrix,
                                               .views = PIXELS / asked.block,
                                               .rows = 1,
                                               .columns = asked.block,
                                               .grid_size = SIZE,
                                               .grid_slices = 1,
                                               .grid_pixel = 1,
                                               .detector_pixel = 1},
                                  .sinogram = ones};
        cycles[k] = tuned(&phantom, asked, NULL).stop.cycles;
    }
    ck_assert_uint_gt(cycles[0], 10);
    ck_assert_uint_eq(cycles[1], cycles[0]);
}
END_TEST

/* A disc 1.6 detectors wide. */
START_TEST(a_wide_object_gets_room_enough_to_have_no_rim)
{
    struct phantom phantom = rig_phantom(SIZE, SIZE, 90, 0);
    for (size_t i = 0; i < phantom.geometry.views * SIZE; i++) {
        double offset = (double)(i % SIZE) - phantom.geometry.center;
        phantom.sinogram[i] = (float)(2 * sqrt(pow(0.8 * SIZE, 2) - offset * offset));
    }
    struct fault fault;
    struct survey survey;
    ASSERT_OK(survey_take(phantom.sinogram, 90, SIZE, &survey, &fault), fault);
    size_t size = phantom.geometry.grid_size += 2 * survey_margin(&survey, &phantom.geometry);
    struct settings settings = all_auto();
    settings.block = SIZE;
    settings = tuned(&phantom, settings, NULL);
    const float *middle =
        rig_solve(&phantom.geometry, &settings, phantom.sinogram, NULL) + size / 2 * (size + 1);
    ck_assert_double_eq_tol(middle[SIZE / 2 - 2], 1, 0.1);
    ck_assert_double_eq_tol(middle[0], 1, 0.1);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, the_weight_is_near_the_best, 0, COUNT_OF(scans));
    tcase_add_loop_test(tests, the_choice_follows_the_scale_of_the_data, 0, 2);
    tcase_add_loop_test(tests, a_smooth_object_gets_a_smooth_penalty, 0, 2);
    tcase_add_test(tests, what_is_fixed_stays_and_strength_scales);
    tcase_add_loop_test(tests, too_few_views_fall_back_on_the_rule, 6, 10);
    tcase_add_test(tests, empty_and_negative_data_are_ordinary);
    tcase_add_loop_test(tests, other_methods_get_working_numbers, 0, 12);
    tcase_add_test(tests, the_survey_finds_noise_and_truncation);
    tcase_add_test(tests, a_matrix_gets_its_cycles_however_its_data_are_shaped);
    tcase_add_test(tests, a_wide_object_gets_room_enough_to_have_no_rim);
}
