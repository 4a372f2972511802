/* Streams, history, iterates, metrics and the log. */
#include <nettle/base64.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/support/client.h"

#define SMALL "\"size\": 32, \"views\": 20"

static json_t *replay(const char *id, const char *query)
{
    return events_of(expect(GET("/v1/jobs/%s/events%s", id, query), 200, "")->body.bytes);
}

START_TEST(a_late_client_gets_what_an_early_one_got)
{
    daemon_start("--workers 1");
    const char *blocker = submit_endless(add_phantom(""), "");
    const char *id = submit(add_phantom(SMALL ", \"rows\": 2"), 300, "");
    struct buffer seen = {0};
    int wire = wire_get(text("/v1/jobs/%s/events", id));
    assert_contains(wire_read(wire, &seen, "\"queued\""), "text/event-stream");
    job_cancel(blocker);
    json_t *live = events_of(keep((void *)wire_read(wire, &seen, NULL)));
    json_t *cycles = events_named(live, "cycle"), *states = events_named(live, "state");
    assert_cycles(cycles, 300);
    ck_assert_str_eq(text_at(states, "1.state"), "running");
    ck_assert_str_eq(text_at(states, "2.state"), "succeeded");
    ck_assert(number_at(events_named(live, "rows"), "1.done") == 2);
    ck_assert(json_equal(at(events_named(live, "done"), "0"), job_now(id)));
    ck_assert(json_equal(replay(id, ""), live));
    ck_assert(json_equal(at(GET("/v1/jobs/%s/history", id)->json, "items"), cycles));

    size_t count = json_array_size(live);
    with_header("Last-Event-ID: 100");
    json_t *rest = replay(id, "?after=5");
    ck_assert(json_array_size(rest) == count - 100 && number_at(rest, "0.id") == 101);
    ck_assert_uint_eq(json_array_size(replay(id, text("?after=%zu", count - 1))), 1);
    expect(GET("/v1/jobs/%s/events?after=%zu", id, count), 204, "");

    const char *csv = GET("/v1/jobs/%s/history.csv", id)->body.bytes;
    assert_contains(csv, "cycle,residual_norm,");
    ck_assert(strtod(strstr(csv, "\n300,") + 5, NULL) == number_at(cycles, "299.residual_norm"));

    /* 64, then 72 to 128, 144 to 256, 288, and the last. */
    json_t *kept = at(GET("/v1/jobs/%s/iterates", id)->json, "items");
    ck_assert(number_at(kept, "63.cycle") == 64 && number_at(kept, "64.cycle") == 72);
    ck_assert_uint_ge(json_array_size(kept), 82);
    ck_assert_uint_le(json_array_size(kept), 83); /* one may be saved when the other row ends */
    expect(GET("%s", text_at(cycles, "64.image")), 200, "");
    npy_values(GET("/v1/jobs/%s/iterates/300.npy", id), "(32, 32)");
    expect(GET("/v1/jobs/%s/iterates/301.png", id), 404, "cycle 301");
}
END_TEST

START_TEST(a_stalled_reader_loses_no_norm_and_skips_to_the_newest_image)
{
    daemon_start("");
    const char *id = submit_endless(add_phantom("\"size\": 64, \"views\": 20"), "");
    struct buffer seen = {0};
    int wire = wire_get(text("/v1/jobs/%s/events?images=inline", id));
    wire_read(wire, &seen, "\"png\":\"iVBOR");
    AWAIT(number_at(job_now(id), "cycle") > 500);
    expect(post(text("/v1/jobs/%s/finish", id), ""), 200, "");
    size_t count = (size_t)number_at(job_end(id, "succeeded"), "cycle");
    assert_cycles(events_named(events_of(keep((void *)wire_read(wire, &seen, NULL))), "cycle"),
                  count);

    json_t *cycles = events_named(replay(id, "?images=inline"), "cycle");
    ck_assert_ptr_null(at(cycles, "0.png"));
    const struct buffer *png = &GET("/v1/jobs/%s/iterates/latest.png", id)->body;
    char *expected = keep(calloc(1, BASE64_ENCODE_RAW_LENGTH(png->length) + 1));
    base64_encode_raw(expected, png->length, (const uint8_t *)png->bytes);
    ck_assert(strcmp(text_at(json_array_get(cycles, count - 1), "png"), expected) == 0);
}
END_TEST

START_TEST(one_stream_tells_of_all_jobs_across_restarts)
{
    daemon_start("");
    const char *id = submit(add_phantom(SMALL), 2, "");
    job_end(id, "succeeded");
    daemon_stop();
    daemon_start("");
    struct buffer all = {0}, fresh = {0};
    int from_second = wire_get("/v1/events?after=1"),
        from_now = wire_get("/v1/events?after=latest");
    wire_read(from_now, &fresh, ":\n\n");
    expect(DELETE("/v1/jobs/%s", id), 204, "");
    const char *deletion = text("id: 4\nevent: deleted\ndata: {\"id\":\"%s\"}\n\n", id);
    json_t *events = events_of(keep((void *)wire_read(from_second, &all, deletion)));
    ck_assert_str_eq(text_at(events, "0.data.state"), "running");
    ck_assert_str_eq(text_at(events, "1.data.state"), "succeeded");
    ck_assert_uint_eq(
        json_array_size(events_of(keep((void *)wire_read(from_now, &fresh, deletion)))), 1);
    close(from_second);
    close(from_now);
    AWAIT(number_at(GET("/v1/server")->json, "load.streams") == 0);
}
END_TEST

START_TEST(it_tells_what_it_does)
{
    daemon_start("--max-json 2M");
    const char *id = submit(add_phantom(SMALL), 3, ", \"name\": \"a\\n{\\\"x\\u001b\\u009b\"");
    job_end(id, "succeeded");
    expect(GET("/healthz"), 200, "");
    expect(GET("/readyz"), 200, "");
    expect(GET("/nowhere%%0A"), 404, "");
    ck_assert_str_eq(text_at(GET("/openapi.json")->json, "openapi"), "3.1.0");
    json_t *server = GET("/v1/server")->json;
    ck_assert(number_at(server, "limits.max_json") == 2 << 20 && at(server, "presets.sart"));
    ck_assert(number_at(server, "load.jobs.succeeded") == 1 && at(server, "job_schema.properties"));
    ck_assert(text_at(server, "kernel_level")[0] && text_at(server, "confinement")[0]);
    AWAIT(
        strstr(GET("/metrics")->body.bytes,
               "\nripgd_http_requests_total{method=\"POST\",route=\"/v1/jobs\",code=\"201\"} 1\n"));
    assert_contains(GET("/metrics")->body.bytes,
                    "\nripgd_jobs_ended_total{state=\"succeeded\"} 1\n");
    assert_contains(GET("/metrics")->body.bytes, "\nripgd_cycles_total 3\n");

    daemon_stop();
    size_t changes = 0, missing = 0;
    for (const char *line = daemon_log(); *line; line = strchr(line, '\n') + 1) {
        json_t *entry = keep(json_loadb(line, strcspn(line, "\n"), 0, NULL));
        changes += strcmp(text_at(entry, "event"), "job") == 0 &&
                   strcmp(text_at(entry, "name"), "a\n{\"x\x1b\xc2\x9b") == 0;
        missing += at(entry, "path") && strcmp(text_at(entry, "path"), "/nowhere\n") == 0;
    }
    ck_assert(changes == 3 && missing == 1 && !strpbrk(daemon_log(), "\x1b\x9b"));
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, a_late_client_gets_what_an_early_one_got);
    tcase_add_test(tests, a_stalled_reader_loses_no_norm_and_skips_to_the_newest_image);
    tcase_add_test(tests, one_stream_tells_of_all_jobs_across_restarts);
    tcase_add_test(tests, it_tells_what_it_does);
}
