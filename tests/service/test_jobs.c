/* A job's life as a client sees it. */
#include <stdlib.h>
#include <string.h>

#include "tests/support/client.h"

#define SMALL "\"size\": 32, \"views\": 20"

static bool started_before(const char *first, const char *second)
{
    return strcmp(text_at(job_now(first), "finished_at"), text_at(job_now(second), "started_at")) <=
           0;
}

START_TEST(a_resolved_request_repeats_its_result)
{
    daemon_start("");
    const char *request = text("{\"dataset\": \"%s\"}", add_phantom(SMALL ", \"noise\": 0.01"));
    const struct reply *created = expect(post("/v1/jobs", request), 201, "");
    const char *id = text_at(created->json, "id");
    ck_assert_pstr_eq(header_of(created, "Location"), text("/v1/jobs/%s", id));
    json_t *job = job_end(id, "succeeded");
    ck_assert(number_at(job, "progress") == 1 && json_is_null(at(job, "error")));
    ck_assert_uint_eq(json_object_size(at(job, "request")), 1);
    ck_assert(json_array_size(at(job, "tuning.curve")) > 1);

    const char *again =
        text_at(post("/v1/jobs", keep(json_dumps(at(job, "resolved"), 0)))->json, "id");
    ck_assert(json_is_null(at(job_end(again, "succeeded"), "tuning")));
    ck_assert_mem_eq(npy_values(GET("/v1/jobs/%s/result.npy", id), "(1, 32, 32)"),
                     npy_values(GET("/v1/jobs/%s/result.npy", again), "(1, 32, 32)"),
                     sizeof(float[32][32]));

    const char *onward = text("{\"dataset\": \"%s\", \"solver\": {\"start\": {\"job\": \"%s\"}}}",
                              text_at(job, "dataset"), id);
    job_end(text_at(expect(post("/v1/jobs", onward), 201, "")->json, "id"), "succeeded");
    expect(post("/v1/jobs", text("{\"geometry\": {\"grid_size\": 20}, %s", onward + 1)), 422,
           "same rows and grid");
    expect(DELETE("/v1/jobs/%s", id), 204, "");
    expect(GET("/v1/jobs/%s", id), 404, "no job");
    ck_assert_uint_eq(folder_entries("data/jobs"), 2);
}
END_TEST

START_TEST(a_bad_request_names_its_cause)
{
    daemon_start("");
    const char *dataset = add_phantom(SMALL);
    const char *cases[][3] = {
        {job_request(dataset, 1, ", \"priorty\": 1"), "priority", "/priorty"},
        {job_request(dataset, 1, ", \"geometry\": \"g0\""), "no geometry", "/geometry"},
        {job_request(dataset, 1, ", \"preview_row\": 5"), "5", "/preview_row"},
        {job_request("d0", 1, ""), "no dataset", "/dataset"},
        {"{}", "dataset", "/dataset"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        json_t *problem = expect(post("/v1/jobs", cases[i][0]), 422, cases[i][1])->json;
        ck_assert_str_eq(text_at(problem, "errors.0.pointer"), cases[i][2]);
    }
    expect(post("/v1/jobs", "{\n\"dataset\": 'x'}"), 400, "line 2, column 12");
    expect(post("/v1/jobs", ""), 400, "nothing was given");
    expect(post("/v1/jobs", "[]"), 422, "object");
    expect(GET("/v1/jobs?state=done"), 422, "succeeded");
    expect(GET("/v1/jobs/..%%2F..%%2Fx"), 404, "");
    expect(GET("/v1/job"), 404, "/openapi.json");
    ck_assert_pstr_eq(header_of(expect(DELETE("/v1/jobs"), 405, "POST"), "Allow"),
                      "GET, HEAD, POST");
    ck_assert_uint_eq(folder_entries("data/jobs"), 0);
}
END_TEST

START_TEST(a_solve_that_diverges_fails_alone)
{
    daemon_start("");
    const char *dataset = add_phantom(SMALL);
    const char *request = text(
        "{\"dataset\": \"%s\", \"solver\": {\"method\": \"ripg1\", \"fidelity\": \"gradient\","
        " \"step\": {\"initial\": 1000}, \"bounds\": {\"min\": null}, \"stop\": {\"cycles\": 99}}}",
        dataset);
    const char *id = text_at(expect(post("/v1/jobs", request), 201, "")->json, "id");
    json_t *job = job_end(id, "failed");
    ck_assert_str_eq(text_at(job, "error.type"), "urn:ripgd:problem:diverged");
    assert_contains(text_at(job, "error.detail"), "step");
    expect(GET("/v1/jobs/%s/result.h5", id), 409, "failed");
    job_end(submit(dataset, 2, ""), "succeeded");
}
END_TEST

START_TEST(jobs_start_by_priority_and_then_age)
{
    daemon_start("--workers 1 --quick-work 0");
    const char *dataset = add_phantom(SMALL), *blocker = submit_endless(add_phantom(""), "");
    AWAIT(job_is(blocker, "running"));
    const char *old = submit(dataset, 3, ", \"name\": \"50% Old\""),
               *young = submit(dataset, 3, "");
    const char *urgent = submit(dataset, 3, ", \"priority\": 5"), *dropped = submit(dataset, 3, "");
    ck_assert_uint_eq(json_array_size(at(GET("/v1/jobs?state=queued")->json, "items")), 4);
    ck_assert_str_eq(text_at(GET("/v1/jobs")->json, "items.0.id"), dropped);
    json_t *named = at(GET("/v1/jobs?name=%%25+old&dataset=%s", dataset)->json, "items");
    ck_assert(json_array_size(named) == 1 && strcmp(text_at(named, "0.id"), old) == 0);
    ck_assert_str_eq(text_at(GET("/v1/jobs/%s?wait=0.05", old)->json, "state"), "queued");

    const char *tag = text("If-None-Match: %s", header_of(GET("/v1/jobs/%s", old), "ETag"));
    with_header(tag);
    ck_assert_uint_eq(expect(GET("/v1/jobs/%s", old), 304, "")->body.length, 0);
    expect(post(text("/v1/jobs/%s/finish", old), ""), 409, "queued");
    expect(DELETE("/v1/jobs/%s", old), 409, "not ended");
    expect(GET("/v1/jobs/%s/result.npy", old), 409, "queued");
    job_cancel(dropped);
    job_cancel(blocker);
    job_end(young, "succeeded");
    ck_assert(started_before(urgent, old) && started_before(old, young));
    ck_assert(json_is_null(at(job_now(dropped), "started_at")));
    with_header(tag);
    expect(GET("/v1/jobs/%s", old), 200, "");
}
END_TEST

START_TEST(finish_keeps_the_iterate_and_cancel_drops_it)
{
    daemon_start("--workers 2");
    const char *dataset = add_phantom("\"size\": 128");
    const char *kept = submit_endless(dataset, ""), *dropped = submit_endless(dataset, "");
    AWAIT(number_at(job_now(kept), "cycle") > 2 && number_at(job_now(dropped), "cycle") > 2);
    AWAIT(json_is_number(at(job_now(kept), "eta_seconds")));
    expect(post(text("/v1/jobs/%s/finish", kept), ""), 200, "");
    job_cancel(dropped);
    json_t *job = job_end(kept, "succeeded");
    ck_assert_str_eq(text_at(job, "stop_reason"), "finish");
    const struct reply *last = GET("/v1/jobs/%s/iterates/latest.npy", kept);
    ck_assert(strtod(header_of(last, "Ripgd-Cycle"), NULL) == number_at(job, "cycle"));
    ck_assert_mem_eq(npy_values(last, "(128, 128)"),
                     npy_values(GET("/v1/jobs/%s/result.npy", kept), "(1, 128, 128)"),
                     sizeof(float[128][128]));
    expect(GET("/v1/jobs/%s/result.h5", dropped), 409, "canceled");
    ck_assert_uint_eq(folder_entries(text("data/jobs/%s", dropped)),
                      3); /* record, events, iterates */
    job_cancel(dropped);
    expect(post(text("/v1/jobs/%s/cancel", kept), ""), 409, "already ended");
}
END_TEST

START_TEST(cancel_does_not_wait_for_the_end_of_a_cycle)
{
    daemon_start("");
    const char *request = /* quick to prepare, with a cycle of many seconds */
        text("{\"dataset\": \"%s\", \"solver\": {\"method\": \"ripg1\", \"regularizer\":"
             " {\"weight\": 1, \"apply\": \"cycle-gradient\", \"steps\": 100000}}}",
             add_phantom("\"size\": 512, \"views\": 4"));
    const char *id = text_at(expect(post("/v1/jobs", request), 201, "")->json, "id");
    AWAIT(strstr(GET("/v1/jobs/%s", id)->body.bytes, "\"phase\":\"solving\""));
    job_cancel(id);
    ck_assert(number_at(job_now(id), "cycle") == 0);
    ck_assert(number_at(GET("/v1/server")->json, "load.busy_threads") == 0);
}
END_TEST

START_TEST(results_come_in_ranges_and_planes)
{
    daemon_start("");
    const char *id = submit(add_phantom(SMALL ", \"rows\": 3, \"noise\": 0.05"), 2,
                            ", \"name\": \"a\\r\\nX-Evil: \\\"../ü\"");
    job_end(id, "succeeded");
    const char *suffixes[] = {"h5", "npy", "tif"};
    for (size_t i = 0; i < 3; i++) {
        const char *path = text("/v1/jobs/%s/result.%s", id, suffixes[i]);
        const struct reply *whole = expect(GET("%s", path), 200, "");
        size_t size = whole->body.length;
        ck_assert_pstr_eq(header_of(whole, "Content-Disposition"),
                          text("attachment; filename=\"a_X_Evil_%s.%s\"", id, suffixes[i]));
        ck_assert_pstr_eq(header_of(call("HEAD", path, NULL, 0), "Content-Length"),
                          text("%zu", size));
        with_header("Range: bytes=5-9004");
        const struct reply *part = expect(GET("%s", path), 206, "");
        ck_assert_pstr_eq(header_of(part, "Content-Range"), text("bytes 5-9004/%zu", size));
        ck_assert_mem_eq(part->body.bytes, whole->body.bytes + 5, 9000);
        with_header(text("Range: bytes=%zu-", size));
        expect(GET("%s", path), 416, text("%zu", size));
        with_header("Range: bytes=5-9");
        ck_assert_pstr_eq(header_of(expect(call("HEAD", path, NULL, 0), 200, ""), "Content-Length"),
                          text("%zu", size));
        const char *conditions[] = {"If-Match: W/", "If-None-Match: ", "If-Range: W/",
                                    "If-Range: "};
        for (size_t k = 0; k < 4; k++) { /* they come before the range is looked at */
            with_header(text("Range: bytes=%zu-", size));
            with_header(text("%s%s", conditions[k], header_of(whole, "ETag")));
            expect(GET("%s", path), (long[]){412, 304, 200, 416}[k], "");
        }
        with_header("Range: bytes=0-1");
        with_header("If-Range: \"another\"");
        ck_assert_uint_eq(expect(GET("%s", path), 200, "")->body.length, size);
    }
    const float(*volume)[32][32] =
        (const void *)npy_values(GET("/v1/jobs/%s/result.npy", id), "(3, 32, 32)");
    const float(*across)[32] =
        (const void *)npy_values(GET("/v1/jobs/%s/slices/15.npy?axis=x", id), "(3, 32)");
    ck_assert(across[2][10] > 0 && across[2][10] == volume[2][10][15]);
    const struct reply *png =
        expect(GET("/v1/jobs/%s/slices/2.png?min=0&max=1e+00&size=16", id), 200, "");
    ck_assert_mem_eq(png->body.bytes + 16, "\0\0\0\x10\0\0\0\x10", 8);
    ck_assert_pstr_eq(header_of(png, "Ripgd-Max"), "1");
    expect(GET("/v1/jobs/%s/slices/3.png", id), 404, "0 to 2");
    expect(GET("/v1/jobs/%s/slices/0.png?min=1&max=1", id), 422, "below max");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, a_resolved_request_repeats_its_result);
    tcase_add_test(tests, a_bad_request_names_its_cause);
    tcase_add_test(tests, a_solve_that_diverges_fails_alone);
    tcase_add_test(tests, jobs_start_by_priority_and_then_age);
    tcase_add_test(tests, finish_keeps_the_iterate_and_cancel_drops_it);
    tcase_add_test(tests, cancel_does_not_wait_for_the_end_of_a_cycle);
    tcase_add_test(tests, results_come_in_ranges_and_planes);
}
