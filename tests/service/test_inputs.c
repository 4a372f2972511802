/* Datasets and geometries: the ways in, and the refusals. */
#include <glob.h>
#include <nettle/base64.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "storage/base/digest.h"
#include "tests/support/client.h"

static void make_scan(const char *path, const char *options)
{
    ck_assert_int_eq(
        program_run(text("phantom --output %s --size 32 --columns 46 %s", path, options)), 0);
}

static void assert_nothing_is_left(void)
{
    ck_assert_uint_eq(folder_entries("data/tmp") + folder_entries("data/datasets"), 0);
}

START_TEST(an_upload_is_described_shown_listed_and_deleted)
{
    daemon_start("");
    make_scan("scan.h5", "--views 400 --rows 40"); /* several flushes long */
    size_t length;
    const char *bytes = file_read("scan.h5", &length);
    char sha256[DIGEST_TEXT_SIZE];
    digest_bytes(bytes, length, sha256);

    const char *ids[2];
    for (int chunked = 0; chunked < 2; chunked++) {
        with_header(chunked ? "Transfer-Encoding: chunked" : "Content-Type: application/json");
        const struct reply *reply =
            expect(call("POST", "/v1/datasets?name=Z%C3%A4hne+%22%3B--", bytes, length), 201, "");
        ids[chunked] = text_at(reply->json, "id");
        ck_assert_str_eq(text_at(reply->json, "sha256"), sha256);
        ck_assert_str_eq(text_at(reply->json, "name"), "Zähne \";--");
        ck_assert(number_at(reply->json, "bytes") == (double)length);
        ck_assert(json_equal(GET("%s", header_of(reply, "Location"))->json, reply->json));
    }
    const float *row = npy_values(GET("/v1/datasets/%s/sinogram.npy?row=3", ids[0]), "(400, 46)");
    const float *view =
        npy_values(GET("/v1/datasets/%s/projection.npy?view=1", ids[0]), "(40, 46)");
    ck_assert(row[46 + 23] > 0 && row[46 + 23] == view[3 * 46 + 23]);
    ck_assert_pstr_eq(header_of(GET("/v1/datasets/%s/sinogram.png", ids[0]), "Content-Type"),
                      "image/png");
    ck_assert_pstr_eq(
        header_of(GET("/v1/datasets/%s/center.png?center=20.25", ids[0]), "Ripgd-Center"), "20.25");
    expect(GET("/v1/datasets/%s/sinogram.png?row=40", ids[0]), 422, "from 0 to 39");
    expect(GET("/v1/datasets/%s/center.png?row=40", ids[0]), 422, "row must be from 0 to 39");

    json_t *page = GET("/v1/datasets?limit=1")->json;
    ck_assert_str_eq(text_at(page, "items.0.id"), ids[1]);
    expect(DELETE("/v1/datasets/%s", ids[1]), 204, "");
    page = GET("/v1/datasets?limit=1&after=%s", text_at(page, "next"))->json;
    ck_assert_str_eq(text_at(page, "items.0.id"), ids[0]);
    ck_assert(json_is_null(at(page, "next")));
    expect(DELETE("/v1/datasets/%s", ids[0]), 204, "");
    expect(GET("/v1/datasets/%s", ids[0]), 404, "no dataset");
    assert_nothing_is_left();
}
END_TEST

START_TEST(a_bad_upload_is_named_and_leaves_nothing)
{
    daemon_start("--client-timeout 1d"); /* so that no timeout cleans up for it */
    make_scan("scan.h5", "");
    size_t length;
    const char *bytes = file_read("scan.h5", &length);
    expect(post("/v1/datasets", "angle,counts\n0,1\n"), 415, "HDF5");
    expect(post("/v1/datasets", ""), 415, "empty");
    expect(call("POST", "/v1/datasets", bytes, length / 2), 422, "");
    expect(call("POST", "/v1/datasets?data_path=/nowhere", bytes, length), 422, "/nowhere");
    expect(call("POST", "/v1/datasets?datapath=/x", bytes, length), 422, "data_path");
    expect(call("POST", "/v1/datasets?name=Z%E4hne", bytes, length), 400, "UTF-8");
    expect(post("/v1/datasets", "{\"file\": \"x\"}"), 422, "path");
    expect(post("/v1/datasets", "{\"path\": \"x\"}"), 403, "--import-root");
    expect(post("/v1/datasets", "{\"phantom\": {\"size\": 9000}}"), 422, "ripgd phantom");
    assert_nothing_is_left();

    int wire = wire_request("POST /v1/datasets HTTP/1.1\r\nContent-Length: 9000000\r\n\r\n");
    wire_send(wire, keep(calloc(1, 3000000)), 3000000);
    AWAIT(folder_entries("data/tmp") == 1);
    close(wire);
    AWAIT(folder_entries("data/tmp") == 0);
}
END_TEST

/* The daemon's ingest child, or 0. */
static pid_t find_reader(void)
{
    glob_t lists;
    glob(text("/proc/%d/task/*/children", daemon_process()), 0, NULL, &lists);
    ck_assert_uint_gt(lists.gl_pathc, 0);
    long reader = 0;
    for (size_t i = 0; !reader && i < lists.gl_pathc; i++) {
        reader = strtol(file_read(lists.gl_pathv[i], NULL), NULL, 10);
    }
    globfree(&lists);
    return (pid_t)reader;
}

START_TEST(a_crash_of_the_reader_refuses_that_file_alone)
{
    make_scan("scan.h5", "--views 400 --rows 40");
    daemon_start("--import-root .");
    const char *reply;
    do { /* again, if the child was too quick to be caught */
        struct pollfd wire = {
            wire_request("POST /v1/datasets HTTP/1.0\r\nContent-Length: 19\r\n\r\n"
                         "{\"path\": \"scan.h5\"}"),
            POLLIN, 0};
        pid_t reader = 0;
        while (poll(&wire, 1, 1) == 0 && !(reader = find_reader())) {
        }
        if (reader) {
            kill(reader, SIGKILL);
        }
        reply = wire_finish(wire.fd);
    } while (strstr(reply, " 201 "));
    assert_contains(reply, " 422 ");
    assert_contains(reply, "crashed");
    ck_assert_uint_eq(folder_entries("data/tmp"), 0);
    expect(post_file("/v1/datasets", "scan.h5"), 201, "");
}
END_TEST

START_TEST(content_digest_is_verified)
{
    daemon_start("");
    make_scan("scan.h5", "");
    size_t length;
    char *bytes = (char *)file_read("scan.h5", &length), base64[64] = "";
    uint8_t digest[SHA256_DIGEST_SIZE];
    struct sha256_ctx hash;
    sha256_init(&hash);
    sha256_update(&hash, length, (uint8_t *)bytes);
    sha256_digest(&hash, sizeof digest, digest);
    base64_encode_raw(base64, sizeof digest, digest);

    bytes[length - 1] ^= 1;
    with_header(text("Content-Digest: sha-256=:%s:", base64));
    expect(call("POST", "/v1/datasets", bytes, length), 400, "does not match its Content-Digest");
    bytes[length - 1] ^= 1;
    with_header("Content-Digest: md5=:AAAA:");
    expect(call("POST", "/v1/datasets", bytes, length), 400, "sha-256");
    assert_nothing_is_left();
    with_header(text("Content-Digest: md5=:AAAA:, sha-256=:%s:", base64));
    expect(call("POST", "/v1/datasets", bytes, length), 201, "");
}
END_TEST

START_TEST(imports_stay_below_their_root)
{
    ck_assert(mkdir("root", 0777) == 0 && mkdir("root2", 0777) == 0);
    make_scan("root/in.h5", "");
    make_scan("root2/out.h5", "");
    ck_assert(symlink("../root2/out.h5", "root/link.h5") == 0 && mkfifo("root/pipe", 0666) == 0);
    daemon_start("--import-root root");
    const char *here = keep(get_current_dir_name());

    json_t *dataset =
        expect(post("/v1/datasets", "\xEF\xBB\xBF{\"path\": \"in.h5\"}"), 201, "")->json;
    ck_assert_str_eq(text_at(dataset, "name"), "in.h5");
    ck_assert_str_eq(text_at(dataset, "sha256"),
                     text_at(post_file("/v1/datasets", "root/in.h5")->json, "sha256"));
    dataset = expect(post("/v1/datasets",
                          text("{\"path\": \"%s/root/in.h5\", \"views\": \"0:50\"}", here)),
                     201, "")
                  ->json;
    ck_assert(number_at(dataset, "shape.views") == 50);

    const char *outside[] = {"../root2/out.h5", "../root2/absent.h5", "link.h5",
                             text("%s/root2/out.h5", here)};
    for (size_t i = 0; i < sizeof outside / sizeof *outside; i++) {
        expect(post("/v1/datasets", text("{\"path\": \"%s\"}", outside[i])), 403, "outside");
    }
    expect(post("/v1/datasets", "{\"path\": \"absent.h5\"}"), 422, "No such file");
    expect(post("/v1/datasets", "{\"path\": \"pipe\"}"), 422, "not a file");
}
END_TEST

START_TEST(a_geometry_comes_apart_from_its_scan)
{
    daemon_start("--workers 1");
    make_scan("scan.h5", "");
    const char *dataset = text_at(post_file("/v1/datasets", "scan.h5")->json, "id");
    json_t *stored = expect(post_file("/v1/geometries", "scan.h5"), 201, "")->json;
    ck_assert(number_at(stored, "geometry.center") == 22.5);
    json_t *refusal = expect(post("/v1/geometries", "{\"centre\": 1}"), 422, "center")->json;
    ck_assert_str_eq(text_at(refusal, "errors.0.pointer"), "/centre");
    expect(post("/v1/geometries", "// hutch B\n{\"center\": 1}"), 400, "JSON has no comments");
    expect(post("/v1/geometries", "```json\n{\"center\": 1}\n```"), 400, "code fence");
    expect(post("/v1/geometries", "{\"angles\": [0, \"1\"]}"), 422, "is the string \"1\"");

    const char *geometry =
        text_at(expect(post("/v1/geometries", "{\"grid_size\": 20.0}"), 201, "")->json, "id");
    const char *first = submit_endless(add_phantom(""), "");
    const char *job = submit(dataset, 2, text(", \"geometry\": \"%s\"", geometry));
    expect(DELETE("/v1/geometries/%s", geometry), 409, "unfinished job");
    expect(DELETE("/v1/datasets/%s", dataset), 409, "unfinished job");
    expect(DELETE("/v1/datasets/%s", geometry), 404, "no dataset");
    job_cancel(first);
    ck_assert(number_at(job_end(job, "succeeded"), "result.size") == 20);
    expect(DELETE("/v1/geometries/%s", geometry), 204, "");
    expect(DELETE("/v1/datasets/%s", dataset), 204, "");
    npy_values(GET("/v1/jobs/%s/result.npy", job), "(1, 20, 20)");
}
END_TEST

START_TEST(a_trial_is_the_slice_that_its_request_would_give)
{
    daemon_start("");
    const char *dataset = add_phantom("\"size\": 32, \"columns\": 48, \"rows\": 4");
    const char *fields = text("\"dataset\": \"%s\", \"views\": {\"step\": 2}, \"prepare\": "
                              "{\"bin\": 2}, \"geometry\": {\"center\": 22, \"grid_size\": 10}",
                              dataset);
    const struct reply *trial = post("/v1/trial.npy", text("{%s, \"solver\": 1}", fields));
    ck_assert_pstr_eq(header_of(expect(trial, 200, ""), "Ripgd-Center"), "22");
    ck_assert_uint_eq(json_array_size(at(GET("/v1/jobs")->json, "items")), 0);

    const char *solver = "{\"preset\": \"fbp\", \"window\": \"shepp-logan\"}";
    const char *job =
        text_at(post("/v1/jobs", text("{%s, \"solver\": %s}", fields, solver))->json, "id");
    job_end(job, "succeeded");
    const float *found = npy_values(trial, "(10, 10)");
    const float *wanted = npy_values(GET("/v1/jobs/%s/iterates/latest.npy", job), "(10, 10)");
    for (size_t i = 0; i < 100; i++) {
        ck_assert_float_eq_tol(found[i], wanted[i], 1e-6f);
    }
    expect(post("/v1/trial.npy", "{}"), 422, "dataset is missing");
    expect(post("/v1/trial.npy", "{"), 400, "JSON");
}
END_TEST

START_TEST(a_request_is_resolved_and_solved_without_a_job)
{
    daemon_start("--threads 1");
    const char *dataset = add_phantom("\"size\": 16, \"rows\": 4, \"noise\": 0.05");
    const char *request =
        job_request(dataset, 3, ", \"preview_row\": 1, \"geometry\": {\"center\": 11}");
    json_t *resolved = at(expect(post("/v1/resolve", request), 200, "")->json, "resolved");
    const struct reply *trial = expect(post("/v1/trial.npy?solver=own", request), 200, "");
    ck_assert_pstr_eq(header_of(trial, "Ripgd-Warnings"), "[]");
    ck_assert_pstr_eq(header_of(trial, "Ripgd-Center"), "11");
    ck_assert(json_array_size(at(GET("/v1/jobs")->json, "items")) == 0 &&
              folder_entries("data/tmp") == 0);

    json_t *job = expect(post("/v1/jobs", request), 201, "")->json;
    ck_assert(json_equal(at(job, "resolved"), resolved));
    job_end(text_at(job, "id"), "succeeded");
    const struct reply *slice = GET("/v1/jobs/%s/slices/1.npy", text_at(job, "id"));
    ck_assert_uint_eq(trial->body.length, slice->body.length);
    ck_assert_mem_eq(trial->body.bytes, slice->body.bytes, slice->body.length);

    const char *late = job_request(dataset, 3, ", \"rows\": {\"start\": 4}");
    ck_assert_str_eq(
        text_at(expect(post("/v1/resolve", late), 422, "rows")->json, "errors.0.pointer"),
        "/rows/start");
    const char *cone = add_phantom("\"size\": 16, \"beam\": \"cone\", \"views\": 24");
    expect(post("/v1/trial.npy?solver=own", text("{\"dataset\": \"%s\"}", cone)), 200, "");
}
END_TEST

START_TEST(names_are_found_in_any_case)
{
    daemon_start("");
    expect(post("/v1/geometries?name=%C3%96l%20%CF%83", "{}"), 201, "");
    expect(post("/v1/geometries?name=Ol", "{}"), 201, "");
    ck_assert_uint_eq(
        json_array_size(at(GET("/v1/geometries?name=%s", "%C3%B6L%20%CF%82")->json, "items")), 1);
    ck_assert_uint_eq(json_array_size(at(GET("/v1/geometries?name=L")->json, "items")), 2);
    ck_assert_uint_eq(json_array_size(at(GET("/v1/geometries?name=olm")->json, "items")), 0);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, an_upload_is_described_shown_listed_and_deleted);
    tcase_add_test(tests, a_bad_upload_is_named_and_leaves_nothing);
    tcase_add_test(tests, a_crash_of_the_reader_refuses_that_file_alone);
    tcase_add_test(tests, content_digest_is_verified);
    tcase_add_test(tests, imports_stay_below_their_root);
    tcase_add_test(tests, a_geometry_comes_apart_from_its_scan);
    tcase_add_test(tests, a_trial_is_the_slice_that_its_request_would_give);
    tcase_add_test(tests, a_request_is_resolved_and_solved_without_a_job);
    tcase_add_test(tests, names_are_found_in_any_case);
}
