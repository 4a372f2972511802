/* Recipes, and the jobs that come with uploads. */
#include <glob.h>
#include <string.h>

#include "tests/support/client.h"
#include "tests/support/fixture.h"

#define QUICK "{'prepare': 'none', 'geometry': {'grid_size': 12}, 'solver': {'preset': 'fbp'}}"

/* In `body`, ' stands for ". */
static const struct reply *send_json(const char *method, const char *path, const char *body)
{
    const char *json = keep(json_dumps(fixture_json("%s", body), 0));
    return call(method, path, json, strlen(json));
}

static const struct reply *put(const char *name, const char *body)
{
    return send_json("PUT", text("/v1/recipes/%s", name), body);
}

START_TEST(a_recipe_is_checked_kept_and_backed_up)
{
    daemon_start("");
    expect(put("a", "{'solver': {'relaxaton': 1}}"), 422, "relaxation");
    expect(put("a", "{'rows': {'start': 3, 'stop': 3}}"), 422, "empty");
    expect(put("a", "{'solver': {'bounds': {'min': 2, 'max': 1}}}"), 422, "bounds");
    expect(put("a", "{'geometry': 'nothing'}"), 422, "geometry");
    expect(put("a", "{'recipe': 'b'}"), 422, "another");
    expect(put("a", "{'dataset': 'x'}"), 422, "no dataset");
    expect(put("a", "{'job': 'x'}"), 422, "job");
    expect(put("a", "[]"), 422, "object");
    expect(put("..", "{}"), 422, "name");
    expect(GET("/v1/recipes/a"), 404, "no recipe");

    const char *odd = "..%20%3Cb%3E%C3%B6.json";
    with_header("If-None-Match: *");
    expect(put(odd, "{}"), 201, "");
    with_header("If-None-Match: *");
    expect(put(odd, "{}"), 412, "");
    expect(put(odd, QUICK), 200, "");
    expect(put("b", "{}"), 201, "");
    const json_t *page = GET("/v1/recipes?limit=1")->json;
    ck_assert_str_eq(text_at(page, "items.0.name"), ".. <b>ö.json");
    ck_assert_str_eq(text_at(page, "next"), ".. <b>ö.json");
    fixture_assert_holds(GET("/v1/recipes?limit=1&after=%s", odd)->json,
                         fixture_json("{'next': null}"));
    expect(DELETE("/v1/recipes/b"), 204, "");
    expect(DELETE("/v1/recipes/b"), 404, "no recipe");
    daemon_kill();

    ck_assert_int_eq(program_run("backup --data data copy"), 0);
    glob_t notes;
    ck_assert_int_eq(glob("data/recipes/*", 0, NULL, &notes), 0);
    file_write_text(notes.gl_pathv[0], "{}");
    globfree(&notes);
    ck_assert_int_eq(program_run("check data"), 1);
    assert_contains(file_read("stdout.txt", NULL), "damaged: recipes");
    daemon_start("--data copy");
    ck_assert(json_equal(GET("/v1/recipes/%s", odd)->json, fixture_json(QUICK)));
}
END_TEST

START_TEST(a_job_overrides_its_recipe_and_keeps_it_as_it_was)
{
    daemon_start("--workers 1");
    const char *dataset = add_phantom("\"size\": 16"), *blocker = submit_endless(dataset, "");
    expect(put("q", QUICK), 201, "");
    const char *request = text("{'dataset': '%s', 'recipe': 'q', 'prepare': {'bin': 2}, "
                               "'geometry': {'center': 7.5}, 'solver': {'window': 'hann'}}",
                               dataset);
    with_header("Idempotency-Key: once");
    const char *id = text_at(expect(send_json("POST", "/v1/jobs", request), 201, "")->json, "id");
    expect(DELETE("/v1/recipes/q"), 204, "");
    with_header("Idempotency-Key: once");
    ck_assert_str_eq(text_at(expect(send_json("POST", "/v1/jobs", request), 201, "")->json, "id"),
                     id);
    expect(send_json("POST", "/v1/jobs", request), 422, "no recipe");
    job_cancel(blocker);
    const json_t *job = job_end(id, "succeeded");
    ck_assert(json_equal(at(job, "request"), fixture_json("%s", request)));
    ck_assert(json_equal(at(job, "recipe.request"), fixture_json(QUICK)));
    ck_assert_ptr_null(at(job, "resolved.recipe"));
    fixture_assert_holds(at(job, "resolved"),
                         fixture_json("{'prepare': {'bin': 2, 'rings': 'none'}, "
                                      "'geometry': {'center': 7.5, 'grid_size': 12}, "
                                      "'solver': {'method': 'fbp', 'window': 'hann'}}"));

    const json_t *drawn = expect(put("like", text("{'job': '%s'}", id)), 201, "")->json;
    fixture_assert_holds(drawn,
                         fixture_json("{'prepare': {'bin': 2}, 'solver': {'window': 'hann'}, "
                                      "'geometry': {'center': 'auto', 'grid_size': 12}}"));
    ck_assert_uint_eq(json_object_size(drawn), 3);
    const char *resolved = keep(json_dumps(at(job, "resolved"), 0));
    ck_assert(json_equal(expect(put("pasted", resolved), 201, "")->json, drawn));
    const char *again = text_at(expect(post("/v1/jobs", resolved), 201, "")->json, "id");
    job_end(again, "succeeded");
    json_t *changed = put("again", text("{'job': '%s', 'priority': 3}", again))->json;
    ck_assert(number_at(changed, "priority") == 3 && json_object_del(changed, "priority") == 0);
    ck_assert(json_equal(changed, drawn));
}
END_TEST

static const struct reply *send_resumably(const char *metadata, const char **upload)
{
    size_t length;
    const char *scan = file_read("scan.h5", &length);
    with_header("Tus-Resumable: 1.0.0");
    with_header(text("Upload-Length: %zu", length));
    with_header(text("Upload-Metadata: %s", metadata));
    const struct reply *created = post("/v1/uploads", "");
    if (created->status != 201) {
        return created;
    }
    *upload = header_of(created, "Location");
    with_header("Tus-Resumable: 1.0.0");
    with_header("Content-Type: application/offset+octet-stream");
    with_header("Upload-Offset: 0");
    return call("PATCH", *upload, scan, length);
}

START_TEST(an_upload_that_names_a_recipe_gets_one_job)
{
    ck_assert_int_eq(program_run("phantom --output scan.h5 --size 16"), 0);
    daemon_start("--import-root . --workers 1 --max-queue 1");
    const char *upload = "";
    assert_contains(
        wire_finish(wire_request("POST /v1/datasets?recipe=q HTTP/1.1\r\nHost: localhost\r\n"
                                 "Content-Length: 999\r\nExpect: 100-continue\r\n\r\n")),
        "HTTP/1.1 422");
    expect(send_json("POST", "/v1/datasets", "{'path': 'scan.h5', 'recipe': 'q'}"), 422,
           "no recipe");
    expect(send_resumably("recipe cQ==", &upload), 422, "no recipe");
    ck_assert_uint_eq(folder_entries("data/datasets"), 0);

    expect(put("q", QUICK), 201, "");
    const json_t *dataset = expect(post_file("/v1/datasets?recipe=q", "scan.h5"), 201, "")->json;
    ck_assert(number_at(job_end(text_at(dataset, "job"), "succeeded"), "result.size") == 12);
    expect(put("far", "{'preview_row': 99}"), 201, "");
    dataset =
        expect(send_json("POST", "/v1/datasets", "{'path': 'scan.h5', 'recipe': 'far'}"), 201, "")
            ->json;
    ck_assert(json_is_null(at(dataset, "job")));
    assert_contains(text_at(dataset, "job_error.detail"), "preview_row");

    const char *running = submit_endless(text_at(dataset, "id"), "");
    AWAIT(job_is(running, "running"));
    const char *queued = submit_endless(text_at(dataset, "id"), "");
    expect(send_resumably("recipe cQ==", &upload), 503, "queue is full");
    job_cancel(queued);
    job_cancel(running);
    daemon_kill();
    daemon_start("");
    const char *job = header_of(expect(GET("%s", upload), 200, ""), "Ripgd-Job");
    job_end(job, "succeeded");
    expect(DELETE("/v1/jobs/%s", job), 204, "");
    ck_assert_str_eq(text_at(GET("%s", upload)->json, "job"), job);
    ck_assert_uint_eq(folder_entries("data/jobs"), 3);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, a_recipe_is_checked_kept_and_backed_up);
    tcase_add_test(tests, a_job_overrides_its_recipe_and_keeps_it_as_it_was);
    tcase_add_test(tests, an_upload_that_names_a_recipe_gets_one_job);
}
