/* Slices that are done can be fetched while the job runs. */
#include <string.h>

#include "tests/support/client.h"

enum { ROWS = 40, SIZE = 32, SLICE_BYTES = sizeof(float[SIZE][SIZE]) };

static const char *add_stack(void)
{
    return add_phantom(
        text("\"size\": %d, \"views\": 20, \"rows\": %d, \"noise\": 0.05", SIZE, ROWS));
}

static json_t *list_of(const char *id)
{
    return expect(GET("/v1/jobs/%s/slices", id), 200, "")->json;
}

static const float *slice_of(const char *id, size_t index)
{
    return npy_values(expect(GET("/v1/jobs/%s/slices/%zu.npy", id, index), 200, ""),
                      text("(%d, %d)", SIZE, SIZE));
}

static void assert_final(const char *id, size_t index, const float *slice)
{
    const float *volume =
        npy_values(GET("/v1/jobs/%s/result.npy", id), text("(%d, %d, %d)", ROWS, SIZE, SIZE));
    ck_assert_mem_eq(slice, volume + index * SIZE * SIZE, SLICE_BYTES);
}

/* Each row takes half a second by the clock, on any machine. Returns once two are done. */
static const char *start_slow_job(const char *dataset)
{
    json_t *request = keep(json_loads(job_request(dataset, 100000, ""), 0, NULL));
    json_object_set_new(at(request, "solver.stop"), "seconds", json_real(0.5));
    json_object_set_new(request, "preview_row", json_integer(7));
    const char *id =
        text_at(expect(post("/v1/jobs", keep(json_dumps(request, 0))), 201, "")->json, "id");
    AWAIT(json_integer_value(at(job_now(id), "rows.done")) >= 2);
    return id;
}

START_TEST(a_done_slice_is_final_and_the_others_are_refused)
{
    daemon_start("--threads 1");
    const char *id = start_slow_job(add_stack());
    json_t *list = list_of(id);
    ck_assert(number_at(list, "total") == ROWS && number_at(list, "done.0.start") == 0);
    const float *first = slice_of(id, 0), *preview = slice_of(id, 7);
    expect(GET("/v1/jobs/%s/slices/7.png", id), 200, "");
    expect(GET("/v1/jobs/%s/slices/%d.npy", id, ROWS - 1), 409, "not done");
    expect(GET("/v1/jobs/%s/slices/%d.npy", id, ROWS), 404, "no slice");
    expect(GET("/v1/jobs/%s/slices/7.png?axis=y", id), 409, "every slice");
    for (int across_x = 0; across_x < 2; across_x++) {
        const float *plane = npy_values(
            GET("/v1/jobs/%s/slices/9.npy?axis=%c&unfinished=sample", id, "yx"[across_x]),
            text("(%d, %d)", ROWS, SIZE));
        ck_assert_float_eq(plane[7 * SIZE + 20], preview[across_x ? 20 * SIZE + 9 : 9 * SIZE + 20]);
        ck_assert_float_nan(plane[ROWS * SIZE - 1]);
    }

    expect(post(text("/v1/jobs/%s/finish", id), ""), 200, "");
    job_end(id, "succeeded");
    assert_final(id, 0, first);
    assert_final(id, 7, preview);
    list = list_of(id);
    ck_assert(number_at(list, "done.0.start") == 0 && number_at(list, "done.0.stop") == ROWS);
}
END_TEST

START_TEST(done_slices_outlast_a_restart_even_in_the_queue)
{
    const char *options = "--threads 1 --workers 1 --quick-work 0";
    daemon_start(options);
    const char *dataset = add_stack(), *id = start_slow_job(dataset);
    const float *before = slice_of(id, 7);
    const char *blocker = submit_endless(dataset, ", \"priority\": 9");
    expect(GET("/v1/jobs/%s/slices/7.npy", blocker), 409, "not done");
    ck_assert(json_is_null(at(list_of(blocker), "total")));
    daemon_stop();

    daemon_start(options);
    AWAIT(job_is(blocker, "running"));
    ck_assert(job_is(id, "queued"));
    ck_assert_mem_eq(slice_of(id, 7), before, SLICE_BYTES);

    file_write_text(text("data/jobs/%s/work/result.h5.done", id), ""); /* as by a power cut */
    expect(GET("/v1/jobs/%s/slices/7.npy", id), 409, "not done");
    job_cancel(blocker);
    AWAIT(GET("/v1/jobs/%s/slices/7.npy", id)->status == 200);
    ck_assert_mem_eq(slice_of(id, 7), before, SLICE_BYTES);

    job_cancel(id);
    expect(GET("/v1/jobs/%s/slices/7.npy", id), 409, "canceled");
    ck_assert_uint_eq(json_array_size(at(list_of(id), "done")), 0);
    expect(DELETE("/v1/jobs/%s", id), 204, "");
    expect(GET("/v1/jobs/%s/slices", id), 404, "no job");
}
END_TEST

START_TEST(a_done_slice_stays_while_the_job_ends)
{
    daemon_start("--threads 1");
    const char *dataset = add_stack();
    for (int round = 0; round < 5; round++) {
        const char *id = submit(dataset, 5, ", \"preview_row\": 7");
        AWAIT(GET("/v1/jobs/%s/slices/7.npy", id)->status != 409);
        const float *early = slice_of(id, 7);
        while (job_is(id, "running")) {
            ck_assert_mem_eq(slice_of(id, 7), early, SLICE_BYTES);
        }
        assert_final(id, 7, early);
    }
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, a_done_slice_is_final_and_the_others_are_refused);
    tcase_add_test(tests, done_slices_outlast_a_restart_even_in_the_queue);
    tcase_add_test(tests, a_done_slice_stays_while_the_job_ends);
}
