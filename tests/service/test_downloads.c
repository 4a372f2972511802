/* The routes of parts, as HTTP. tests/results holds their values to NumPy's. */
#include <string.h>

#include "tests/support/client.h"

static const char *finish_job(void)
{
    const char *id = submit(add_phantom("\"size\": 16, \"views\": 8, \"rows\": 4"), 1, "");
    job_end(id, "succeeded");
    return id;
}

START_TEST(a_part_has_its_own_size_tag_and_ranges)
{
    daemon_start("");
    const char *id = finish_job();
    static const char *const suffixes[] = {"h5", "npy", "tif", "zip"};
    for (size_t i = 0; i < 4; i++) {
        const char *route = text("/v1/jobs/%s/result.%s", id, suffixes[i]);
        const struct reply *part = expect(GET("%s?x=2:9&type=uint16", route), 200, "");
        const char *tag = header_of(part, "ETag");
        const struct reply *head = call("HEAD", text("%s?type=uint16&x=2:9", route), NULL, 0);
        ck_assert_str_eq(header_of(head, "Content-Length"), text("%zu", part->body.length));
        ck_assert_str_eq(header_of(head, "ETag"), tag);
        const char *others[] = {"", "x=3:10&type=uint16", "x=2:9", "x=2:9&type=uint16&max=9"};
        for (size_t k = 0; k < 4; k++) {
            with_header(text("If-None-Match: %s", tag));
            expect(GET("%s?%s", route, others[k]), 200, "");
        }
        size_t from = strcmp(suffixes[i], "zip") == 0 ? 0 : part->body.length - 301;
        with_header("Range: bytes=-301");
        with_header(text("If-Range: %s", tag));
        const struct reply *end = expect(GET("%s?x=2:9&type=uint16", route), from ? 206 : 200, "");
        ck_assert_mem_eq(end->body.bytes, part->body.bytes + from, part->body.length - from);
    }
}
END_TEST

START_TEST(a_viewer_on_another_origin_gets_keys_and_misses)
{
    daemon_start("--allow-origins https://viewer.example");
    const char *id = finish_job();
    static const char *const keys[] = {".zattrs", "0/0/0/0",  "0/0/0/1",  "1/.zarray",
                                       "0/0/0",   "00/0/0/0", "0/-0/0/0", "zarr.json"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        with_header("Origin: https://viewer.example");
        const struct reply *reply =
            expect(GET("/v1/jobs/%s/result.zarr/%s", id, keys[i]), i < 2 ? 200 : 404, "");
        ck_assert_str_eq(header_of(reply, "Access-Control-Allow-Origin"), "https://viewer.example");
    }
    json_t *histogram = expect(GET("/v1/jobs/%s/histogram?bins=1", id), 200, "")->json;
    ck_assert(number_at(histogram, "counts.0") == 4 * 16 * 16);
}
END_TEST

START_TEST(a_mistake_is_named)
{
    daemon_start("");
    const char *id = finish_job();
    static const char *const mistakes[][2] = {
        {"result.npy?x=-1:4", "START:STOP"},
        {"result.npy?x=1:4:2", "START:STOP"},
        {"result.npy?y=4:4", "is empty"},
        {"result.tif?z=0:5", "within 0:4"},
        {"result.tif?x=99999999999999999999999", "within 0:16"},
        {"result.zip?bin=0", "from 1 to"},
        {"result.h5?type=int8", "uint16"},
        {"result.h5?min=0", "set type"},
        {"result.h5?type=uint8&min=nan", "must be a number"},
        {"result.h5?type=uint8&min=2&max=1", "below max"},
        {"result.h5?type=uint8&min=1e+09", "Give both"},
        {"histogram?bins=0", "from 1 to"},
        {"histogram?min=-1e308&max=1e308", "float32"},
    };
    for (size_t i = 0; i < sizeof mistakes / sizeof *mistakes; i++) {
        expect(GET("/v1/jobs/%s/%s", id, mistakes[i][0]), 422, mistakes[i][1]);
    }
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, a_part_has_its_own_size_tag_and_ranges);
    tcase_add_test(tests, a_viewer_on_another_origin_gets_keys_and_misses);
    tcase_add_test(tests, a_mistake_is_named);
}
