/* A cone that is solved slab by slab, against the same cone solved whole. */
#include <stdatomic.h>

#include "server/request/band.h"
#include "server/request/footprint.h"
#include "solver/base/memory.h"
#include "tests/support/beam_scan.h"
#include "tests/support/dense.h"
#include "tests/support/harness.h"

enum { SIZE = 32, SLICES = 40, PIXELS = SIZE * SIZE, VOXELS = SLICES * PIXELS };

#define KNOWN "'geometry': {'center': 16.8}"
#define TV "'regularizer': {'weight': 1}, 'stop': {'cycles': 4}"

static struct geometry cone(void)
{
    return beam_snug(BEAM_CONE, SIZE, SLICES, 40);
}

static const struct scan *cone_scan(void)
{
    struct geometry geometry = cone();
    return beam_scan(&geometry, 0.02, NULL);
}

static double distance(const float *a, const float *b)
{
    return beam_error(a, b, VOXELS);
}

/* Each ray is traced, and must touch no slice of which it is not in the band. */
START_TEST(a_band_has_every_ray_that_meets_its_slices)
{
    struct geometry whole = beam_snug(BEAM_CONE, 16, 30, 8);
    whole.center_row += 4.3 * _i;
    whole.grid_height = -2.5 * _i;
    whole.detector_row_pixel = whole.detector_pixel * (1 + 0.7 * _i);
    struct projector projector = projector_make(&whole, kernels_best());
    struct arena arena = {0};
    struct ray ray = ray_create(&projector, &arena);
    for (size_t index = 0; index < projector.rays; index++) {
        size_t row = index / whole.columns % whole.rows;
        struct range crossed = band_slices(&whole, (struct range){row, row + 1});
        bool held = true;
        projector.ray(&projector, index, &ray);
        for (size_t k = 0; k < ray.count; k++) {
            size_t slice = ray.pixels[k] / (projector.grid.size * projector.grid.stride);
            held = held && range_holds(crossed, slice) &&
                   range_holds(band_rows(&whole, (struct range){slice, slice + 1}), row);
        }
        ck_assert(held);
    }
    arena_release(&arena);
    ck_assert_uint_le(range_length(band_rows(&whole, (struct range){14, 16})), 12);
}

START_TEST(fdk_in_slabs_gives_the_whole_volume)
{
    static const char *const requests[] = {
        "{" KNOWN ", 'solver': {'method': 'fbp', 'slab': %d}}",
        "{'geometry': {'center': 16.8, 'center_row': 9.3, 'grid_slices': 40, 'grid_pixel': 1.4}, "
        "'solver': {'method': 'fbp', 'margin_slices': 3, 'slab': %d}}",
        "{'geometry': {'center': 16.8, 'grid_slices': 40, 'grid_pixel': 0.6, 'grid_size': 32}, "
        "'rows': {'start': 4, 'stop': 30}, 'prepare': {'bin': 2}, 'views': {'stop': 30}, "
        "'solver': {'method': 'fbp', 'slab': %d}}"};
    const struct scan *scan = cone_scan();
    const struct fixture_job *whole = fixture_run(scan, fixture_json(requests[_i], SLICES));
    const struct fixture_job *cut = fixture_run(scan, fixture_json(requests[_i], 7));
    ck_assert_double_lt(distance(cut->image, whole->image), 1e-5);
    ck_assert_double_gt(cut->outcome.residual_norm, 0);
    ck_assert_double_lt(fixture_last(cut, "relative_residual"),
                        1.5 * fixture_last(whole, "relative_residual"));
}

/* A seam is a step in the error from one slice to the next, which the whole volume does not have.
 */
START_TEST(an_iterative_method_leaves_no_seam)
{
    static const char *const solvers[] = {"'preset': 'auto'", "'preset': 'tv', " TV,
                                          "'preset': 'sart', 'stop': {'cycles': 4}",
                                          "'margin': 3, 'margin_slices': 6, " TV};
    const char *request = "{" KNOWN ", 'solver': {%s, 'slab': %d}}";
    struct geometry geometry = cone();
    const struct scan *scan = cone_scan();
    const float *truth = beam_lasting(beam_truth(&geometry));
    const float *whole = fixture_run(scan, fixture_json(request, solvers[_i], SLICES))->image;
    const float *cut = fixture_run(scan, fixture_json(request, solvers[_i], 16))->image;
    /* Without a regularizer, stopping early defines the picture, and a slab's is another. */
    if (!strstr(solvers[_i], "sart")) {
        ck_assert_double_lt(distance(cut, truth), 1.1 * distance(whole, truth));
    }
    double steps[2][2] = {{0}}; /* of the cut and the whole: at the seams, and in all */
    for (size_t i = PIXELS; i < VOXELS; i++) {
        for (size_t k = 0; k < 2; k++) {
            const float *image = k ? whole : cut;
            double step = (image[i] - truth[i]) - (image[i - PIXELS] - truth[i - PIXELS]);
            steps[k][0] += i / PIXELS % 8 == 0 ? step * step : 0;
            steps[k][1] += step * step;
        }
    }
    ck_assert_double_lt(sqrt(steps[0][0] / steps[0][1]), 1.1 * sqrt(steps[1][0] / steps[1][1]));
}

START_TEST(a_cone_is_cut_only_if_it_does_not_fit_and_can_be_repeated)
{
    struct geometry geometry = beam_snug(BEAM_CONE, 64, 160, 12);
    const struct scan *scan = beam_scan(&geometry, 0.02, NULL);
    const json_t *request = fixture_json("{'geometry': {'center': 32.8}, 'solver': {%s}}",
                                         _i ? "'method': 'fbp'" : "'margin': 0, " TV);
    struct fixture_job cut = {0}, again = {.threads = 2};
    struct spec *spec = spec_from_json(request, scan, NULL, &cut.fault);
    ASSERT_OK(spec != NULL, cut.fault);
    size_t enough = footprint_memory(spec, 1);
    ASSERT_OK(footprint_limit(spec, enough, &cut.fault), cut.fault);
    ck_assert(!HAS(&spec->request, slab) && slab_count(spec) == 1);
    spec_destroy(spec);

    cut.memory = enough * 2 / 3;
    ASSERT_OK(fixture_try(&cut, scan, request), cut.fault);
    ck_assert_int_lt(json_integer_value(pointer_get(cut.resolved, "/solver/slab")), 160);
    ASSERT_OK(fixture_try(&again, scan, cut.resolved), again.fault);
    ck_assert_mem_eq(again.image, cut.image, sizeof(float) * 64 * 64 * 160);
}

static atomic_size_t slices_done;

static void note_rows(void *context, size_t done, size_t total)
{
    (void)context;
    slices_done = total > 0 ? done : 0;
}

static enum reconstruction_wish pause_after_two_slabs(void *context)
{
    (void)context;
    return slices_done >= 16 ? RECONSTRUCTION_PAUSE : RECONSTRUCTION_CONTINUE;
}

START_TEST(a_paused_cone_goes_on_to_the_same_bits)
{
    const struct scan *scan = cone_scan();
    const json_t *request = fixture_json("{" KNOWN ", 'solver': {" TV ", 'slab': 16}}");
    const struct fixture_job *straight = fixture_run(scan, request);
    ck_assert_uint_eq(json_array_size(straight->history), 4);
    struct fixture_job job = {.observer = {.rows = note_rows, .wish = pause_after_two_slabs}};
    ck_assert(!fixture_try(&job, scan, request));
    ck_assert_int_eq(job.fault.kind, FAULT_INTERRUPTED);
    ck_assert_uint_eq(slices_done, 16);
    job.observer.wish = NULL;
    ASSERT_OK(fixture_try(&job, scan, request), job.fault);
    ck_assert_mem_eq(job.image, straight->image, VOXELS * sizeof(float));
    ck_assert_double_eq(job.outcome.residual_norm, straight->outcome.residual_norm);
}

static enum reconstruction_wish finish(void *context)
{
    (void)context;
    return RECONSTRUCTION_FINISH;
}

START_TEST(a_cut_cone_is_finished_early_and_taken_further)
{
    const struct scan *scan = cone_scan();
    const char *request =
        "{" KNOWN ", 'solver': {'method': 'ripg1', 'regularizer': {'weight': 0}, "
        "'step': {'initial': 0.01}, 'start': %s, 'stop': {'cycles': %d}, 'slab': 16}}";
    struct fixture_job early = {.observer.wish = finish};
    ASSERT_OK(fixture_try(&early, scan, fixture_json(request, "'zero'", 50)), early.fault);
    ck_assert_str_eq(early.outcome.stop_reason, "finish");
    ck_assert_double_eq(
        distance(early.image, fixture_run(scan, fixture_json(request, "'zero'", 1))->image), 0);
    struct fixture_job further = {.start_result = early.output};
    ASSERT_OK(fixture_try(&further, scan, fixture_json(request, "{'job': 'j'}", 1)), further.fault);
    struct geometry geometry = cone();
    const float *truth = beam_lasting(beam_truth(&geometry));
    ck_assert_double_lt(distance(further.image, truth), distance(early.image, truth));
}

/* The rows that the part has no use for are spoilt in its scan. */
START_TEST(a_part_reads_only_the_rows_that_it_needs)
{
    struct geometry geometry = cone();
    geometry.source_to_axis *= 4;
    geometry.source_to_detector *= 4;
    const struct fixture_job *all = fixture_run(
        beam_scan(&geometry, 0.02, NULL),
        fixture_json("{" KNOWN ", 'solver': {%s, 'slab': 12}}", _i ? "'method': 'fbp'" : TV));
    struct phantom spoilt = beam_phantom(&geometry, 0.02, NULL);
    size_t row = geometry.views * geometry.columns;
    floats_fill(spoilt.sinogram, 16 * row, NAN);
    struct fixture_job part = {.part = {_i ? 24 : 36, SLICES}};
    ASSERT_OK(fixture_try(&part, beam_scan_of(&spoilt), all->resolved), part.fault);
    ck_assert_uint_eq(part.slices, range_length(part.part));
    ck_assert_mem_eq(part.image, all->image + part.part.begin * PIXELS,
                     part.slices * PIXELS * sizeof(float));
}

START_TEST(two_thousand_cubed_fits_in_16_gb)
{
    enum { WIDTH = 2000, VIEWS = 3000 };
    static const double half_angles[] = {10, 30};
    double *angles = lasting_doubles(VIEWS);
    for (size_t view = 0; view < VIEWS; view++) {
        angles[view] = 2 * M_PI * (double)view / VIEWS;
    }
    double source = WIDTH / 2.0 / tan(half_angles[_i / 2] * M_PI / 180);
    struct phantom empty = {.geometry = {BEAM_CONE, .views = VIEWS, .columns = WIDTH, .rows = WIDTH,
                                         .angles = angles, .detector_pixel = 2,
                                         .source_to_axis = source,
                                         .source_to_detector = 2 * source}};
    const json_t *request = fixture_json(_i % 2 ? "{'solver': {'method': 'fbp'}}" : "{}");
    struct fault fault;
    struct spec *spec = spec_from_json(request, beam_scan_of(&empty), NULL, &fault);
    ASSERT_OK(spec && footprint_limit(spec, 16000000000, &fault), fault);
    ck_assert(spec->slices == WIDTH && slab_result_size(spec) == WIDTH);
    ck_assert_uint_le(footprint_memory(spec, 16), 16000000000);
    ck_assert_uint_ge(spec->likely_slab, 10 * (size_t)SLAB_CONE_OVERLAP);
    spec_destroy(spec);
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, a_band_has_every_ray_that_meets_its_slices, 0, 2);
    tcase_add_loop_test(tests, fdk_in_slabs_gives_the_whole_volume, 0, 3);
    tcase_add_loop_test(tests, an_iterative_method_leaves_no_seam, 0, 4);
    tcase_add_loop_test(tests, a_cone_is_cut_only_if_it_does_not_fit_and_can_be_repeated, 0, 2);
    tcase_add_test(tests, a_paused_cone_goes_on_to_the_same_bits);
    tcase_add_test(tests, a_cut_cone_is_finished_early_and_taken_further);
    tcase_add_loop_test(tests, a_part_reads_only_the_rows_that_it_needs, 0, 2);
    tcase_add_loop_test(tests, two_thousand_cubed_fits_in_16_gb, 0, 4);
}
