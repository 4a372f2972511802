/* Results that go below the export root, and the program that is told of each job's end. */
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/client.h"
#include "tests/support/fixture.h"

static const char *start(const char *options)
{
    mkdir("out", 0777);
    daemon_start(text("--export-root out %s", options));
    return add_phantom("\"size\": 16, \"rows\": 3");
}

/* In `body`, ' stands for ". */
static const struct reply *post_json(const char *path, const char *body)
{
    return post(path, keep(json_dumps(fixture_json("%s", body), 0)));
}

static const struct reply *ask(const char *dataset, const char *fields)
{
    return post_json("/v1/jobs",
                     text("{'dataset': '%s', 'solver': {'preset': 'fbp'}, %s}", dataset, fields));
}

static json_t *run(const char *dataset, const char *fields)
{
    return job_end(text_at(expect(ask(dataset, fields), 201, "")->json, "id"), "succeeded");
}

static void assert_downloads_as(const json_t *job, const char *download)
{
    size_t length;
    const char *bytes = file_read(text("out/%s", text_at(job, "delivery.path")), &length);
    const struct reply *reply =
        expect(GET("/v1/jobs/%s/%s", text_at(job, "id"), download), 200, "");
    ck_assert_uint_eq(length, reply->body.length);
    ck_assert_mem_eq(bytes, reply->body.bytes, length);
}

static void write_program(const char *path, const char *body)
{
    file_write_text(path, text("#!/bin/sh\n%s\n", body));
    ck_assert_int_eq(chmod(path, 0700), 0);
}

START_TEST(a_delivery_is_its_download_and_overwrites_nothing)
{
    const char *dataset = start("");
    const char *fields = "'name': 'bone.h5', 'metadata': {'lot': [7, null, 'ö']}, 'deliver': "
                         "{'folder': 'a/b', 'format': 'tif', 'type': 'uint8', 'z': '1:3'}";
    json_t *first = run(dataset, fields), *second = run(dataset, fields);
    fixture_assert_holds(first, fixture_json("{'metadata': {'lot': [7, null, 'ö']}, 'delivery': "
                                             "{'state': 'delivered', 'path': 'a/b/bone.tif'}}"));
    ck_assert_str_eq(text_at(second, "delivery.path"),
                     text("a/b/bone-%s.tif", text_at(second, "id")));
    assert_downloads_as(first, "result.tif?type=uint8&z=1:3");
    ck_assert_uint_eq(folder_entries("out/a/b"), 2);

    json_t *plain =
        run(dataset, "'name': '../-x/y\\n', 'deliver': {}, 'metadata': {'who': 'needle'}");
    ck_assert_str_eq(text_at(plain, "delivery.path"), "x_y_.h5");
    assert_downloads_as(plain, "result.h5");
    size_t length;
    const char *result = file_read("out/x_y_.h5", &length);
    ck_assert_ptr_nonnull(memmem(result, length, "needle", 6));

    run(dataset, "'name': 's', 'deliver': {'format': 'tif-stack'}");
    ck_assert_uint_eq(folder_entries("out/s"), 3);
    run(dataset, "'deliver': {'format': 'zarr', 'name': 's'}");
    ck_assert_int_eq(access("out/s.zarr/.zattrs", F_OK), 0);
    ck_assert_ptr_null(at(run(dataset, "'deliver': 'none'"), "delivery"));
}
END_TEST

START_TEST(nothing_leaves_the_root)
{
    const char *dataset = start("");
    ck_assert(mkdir("elsewhere", 0777) == 0 && symlink("../elsewhere", "out/link") == 0);
    expect(ask(dataset, "'deliver': {'folder': 'a/../../elsewhere'}"), 403, "upwards");
    expect(ask(dataset, "'deliver': {'folder': '/elsewhere'}"), 403, "outside");
    expect(ask(dataset, "'deliver': {'folder': 'link/a'}"), 403, "link");
    expect(ask(dataset, "'deliver': {'format': 'png'}"), 422, "tif-stack");
    expect(ask(dataset, "'deliver': {'z': '2:9'}"), 422, "z");
    expect(post("/v1/jobs", text("{\"metadata\": {\"a\": \"%17000s\"}}", "")), 422, "16384 bytes");

    /* A link that appears once the job has been accepted. */
    daemon_stop();
    daemon_start("--export-root out --workers 1");
    const char *blocker = submit_endless(dataset, "");
    const char *id =
        text_at(expect(ask(dataset, "'deliver': {'folder': 'late'}"), 201, "")->json, "id");
    ck_assert_int_eq(symlink("../elsewhere", "out/late"), 0);
    job_cancel(blocker);
    ck_assert_str_eq(text_at(job_end(id, "succeeded"), "delivery.state"), "failed");
    ck_assert_uint_eq(folder_entries("elsewhere"), 0);

    daemon_stop();
    daemon_start("--export-root . --watch elsewhere");
    expect(ask(dataset, "'deliver': {'folder': 'data/jobs'}"), 403, "data folder");
    expect(ask(dataset, "'deliver': {'folder': 'elsewhere'}"), 403, "watched folder");
    daemon_stop();
    daemon_start("");
    expect(ask(dataset, "'deliver': {}"), 403, "--export-root");
}
END_TEST

START_TEST(a_failed_delivery_keeps_the_result_and_can_be_repeated)
{
    const char *dataset = start("");
    file_write_text("out/taken", "a file");
    json_t *job = run(dataset, "'name': 'n', 'deliver': {'folder': 'taken', 'format': 'npy'}");
    const char *again = text("/v1/jobs/%s/deliver", text_at(job, "id"));
    size_t warnings = json_array_size(at(job, "warnings"));
    ck_assert_str_eq(text_at(job, "delivery.state"), "failed");
    assert_contains(text_at(job, text("warnings.%zu", warnings - 1)), again);
    ck_assert_int_ge(post(again, "")->status, 400);

    ck_assert_int_eq(unlink("out/taken"), 0);
    for (int i = 0; i < 2; i++) {
        job = expect(post(again, ""), 200, "")->json;
        ck_assert_uint_eq(folder_entries("out/taken"), 1);
    }
    ck_assert_uint_eq(json_array_size(at(job, "warnings")), warnings - 1);
    assert_downloads_as(job, "result.npy");
    expect(post_json(again, "{'fromat': 'tif'}"), 422, "format");
    job = expect(post_json(again, "{'bin': 2, 'format': 'tif'}"), 200, "")->json;
    assert_downloads_as(job, "result.tif?bin=2");

    /* The job's own delivery is the one that it keeps, in its record too. */
    daemon_stop();
    ck_assert_int_eq(program_run("check data"), 0);
    ck_assert_int_eq(unlink("data/ripgd.sqlite3"), 0);
    daemon_start("");
    ck_assert_str_eq(text_at(job_now(text_at(job, "id")), "delivery.path"), "taken/n.npy");
}
END_TEST

START_TEST(the_program_gets_each_ended_job_even_after_a_stop)
{
    write_program("te;ll", "cat >>told; test -e go || exec sleep 600");
    const char *dataset = start("--on-finish ./te;ll");
    json_t *job = run(dataset, "'deliver': {}");
    AWAIT(access("told", F_OK) == 0 && strchr(file_read("told", NULL), '\n'));
    ck_assert(json_equal(keep(json_loads(file_read("told", NULL), 0, NULL)), job));
    const char *canceled = submit_endless(dataset, "");
    job_cancel(canceled);
    daemon_stop();

    file_write_text("go", "");
    file_write_text("told", "");
    daemon_start("--on-finish ./te;ll");
    AWAIT(folder_entries("data/notices") == 0);
    assert_contains(file_read("told", NULL), text_at(job, "id"));
    assert_contains(file_read("told", NULL), "\"state\":\"canceled\"");
}
END_TEST

START_TEST(a_program_that_fails_or_hangs_is_only_logged)
{
    write_program("tell", "test -e again && exec sleep 600; touch again; echo no mail >&2; exit 1");
    const char *dataset = start("--on-finish ./tell --on-finish-timeout 0.3");
    for (int i = 0; i < 3; i++) {
        run(dataset, "'name': 'n'");
    }
    AWAIT(folder_entries("data/notices") == 0);
    AWAIT(strstr(daemon_log(), "did not answer"));
    daemon_stop();
    ck_assert_int_ne(program_run("serve --data data --listen 127.0.0.1:0 --on-finish ./none"), 0);
    assert_contains(file_read("stderr.txt", NULL), "--on-finish");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, a_delivery_is_its_download_and_overwrites_nothing);
    tcase_add_test(tests, nothing_leaves_the_root);
    tcase_add_test(tests, a_failed_delivery_keeps_the_result_and_can_be_repeated);
    tcase_add_test(tests, the_program_gets_each_ended_job_even_after_a_stop);
    tcase_add_test(tests, a_program_that_fails_or_hangs_is_only_logged);
}
