/* Past a limit comes a quick refusal, and the daemon goes on. */
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/support/client.h"

#define SMALL "\"size\": 32, \"views\": 20"

static void expect_later(const struct reply *reply, long status, const char *option)
{
    ck_assert_ptr_nonnull(header_of(expect(reply, status, option), "Retry-After"));
}

START_TEST(sizes_are_bounded)
{
    daemon_start("--max-upload 2M --max-json 1K --max-json-depth 4 --max-scan 20K --memory 200M");
    const char *zeros = keep(calloc(1, 3000000));
    const char *ways[] = {"Expect: 100-continue", "Expect:", "Transfer-Encoding: chunked"};
    for (size_t i = 0; i < 3; i++) {
        with_header(ways[i]);
        expect(call("POST", "/v1/datasets", zeros, 3000000), 413, "--max-upload");
        with_header(ways[i]);
        expect(call("POST", "/v1/jobs", zeros, 1025), 413, "--max-json");
    }
    expect(post("/v1/geometries", text("{%2000s}", "")), 413, "--max-json");
    expect(post("/v1/jobs", "{\"name\": [[[[1]]]]}"), 422, "--max-json-depth");
    expect(post("/v1/datasets", "{\"phantom\": {\"size\": 64}}"), 413, "");
    expect(post("/v1/jobs",
                job_request(add_phantom(SMALL), 1, ", \"geometry\": {\"grid_size\": 8000}")),
           422, "memory");
    ck_assert_uint_eq(folder_entries("data/tmp") + folder_entries("data/jobs"), 0);
}
END_TEST

START_TEST(counts_are_bounded)
{
    daemon_start("--workers 1 --quick-work 0 --max-queue 1 --max-streams 1 --max-uploads 1");
    const char *dataset = add_phantom(""), *running = submit_endless(dataset, "");
    AWAIT(job_is(running, "running"));
    const char *queued = submit_endless(dataset, "");
    expect_later(post("/v1/jobs", job_request(dataset, 1, "")), 429, "--max-queue");

    struct buffer seen = {0};
    int stream = wire_get(text("/v1/jobs/%s/events", queued));
    keep((void *)wire_read(stream, &seen, "event: state"));
    expect_later(GET("/v1/events"), 503, "--max-streams");
    expect_later(GET("/v1/jobs/%s?wait=1", queued), 503, "--max-streams");
    close(stream);
    AWAIT(GET("/v1/jobs/%s?wait=0.001", queued)->status == 200);

    int upload = wire_request("POST /v1/datasets HTTP/1.1\r\nContent-Length: 99\r\n\r\nhalf");
    AWAIT(strstr(GET("/metrics")->body.bytes, "\nripgd_http_uploads 1\n"));
    expect_later(post("/v1/datasets", "x"), 503, "--max-uploads");
    close(upload);
    AWAIT(post("/v1/datasets", "x")->status == 415);
}
END_TEST

START_TEST(connections_are_bounded)
{
    daemon_start("--max-connections 3");
    int wires[3];
    for (size_t i = 0; i < 3; i++) {
        struct buffer seen = {0};
        wires[i] = wire_request("GET /healthz HTTP/1.1\r\n\r\n");
        keep((void *)wire_read(wires[i], &seen, "\"ok\""));
    }
    expect_later(GET("/v1/jobs"), 503, "--max-connections");
    close(wires[0]);
    AWAIT(GET("/v1/jobs")->status == 200);
}
END_TEST

START_TEST(a_trickle_is_cut_but_a_wait_is_not)
{
    daemon_start("--client-timeout 1");
    const char *id = submit_endless(add_phantom(""), "");
    int patient = wire_get(text("/v1/jobs/%s?wait=600", id));
    struct pollfd wires[] = {
        {wire_request("GET /healthz HTTP/1.1\r\nX: "), POLLIN, 0},
        {wire_request("POST /v1/datasets HTTP/1.1\r\nContent-Length: 1000000\r\n\r\n"), POLLIN, 0},
    };
    while (poll(wires, 2, 0) < 2) {
        send(wires[0].fd, "x", 1, MSG_NOSIGNAL);
        send(wires[1].fd, "x", 1, MSG_NOSIGNAL);
        await_pause();
    }
    ck_assert_str_eq(wire_finish(wires[0].fd), "");
    ck_assert_str_eq(wire_finish(wires[1].fd), "");
    job_cancel(id);
    assert_contains(wire_finish(patient), "\"state\":\"canceled\"");
}
END_TEST

START_TEST(a_job_waits_for_its_memory)
{
    const char *wide = ", \"geometry\": {\"grid_size\": 1024}";
    daemon_start("--workers 4");
    const char *dataset = add_phantom(SMALL), *first = submit_endless(dataset, wide);
    double needed;
    AWAIT((needed = number_at(GET("/v1/server")->json, "load.reserved_memory")) > 0);
    daemon_stop();
    daemon_start(text("--workers 4 --quick-work 0 --memory %.0f", 1.5 * needed));
    const char *second = submit_endless(dataset, wide);
    AWAIT(number_at(job_now(first), "cycle") > 3 && job_is(first, "running"));
    ck_assert(job_is(second, "queued"));
    job_cancel(first);
    AWAIT(job_is(second, "running"));
    job_cancel(second);
}
END_TEST

START_TEST(a_small_job_is_not_stuck_behind_long_ones)
{
    daemon_start("--workers 1 --overtake-after 0.2");
    const char *large = add_phantom(""), *first = submit_endless(large, "");
    const char *second = submit_endless(large, "");
    job_end(submit(add_phantom(SMALL), 5, ""), "succeeded");
    ck_assert(job_is(first, "running") && job_is(second, "queued"));
}
END_TEST

/* Sets the daemon's soft limit. */
static void set_limit(enum __rlimit_resource resource, rlim_t value)
{
    struct rlimit limit;
    ck_assert_int_eq(prlimit(daemon_process(), resource, NULL, &limit), 0);
    limit.rlim_cur = value < limit.rlim_max ? value : limit.rlim_max;
    ck_assert_int_eq(prlimit(daemon_process(), resource, &limit, NULL), 0);
}

START_TEST(a_quota_fails_one_request_or_job)
{
    daemon_start("");
    const char *dataset = add_phantom(SMALL), *wide = ", \"geometry\": {\"grid_size\": 1024}";
    set_limit(RLIMIT_FSIZE, 2 << 20);
    expect(call("POST", "/v1/datasets", keep(calloc(1, 5000000)), 5000000), 507, "disk space");
    json_t *job = job_end(submit(dataset, 1, wide), "failed");
    ck_assert_str_eq(text_at(job, "error.type"), "urn:ripgd:problem:out-of-space");
    ck_assert_uint_eq(folder_entries("data/tmp"), 0);
    set_limit(RLIMIT_FSIZE, RLIM_INFINITY);
    job_end(submit(dataset, 1, wide), "succeeded");
}
END_TEST

/* The sanitizers' own reservations do not survive a limit on memory. */
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define CAN_LIMIT_MEMORY
START_TEST(a_failed_allocation_fails_one_request_or_job)
{
    daemon_start("--memory 1T");
    const char *dataset = add_phantom(SMALL), *wide = ", \"geometry\": {\"grid_size\": 6000}";
    const char *geometry = text_at(post("/v1/geometries", "{\"grid_size\": 6000}")->json, "id");
    job_end(submit(dataset, 1, ""), "succeeded");
    const char *status = file_read(text("/proc/%d/status", daemon_process()), NULL);
    set_limit(RLIMIT_DATA, strtoul(strstr(status, "VmData:") + 7, NULL, 10) * 1024 + (64 << 20));
    json_t *job = job_end(submit(dataset, 1, wide), "failed");
    ck_assert_str_eq(text_at(job, "error.type"), "urn:ripgd:problem:out-of-memory");
    expect(GET("/v1/datasets/%s/center.png?geometry=%s", dataset, geometry), 507, "Out of memory");
    job_end(submit(dataset, 1, ""), "succeeded");
}
END_TEST
#endif

START_TEST(retention_spares_what_a_live_job_needs)
{
    daemon_start("--workers 1 --quick-work 0");
    const char *unused = add_phantom(SMALL), *needed = add_phantom(SMALL);
    const char *ended = submit(needed, 1, ""), *start = submit(needed, 1, "");
    job_end(start, "succeeded");
    const char *large = add_phantom(""), *running = submit_endless(large, "");
    const char *request =
        text("{\"dataset\": \"%s\", \"solver\": {\"start\": {\"job\": \"%s\"}}}", needed, start);
    const char *queued = text_at(expect(post("/v1/jobs", request), 201, "")->json, "id");
    daemon_stop();

    daemon_start(_i ? "--workers 1 --quick-work 0 --retain-age 1"
                    : "--workers 1 --quick-work 0 --retain-size 1K --retain-grace 0");
    AWAIT(GET("/v1/jobs/%s", ended)->status == 404 &&
          GET("/v1/datasets/%s", unused)->status == 404);
    expect(DELETE("/v1/jobs/%s", start), 409, "starts from");
    expect(GET("/v1/datasets/%s", needed), 200, "");
    int stream = wire_get("/v1/events?after=latest");
    struct buffer seen = {0};
    wire_read(stream, &seen, ":\n\n");
    expect(post(text("/v1/jobs/%s/cancel", running), ""), 200, "");
    wire_read(stream, &seen, "\"succeeded\"");
    assert_contains(keep(seen.bytes), queued);
    AWAIT(folder_entries("data/datasets") + folder_entries("data/jobs") == 0);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, sizes_are_bounded);
    tcase_add_test(tests, counts_are_bounded);
    tcase_add_test(tests, connections_are_bounded);
    tcase_add_test(tests, a_trickle_is_cut_but_a_wait_is_not);
    tcase_add_test(tests, a_job_waits_for_its_memory);
    tcase_add_test(tests, a_small_job_is_not_stuck_behind_long_ones);
    tcase_add_test(tests, a_quota_fails_one_request_or_job);
#ifdef CAN_LIMIT_MEMORY
    tcase_add_test(tests, a_failed_allocation_fails_one_request_or_job);
#endif
    tcase_add_loop_test(tests, retention_spares_what_a_live_job_needs, 0, 2);
}
