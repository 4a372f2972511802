/* The Fourier method in whole jobs, and the choice between it and R-IPG. */
#include <math.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "tests/support/dense.h"
#include "tests/support/fixture.h"
#include "tests/support/harness.h"

struct simulation {
    enum beam beam;
    size_t size, views, rows;
    size_t columns; /* 0: as many as the size */
    double scale;   /* of the data; 0 means 1 */
};

static struct scan *scan_of(struct simulation wanted)
{
    struct fault fault;
    struct phantom *phantom = lasting_array(1, sizeof *phantom);
    struct phantom_request request = {.beam = beam_kind(wanted.beam)->row_beam,
                                      .size = wanted.size,
                                      .views = wanted.views,
                                      .columns = wanted.columns ? wanted.columns : wanted.size,
                                      .rows = wanted.rows,
                                      .noise = 0.02};
    ASSERT_OK(phantom_create(phantom, &request, &fault), fault);
    const struct geometry *geometry = &phantom->geometry;
    size_t rays = request.views * request.columns;
    for (size_t i = 0; i < request.rows * rays; i++) {
        /* A cone's object is the same at every height, so a ray is a fan's, made longer by its
         * slope. */
        size_t row = i / rays;
        double across = (double)(i % request.columns) - geometry->center;
        double up = wanted.beam == BEAM_CONE ? (double)row - ((double)request.rows - 1) / 2 : 0;
        double slope =
            up / hypot(across, geometry->source_to_detector / geometry->detector_pixel + 1e-9);
        phantom->sinogram[i] *= (float)(hypot(1, slope) * (wanted.scale > 0 ? wanted.scale : 1));
    }
    char members[256];
    text_format(members, sizeof members, "'beam': '%s', 'center': %.17g, 'detector_pixel': %.17g",
                beam_name(wanted.beam), geometry->center, geometry->detector_pixel);
    if (wanted.beam != BEAM_PARALLEL) {
        text_append(members, sizeof members,
                    ", 'source_to_axis': %.17g, 'source_to_detector': %.17g",
                    geometry->source_to_axis, geometry->source_to_detector);
    }
    return fixture_scan(phantom, request.rows, members);
}

static double gap(const struct fixture_job *one, const struct fixture_job *other)
{
    return relative_gap_floats(one->image, other->image, one->slices * one->size * one->size);
}

static const struct {
    struct simulation scan;
    const char *method, *start;
} routes[] = {
    {{BEAM_PARALLEL, 514, 440, .rows = 1}, "fourier", "fbp"}, /* a size that has to be padded */
    {{BEAM_FAN, 128, 240, .rows = 1}, "ripg1", "fourier"},    /* small enough to finish exactly */
    {{BEAM_PARALLEL, 192, 110, .rows = 1}, "ripg1", "fourier"},
    {{BEAM_CONE, 128, 200, .rows = 6}, "ripg1", "fourier"},
    {{BEAM_PARALLEL, 256, 100, .rows = 1}, "ripg1", "fbp"}, /* too few views for its width */
    {{BEAM_PARALLEL, 128, 60, .rows = 1}, "ripg1", "fbp"},  /* too few in any case */
    {{BEAM_PARALLEL, 200, 200, .rows = 1, .columns = 128},
     "ripg1",
     "fbp"}, /* wider than the detector */
};

START_TEST(the_data_choose_the_method_and_lose_nothing_by_it)
{
    const struct scan *scan = scan_of(routes[_i].scan);
    const struct fixture_job *job = fixture_run(scan, fixture_json("{}"));
    fixture_assert_holds(job->resolved, fixture_json("{'solver': {'method': '%s', 'start': '%s'}}",
                                                     routes[_i].method, routes[_i].start));
    const struct fixture_job *ripg =
        fixture_run(scan, fixture_json("{'solver': {'order': 'golden'}}"));
    fixture_assert_holds(ripg->resolved,
                         fixture_json("{'solver': {'method': 'ripg1', 'start': 'fbp'}}"));
    if (strcmp(routes[_i].method, "ripg1") == 0 && strcmp(routes[_i].start, "fbp") == 0) {
        ck_assert_double_eq(gap(job, ripg), 0);
    } else {
        ck_assert_double_le(fixture_last(job, "relative_error"),
                            1.05 * fixture_last(ripg, "relative_error"));
    }

    struct fixture_job again = {.threads = 3};
    ASSERT_OK(fixture_try(&again, scan, job->resolved), again.fault);
    ck_assert_double_eq(gap(&again, job), 0);
    struct spec *spec = spec_from_json(job->resolved, scan, NULL, &again.fault);
    ck_assert_uint_eq(json_array_size(spec->warnings), 0);
    spec_destroy(spec);
}

START_TEST(what_only_ripg_has_keeps_ripg)
{
    static const char *const requests[] = {"'solver': {'relaxation': 1.5}",
                                           "'solver': {'block': 'view'}",
                                           "'solver': {'stop': {'cycles': 3}}",
                                           "'solver': {'preset': 'tv'}",
                                           "'solver': {'scaling': {'rows': 'poisson'}}",
                                           "'solver': {'regularizer': {'kind': 'tikhonov'}}",
                                           "'solver': {'method': 'auto', 'seed': 1}",
                                           "'views': {'stop': 200}",
                                           "'geometry': {'grid_pixel': 2}"};
    const struct scan *scan = scan_of((struct simulation){BEAM_PARALLEL, 128, 300, .rows = 1});
    for (size_t i = 0; i <= COUNT_OF(requests); i++) {
        struct fault fault;
        bool own = i < COUNT_OF(requests);
        struct spec *spec = spec_from_json(
            fixture_json("{%s}", own ? requests[i] : "'solver': {'regularizer': {'strength': 2}}"),
            scan, NULL, &fault);
        ASSERT_OK(spec, fault);
        ck_assert_msg(spec->request.solver.method == (own ? METHOD_RIPG1 : METHOD_AUTO),
                      "request %zu", i);
        spec_destroy(spec);
    }
}

START_TEST(it_refuses_a_problem_that_it_does_not_solve)
{
    static const char *const members[][2] = {
        {"'fidelity': 'huber'", "/solver/fidelity"},
        {"'scaling': {'rows': 'poisson'}", "/solver/scaling/rows"},
        {"'regularizer': {'kind': 'l1'}", "/solver/regularizer/kind"},
        {"'start': 'zero'", "/solver/start"},
        {"'step': {'decay': 1}", "/solver/step/decay"}};
    struct fixture_job job = {0};
    ck_assert(!fixture_try(&job, scan_of((struct simulation){BEAM_PARALLEL, 16, 20, .rows = 1}),
                           fixture_json("{'solver': {'method': 'fourier', %s}}", members[_i][0])));
    ck_assert_str_eq(job.fault.pointer, members[_i][1]);
}

/* With the same λ it ends near the least value of the objective, which the true rays define. A cone
 * does not, since FDK is approximate. */
START_TEST(it_solves_nearly_the_problem_of_ripg)
{
    static const struct simulation scans[] = {{BEAM_PARALLEL, 61, 160, .rows = 1},
                                              {BEAM_PARALLEL, 32, 90, .rows = 5},
                                              {BEAM_FAN, 48, 200, .rows = 1}};
    const struct scan *scan = scan_of(scans[_i]);
    const char *problem = "'regularizer': {'weight': 12, 'smoothing': 0.001, 'dimensions': 3},"
                          "'bounds': {'min': 0.02, 'max': 0.6, 'support': 'circle'},"
                          "'stop': {'cycles': 40}";
    const struct fixture_job *exact =
        fixture_run(scan, fixture_json("{'solver': {'method': 'ripg1', %s}}", problem));
    const struct fixture_job *job =
        fixture_run(scan, fixture_json("{'solver': {'method': 'fourier', %s}}", problem));
    ck_assert_double_lt(fixture_last(job, "objective"), 1.05 * fixture_last(exact, "objective"));
    ck_assert_double_lt(fixture_last(job, "change"), 0.002);
    for (size_t i = 0; i < job->slices * job->size * job->size; i++) {
        ck_assert(job->image[i] == 0 || (job->image[i] >= 0.02F && job->image[i] <= 0.6F));
    }
    ck_assert(job->image[0] == 0);
}

static const char restoring[] = "{'solver': {'method': 'fourier', 'regularizer': {'restore': 2}}}";

START_TEST(the_scale_of_the_data_changes_nothing_else)
{
    struct simulation simulation = {BEAM_PARALLEL, 128, 120, .rows = 1};
    const struct fixture_job *plain =
        fixture_run(scan_of(simulation), fixture_json(_i / 2 ? restoring : "{}"));
    simulation.scale = _i % 2 ? 0x1p20 : 0x1p-20;
    struct fixture_job *scaled =
        fixture_run(scan_of(simulation), fixture_json(_i / 2 ? restoring : "{}"));
    for (size_t i = 0; i < plain->size * plain->size; i++) {
        scaled->image[i] /= (float)simulation.scale;
    }
    ck_assert_double_lt(gap(scaled, plain), 1e-3);
}

START_TEST(restoring_gives_small_things_their_contrast_back)
{
    const struct scan *scan =
        scan_of((struct simulation){BEAM_PARALLEL, 128, 120, .rows = _i ? 3 : 1});
    const char *request = "{'solver': {'method': 'fourier', 'regularizer': {'weight': 30, "
                          "'dimensions': 3, 'restore': %s}}}";
    const struct fixture_job *plain = fixture_run(scan, fixture_json(request, "'none'"));
    const struct fixture_job *job = fixture_run(scan, fixture_json(request, "6"));
    ck_assert_double_lt(fixture_last(job, "residual_norm"), fixture_last(plain, "residual_norm"));
    ck_assert_double_lt(fixture_last(job, "relative_error"),
                        0.9 * fixture_last(plain, "relative_error"));
}

static enum reconstruction_wish pause_after_three(void *context)
{
    const struct fixture_job *job = context;
    return json_array_size(job->history) >= 3 ? RECONSTRUCTION_PAUSE : RECONSTRUCTION_CONTINUE;
}

START_TEST(it_goes_on_from_a_checkpoint)
{
    const struct scan *scan = scan_of((struct simulation){BEAM_PARALLEL, 128, 120, .rows = 1});
    const struct fixture_job *whole = fixture_run(scan, fixture_json(restoring));
    struct fixture_job job = {.observer.wish = pause_after_three};
    ck_assert(!fixture_try(&job, scan, fixture_json(restoring)));
    job.observer.wish = NULL;
    ASSERT_OK(fixture_try(&job, scan, fixture_json(restoring)), job.fault);
    ck_assert_uint_eq(json_array_size(job.history), json_array_size(whole->history) - 3);
    ck_assert_double_eq(gap(&job, whole), 0);
    ck_assert(json_equal(job.resolved, whole->resolved));
}

/* FDK cannot give the voxels at the volume's ends, which only some views see. */
START_TEST(a_tall_object_is_right_to_the_last_slice)
{
    const struct scan *scan = scan_of((struct simulation){BEAM_CONE, 40, 200, .rows = 32});
    const char *request = "{'solver': {'start': '%s', 'regularizer': {'weight': 5}}}";
    const struct fixture_job *ripg = fixture_run(scan, fixture_json(request, "fbp"));
    const struct fixture_job *job = fixture_run(scan, fixture_json(request, "fourier"));
    ck_assert_uint_lt(job->outcome.cycle, ripg->outcome.cycle);
    size_t pixels = job->size * job->size;
    const float *middle = job->image + 16 * pixels, *its_middle = ripg->image + 16 * pixels;
    ck_assert_double_le(relative_gap_floats(job->image, middle, pixels),
                        relative_gap_floats(ripg->image, its_middle, pixels));
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, the_data_choose_the_method_and_lose_nothing_by_it, 0,
                        COUNT_OF(routes));
    tcase_add_test(tests, what_only_ripg_has_keeps_ripg);
    tcase_add_loop_test(tests, it_refuses_a_problem_that_it_does_not_solve, 0, 5);
    tcase_add_loop_test(tests, it_solves_nearly_the_problem_of_ripg, 0, 3);
    tcase_add_loop_test(tests, the_scale_of_the_data_changes_nothing_else, 0, 4);
    tcase_add_loop_test(tests, restoring_gives_small_things_their_contrast_back, 0, 2);
    tcase_add_test(tests, it_goes_on_from_a_checkpoint);
    tcase_add_test(tests, a_tall_object_is_right_to_the_last_slice);
}
