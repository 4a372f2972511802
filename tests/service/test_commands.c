/* The command line. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "storage/result/result.h"
#include "tests/support/client.h"

static void assert_run(const char *arguments, int status, const char *part)
{
    int found = program_run(arguments);
    const char *said = text("%s%s", file_read("stdout.txt", NULL), file_read("stderr.txt", NULL));
    ck_assert_msg(found == status, "ripgd %s gave %d: %.1000s", arguments, found, said);
    assert_contains(said, part);
}

START_TEST(run_gives_what_the_daemon_gives)
{
    assert_run("phantom --output scan.h5 --size 32 --views 30 --noise 0.02 --seed 3 --data paper",
               0, "");
    assert_run("inspect scan.h5 --views 0:20", 0, "");
    json_t *inspected = keep(json_load_file("stdout.txt", 0, NULL));
    daemon_start("");
    json_t *dataset = post_file("/v1/datasets?name=scan.h5&views=0:20", "scan.h5")->json;
    for (void *at = json_object_iter(inspected); at; at = json_object_iter_next(inspected, at)) {
        ck_assert(json_equal(json_object_iter_value(at),
                             json_object_get(dataset, json_object_iter_key(at))));
    }
    ck_assert(number_at(inspected, "shape.views") == 20 &&
              number_at(inspected, "truth.size") == 32);

    file_write_text("geometry.json", "{\"grid_size\": 24}");
    const char *geometry = text_at(post_file("/v1/geometries", "geometry.json")->json, "id");
    const char *request =
        job_request(text_at(dataset, "id"), 4, text(", \"geometry\": \"%s\"", geometry));
    const char *id = text_at(post("/v1/jobs", request)->json, "id");
    job_end(id, "succeeded");

    struct buffer wide = {0}; /* as PowerShell saves it */
    buffer_add_text(&wide, "\xFF\xFE");
    for (const char *at = request; *at; at++) {
        buffer_add(&wide, (char[]){*at, 0}, 2);
    }
    file_write("job.json", keep(wide.bytes), wide.length);
    assert_run("run scan.h5 --output out.h5 --job job.json", 1, "--geometry");
    assert_run("run scan.h5 --output=out.h5 --job job.json --geometry geometry.json --views 0:20",
               0, "4 cycles");
    struct fault fault;
    struct result *result = result_open("out.h5", false, &fault);
    float slice[24 * 24];
    ASSERT_OK(result && result_read_slice(result, 0, slice, &fault), fault);
    result_close(result);
    ck_assert_mem_eq(slice, npy_values(GET("/v1/jobs/%s/result.npy", id), "(1, 24, 24)"),
                     sizeof slice);
}
END_TEST

START_TEST(a_mistake_is_named_and_nothing_is_lost)
{
    assert_run("--version", 0, "ripgd " RIPGD_VERSION "\n");
    assert_run("--help", 0, "phantom");
    assert_run("serve --help", 0, "RIPGD_MAX_JSON");
    assert_run("run --help", 0, "--data-path");
    assert_run("", 2, "Usage");
    assert_run("serve --wokers 2", 2, "Unknown option --wokers");
    assert_run("serve --workers 1.5", 2, "--workers must be a whole number from 1");
    assert_run("serve --max-upload 3X", 2, "512M");
    assert_run("serve --listen 8750", 1, "HOST:PORT");
    assert_run("phantom --output scan.h5 --beam pencil", 2, "parallel, fan, cone");
    assert_run("run scan.h5", 2, "--output is missing");
    assert_run("run scan.h5 --output out.h5", 1, "scan.h5");
    assert_run("phantom --output scan.h5 --size 16", 0, "");
    assert_run("run scan.h5 --output ./scan.h5", 1, "would overwrite");
    assert_run("run scan.h5 --output .", 1, "not a plain file");
    file_write_text("job.json", "{\"solver\": {\"relaxation\": 2.5}}");
    assert_run("run scan.h5 --output out.h5 --job job.json", 1, "/solver/relaxation");
    ck_assert_uint_eq(folder_entries("."), 4); /* the scan, the job and the two outputs */
}
END_TEST

START_TEST(the_environment_sets_options_and_arguments_win)
{
    ck_assert(setenv("RIPGD_MAX_UPLOAD", "1.5GiB", 1) == 0 && setenv("RIPGD_WORKERS", "7", 1) == 0);
    daemon_start("--workers 3 --retain-age 2d");
    json_t *limits = at(GET("/v1/server")->json, "limits");
    ck_assert(number_at(limits, "max_upload") == 3 << 29 && number_at(limits, "workers") == 3);
    ck_assert(number_at(limits, "retain_age") == 2 * 86400 &&
              json_is_null(at(limits, "retain_size")));
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, run_gives_what_the_daemon_gives);
    tcase_add_test(tests, a_mistake_is_named_and_nothing_is_lost);
    tcase_add_test(tests, the_environment_sets_options_and_arguments_win);
}
