/* The routes that no other story passes, so that tests/openapi sees an answer from each. */
#include <unistd.h>

#include "tests/support/exchanges.h"

static void assert_type(const char *path, const char *type)
{
    assert_contains(header_of(expect(GET("%s", path), 200, ""), "Content-Type"), type);
}

START_TEST(pages_and_pictures_have_their_types)
{
    daemon_start("");
    assert_type("/", "text/html");
    assert_type("/dashboard/main.js", "javascript");
    const char *dataset = add_phantom("\"size\": 16, \"rows\": 4");
    assert_type(text("/v1/datasets/%s/projection.png", dataset), "image/png");
    assert_type(text("/v1/datasets/%s/center.npy", dataset), "application/octet-stream");
}
END_TEST

START_TEST(a_geometry_can_be_found_again)
{
    daemon_start("");
    const json_t *made = expect(post("/v1/geometries", "{\"center\": 7.5}"), 201, "")->json;
    ck_assert(json_equal(GET("/v1/geometries/%s", text_at(made, "id"))->json, made));
    ck_assert_str_eq(text_at(GET("/v1/geometries")->json, "items.0.id"), text_at(made, "id"));
}
END_TEST

START_TEST(logging_out_drops_the_cookie)
{
    daemon_start("");
    assert_contains(header_of(expect(DELETE("/v1/session"), 204, ""), "Set-Cookie"), "Max-Age=0");
}
END_TEST

START_TEST(the_stream_of_all_jobs_holds_whole_jobs)
{
    daemon_start("");
    struct reply reply = {.status = 200};
    int wire = wire_get("/v1/events");
    wire_read(wire, &reply.head, "\r\n\r\n");
    assert_contains(reply.head.bytes, " 200 OK\r\n");
    submit(add_phantom("\"size\": 16"), 2, "");
    wire_read(wire, &reply.body, "\"succeeded\"");
    close(wire);
    exchanges_record("GET", "/v1/events", &reply);
    buffer_release(&reply.head);
    buffer_release(&reply.body);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, pages_and_pictures_have_their_types);
    tcase_add_test(tests, a_geometry_can_be_found_again);
    tcase_add_test(tests, logging_out_drops_the_cookie);
    tcase_add_test(tests, the_stream_of_all_jobs_holds_whole_jobs);
}
