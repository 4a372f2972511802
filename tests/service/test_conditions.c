/* If-Match and If-None-Match. Those on uploads and on ranges are tested with these. */
#include <string.h>

#include "api/router/routes.h"
#include "tests/support/client.h"

#define SMALL "\"size\": 32, \"views\": 20"
#define WRONG "If-Match: \"another\""

static const char *tag_of(const char *path)
{
    return header_of(expect(GET("%s", path), 200, ""), "ETag");
}

static void expect_under(const char *condition, const char *method, const char *path, long status)
{
    with_header(condition);
    long got = call(method, path, "", 0)->status;
    ck_assert_msg(got == status, "%s %s with %s gave %ld", method, path, condition, got);
}

START_TEST(a_change_with_a_wrong_tag_changes_nothing)
{
    daemon_start("--workers 1");
    const char *dataset = add_phantom(SMALL), *ended = submit(dataset, 1, "");
    job_end(ended, "succeeded");
    const char *running = submit_endless(dataset, ""), *queued = submit(dataset, 1, "");
    AWAIT(job_is(running, "running"));
    const char *paths[] = {
        text("/v1/jobs/%s", ended),
        text("/v1/datasets/%s", add_phantom(SMALL)),
        header_of(expect(post("/v1/geometries", "{\"center\": 3}"), 201, ""), "Location"),
    };
    for (size_t i = 0; i < 3; i++) {
        const char *tag = tag_of(paths[i]);
        expect_under(WRONG, "DELETE", paths[i], 412);
        expect_under(text("If-Match: W/%s", tag), "DELETE", paths[i], 412);
        expect_under(text("If-None-Match: W/%s", tag), "DELETE", paths[i], 412);
        expect_under("If-None-Match: *", "DELETE", paths[i], 412);
        with_header(WRONG);
        expect_under(text("if-match: \"a,b\", %s", tag), "DELETE", paths[i], 204);
        expect_under(WRONG, "DELETE", paths[i], 404);
    }
    const char *cancel = text("/v1/jobs/%s/cancel", queued);
    expect_under(WRONG, "POST", cancel, 412);
    expect_under(WRONG, "POST", text("/v1/jobs/%s/finish", running), 412);
    ck_assert(job_is(queued, "queued") && job_is(running, "running"));
    expect_under(text("If-Match: %s", tag_of(text("/v1/jobs/%s", queued))), "POST", cancel, 200);
    ck_assert(job_is(queued, "canceled"));

    const char *list = text("If-Match: %s", tag_of("/v1/geometries"));
    for (size_t i = 0; i < 2; i++) { /* the first changes the list */
        with_header(list);
        expect(post("/v1/geometries", "{\"center\": 3}"), i ? 412 : 201, "");
    }
    ck_assert_uint_eq(json_array_size(at(GET("/v1/geometries")->json, "items")), 1);
}
END_TEST

START_TEST(no_route_without_an_id_passes_over_a_wrong_tag)
{
    daemon_start("");
    for (const struct route *route = routes; route < routes + route_count; route++) {
        if (!strchr(route->path, '{')) {
            with_header("Tus-Resumable: 1.0.0");
            expect_under(WRONG, route->method, route->path,
                         strcmp(route->method, "OPTIONS") == 0 ? 204 : 412);
        }
    }
}
END_TEST

START_TEST(a_read_meets_its_conditions_in_order)
{
    daemon_start("");
    const char *job = submit(add_phantom(SMALL), 1, "");
    job_end(job, "succeeded");
    const char *parts[] = {"", "/slices/0.png", "/result.npy", "/history", "/events"};
    for (size_t i = 0; i < 5; i++) {
        const char *path = text("/v1/jobs/%s%s", job, parts[i]), *tag = tag_of(path);
        const char *known = text("If-None-Match: %s", tag ? text("\"x\", W/%s", tag) : "*");
        expect_under(text("If-Match: %s", tag ? tag : "*"), "GET", path, 200);
        expect_under("If-None-Match: \"x\"", "GET", path, 200);
        expect_under(known, "GET", path, 304);
        with_header(known);
        expect_under(WRONG, "GET", path, 412);
    }
    expect_under(WRONG, "GET", text("/v1/jobs/%s/slices/x.png", job), 404);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, a_change_with_a_wrong_tag_changes_nothing);
    tcase_add_test(tests, no_route_without_an_id_passes_over_a_wrong_tag);
    tcase_add_test(tests, a_read_meets_its_conditions_in_order);
}
