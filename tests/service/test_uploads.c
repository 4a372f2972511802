/* Resumable uploads. tests/tus/run tries them with the real tus-js-client. */
#include <string.h>
#include <unistd.h>

#include "storage/base/digest.h"
#include "tests/support/client.h"

#define WRONG_DIGEST "sha-256=:47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=:"

static const char *scan;
static size_t length;

static void start(const char *options)
{
    ck_assert_int_eq(program_run("phantom --output scan.h5 --size 32 --views 400 --rows 40"), 0);
    scan = file_read("scan.h5", &length);
    daemon_start(options);
}

static const struct reply *tus(const char *method, const char *path, const void *body, size_t bytes)
{
    with_header("Tus-Resumable: 1.0.0");
    const struct reply *reply = call(method, path, body, bytes);
    ck_assert_pstr_eq(header_of(reply, "Tus-Resumable"), "1.0.0");
    return reply;
}

static const char *create(size_t bytes)
{
    with_header(text("Upload-Length: %zu", bytes));
    return header_of(expect(tus("POST", "/v1/uploads", "", 0), 201, ""), "Location");
}

static const struct reply *patch(const char *path, size_t from, size_t to)
{
    with_header("Content-Type: application/offset+octet-stream");
    with_header(text("Upload-Offset: %zu", from));
    return tus("PATCH", path, scan + from, to - from);
}

static bool is_at(const char *path, size_t offset)
{
    return strcmp(header_of(tus("HEAD", path, NULL, 0), "Upload-Offset"), text("%zu", offset)) == 0;
}

static int begin_patch(const char *path, size_t from, size_t to)
{
    int wire =
        wire_request(text("PATCH %s HTTP/1.0\r\nTus-Resumable: 1.0.0\r\nUpload-Offset: %zu\r\n"
                          "Content-Type: application/offset+octet-stream\r\n"
                          "Content-Length: %zu\r\n\r\n",
                          path, from, length - from));
    wire_send(wire, scan + from, to - from);
    AWAIT(strstr(GET("/metrics")->body.bytes, "\nripgd_http_uploads 1\n"));
    return wire;
}

static void assert_is_the_scan(const char *dataset, const char *name)
{
    char sha256[DIGEST_TEXT_SIZE];
    digest_bytes(scan, length, sha256);
    json_t *description = expect(GET("/v1/datasets/%s", dataset), 200, "")->json;
    ck_assert_str_eq(text_at(description, "sha256"), sha256);
    ck_assert_str_eq(text_at(description, "name"), name ? name : dataset);
    ck_assert_uint_eq(folder_entries("data/uploads"), 0);
}

START_TEST(an_upload_goes_on_after_a_cut_and_a_crash)
{
    start("");
    assert_contains(header_of(call("OPTIONS", "/v1/uploads", NULL, 0), "Tus-Extension"),
                    "creation");
    with_header("Upload-Metadata: filename WsOkaG5lLmg1,views MDo1MA==,flag");
    const char *path = create(length);
    ck_assert_pstr_eq(header_of(expect(patch(path, 0, 1000), 204, ""), "Upload-Offset"), "1000");
    daemon_kill();
    daemon_start("");
    ck_assert(is_at(path, 1000));
    expect(patch(path, 0, 1000), 409, "offset 1000");

    int wire = begin_patch(path, 1000, 1500000);
    AWAIT(!is_at(path, 1000));
    daemon_kill();
    close(wire);
    daemon_start("");
    size_t offset = (size_t)number_at(GET("%s", path)->json, "offset");

    /* This connection has silently died: it neither blocks its successor, nor spoils the file. */
    wire = begin_patch(path, offset, offset + 10);
    expect(patch(path, offset, 2000000), 204, "");
    close(wire);
    const char *dataset = header_of(expect(patch(path, 2000000, length), 204, ""), "Ripgd-Dataset");
    assert_is_the_scan(dataset, "Zähne.h5");
    ck_assert(number_at(GET("/v1/datasets/%s", dataset)->json, "shape.views") == 50);
    ck_assert(is_at(path, length));
    ck_assert_str_eq(text_at(GET("%s", path)->json, "dataset"), dataset);
}
END_TEST

START_TEST(a_backup_keeps_the_metadata_of_an_upload)
{
    start("");
    with_header("Upload-Metadata: views MDo1MA==");
    const char *path = create(length);
    expect(patch(path, 0, length), 204, "");
    daemon_restart_from_backup();
    ck_assert_pstr_eq(header_of(tus("HEAD", path, NULL, 0), "Upload-Metadata"), "views MDo1MA==");
}
END_TEST

START_TEST(a_crash_after_the_last_byte_still_ends_in_a_dataset)
{
    start("");
    const char *path = create(length), *id = strrchr(path, '/') + 1;
    daemon_kill();
    file_write(text("data/uploads/%s/data", id), scan, length);
    daemon_start("");
    ck_assert(is_at(path, length));
    assert_is_the_scan(id, NULL);
}
END_TEST

START_TEST(a_bad_part_is_taken_back_and_a_bad_file_refused)
{
    start("--max-upload 10M");
    expect(post("/v1/uploads", ""), 412, "Tus-Resumable");
    expect(tus("POST", "/v1/uploads", "", 0), 400, "Upload-Length");
    with_header("Upload-Length: 99999999");
    expect(tus("POST", "/v1/uploads", "", 0), 413, "--max-upload");

    const char *path = create(length);
    expect(tus("PATCH", path, "x", 1), 415, "offset+octet-stream");
    with_header("Content-Digest: " WRONG_DIGEST);
    expect(patch(path, 0, 2500000), 400, "Content-Digest");
    ck_assert(is_at(path, 0));
    expect(tus("DELETE", path, NULL, 0), 204, "");

    path = create(1000);
    expect(patch(path, 0, 1001), 413, "Upload-Length");
    expect(patch(path, 0, 1000), 422, "");
    expect(GET("%s", path), 404, "refused");
    with_header("Repr-Digest: " WRONG_DIGEST);
    expect(patch(create(length), 0, length), 400, "Repr-Digest");
    ck_assert_uint_eq(folder_entries("data/uploads") + folder_entries("data/datasets"), 0);
}
END_TEST

START_TEST(a_wrong_tag_adds_nothing_to_an_upload)
{
    start("");
    const char *path = create(length);
    const char *condition = text("If-Match: %s", header_of(GET("%s", path), "ETag"));
    with_header(condition);
    expect(patch(path, 0, 1000), 204, "");
    with_header(condition);
    expect(patch(path, 1000, length), 412, "If-Match");
    with_header(condition);
    expect(tus("DELETE", path, NULL, 0), 412, "If-Match");
    ck_assert(is_at(path, 1000));
}
END_TEST

START_TEST(metadata_comes_back_whole_or_is_refused)
{
    start("");
    char *letters = keep(calloc(16384, 1));
    memset(letters, 'Q', 16380);
    const char *metadata = text("key %s", letters);
    with_header(text("Upload-Metadata: %s", metadata));
    const char *path = create(length);
    ck_assert(strcmp(header_of(tus("HEAD", path, NULL, 0), "Upload-Metadata"), metadata) == 0);
    expect(patch(path, 0, length), 204, "");
    ck_assert(strcmp(header_of(tus("HEAD", path, NULL, 0), "Upload-Metadata"), metadata) == 0);

    with_header(text("Upload-Metadata: keys %s", letters));
    with_header("Upload-Length: 9");
    expect(tus("POST", "/v1/uploads", "", 0), 413, "16384");
    with_header(text("Upload-Metadata: flats_path %.2000s", letters));
    with_header("Upload-Length: 9");
    expect(tus("POST", "/v1/uploads", "", 0), 422, "flats_path");
}
END_TEST

START_TEST(an_abandoned_upload_expires)
{
    daemon_start("--upload-expiry 1");
    create(10);
    AWAIT(folder_entries("data/uploads") == 0);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, an_upload_goes_on_after_a_cut_and_a_crash);
    tcase_add_test(tests, a_backup_keeps_the_metadata_of_an_upload);
    tcase_add_test(tests, a_crash_after_the_last_byte_still_ends_in_a_dataset);
    tcase_add_test(tests, a_bad_part_is_taken_back_and_a_bad_file_refused);
    tcase_add_test(tests, a_wrong_tag_adds_nothing_to_an_upload);
    tcase_add_test(tests, metadata_comes_back_whole_or_is_refused);
    tcase_add_test(tests, an_abandoned_upload_expires);
}
