/* No number that the schema accepts crashes a job, or gives a result that is not finite. */
#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "tests/support/extremes.h"
#include "tests/support/fixture.h"
#include "tests/support/harness.h"
#include "tests/support/small_job.h"

enum { COMBINATIONS = 40, MOST_FIELDS = 8 };

/* Each test is looped over the beams and the methods; the last pair, fbp of a matrix, is refused.
 */
enum { PAIRS = EXTREME_BEAMS * EXTREME_METHODS - 1 };

static json_t *base(int pair, bool tuned)
{
    return extreme_base((enum beam)(pair / EXTREME_METHODS), (enum method)(pair % EXTREME_METHODS),
                        tuned);
}

static bool solves(int pair, json_t *request)
{
    enum fault_kind kind =
        small_job_run(request, small_scan(pair / EXTREME_METHODS == BEAM_MATRIX));
    json_decref(request);
    return kind == FAULT_NONE;
}

/* Fields that take only words are left to the combinations. */
START_TEST(each_field_alone)
{
    ck_assert(solves(_i, base(_i, false)) && solves(_i, base(_i, true)));
    size_t tried = 0, solved = 0;
    FOR_EACH_FIELD(field) {
        const json_t *values = fixture_keep(extreme_values(field));
        for (size_t k = 0; field->form && k < json_array_size(values); k++, tried++) {
            json_t *request = base(_i, false);
            ck_assert(
                pointer_put(request, field->pointer, json_deep_copy(json_array_get(values, k))));
            solved += solves(_i, request);
        }
    }
    ck_assert_uint_gt(solved, tried / 2); /* refusing all would prove nothing */
}

START_TEST(fields_in_combination)
{
    struct random random = {(uint64_t)_i};
    size_t solved = 0;
    for (size_t round = 0; round < COMBINATIONS; round++) {
        json_t *request = base(_i, round % 8 == 0);
        for (size_t k = 2 + random_below(&random, MOST_FIELDS - 1); k > 0; k--) {
            size_t field = random_below(&random, 1 << 16);
            extreme_put(request, field, random_below(&random, 1 << 16));
        }
        solved += solves(_i, request);
    }
    ck_assert_uint_gt(solved, COMBINATIONS / 10);
}

/* The disc's values are about 4 a pixel, which a float holds per 1e-37 but not per 3e-39. */
START_TEST(any_unit_of_length_is_solved_until_the_values_overflow)
{
    static const double pixels[] = {1e28, 1e-10, 1e-37, 3e-39};
    for (size_t k = 0; k < COUNT_OF(pixels); k++) {
        json_t *request = base(_i, false), *geometry = json_object_get(request, "geometry");
        json_object_set_new(geometry, "detector_pixel", json_real(pixels[k]));
        json_object_set_new(geometry, "source_to_axis", json_real(20 * pixels[k]));
        json_object_set_new(geometry, "source_to_detector", json_real(20 * pixels[k]));
        ck_assert(solves(_i, request) || k + 1 == COUNT_OF(pixels));
    }
}

START_TEST(a_slice_that_is_not_finite_fails_its_job)
{
    struct fixture_job job = {0};
    const json_t *request =
        fixture_json("{'geometry': {'detector_pixel': 3e-39}, 'solver': {'preset': 'fbp'}}");
    ck_assert(!fixture_try(&job, small_scan(false), request));
    ck_assert_str_eq(job.fault.pointer, "/geometry/detector_pixel");
    assert_contains(job.fault.detail, "not finite");
}

void test_suite(TCase *tests)
{
    tcase_add_loop_test(tests, each_field_alone, 0, PAIRS);
    tcase_add_loop_test(tests, fields_in_combination, 0, PAIRS);
    tcase_add_loop_test(tests, any_unit_of_length_is_solved_until_the_values_overflow, 0, PAIRS);
    tcase_add_test(tests, a_slice_that_is_not_finite_fails_its_job);
}
