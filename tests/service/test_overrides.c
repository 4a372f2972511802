/* Empty overrides, by every way that they can come. */
#include "tests/support/client.h"
#include "tests/support/h5_file.h"

static const char *scan;
static size_t length;

/* Its angles were never filled in, so it is refused unless they are left out. */
static void make_scan(void)
{
    static const double angles[6];
    double values[6 * 8];
    for (size_t i = 0; i < sizeof values / sizeof *values; i++) {
        values[i] = 0.1 * (double)(i % 7);
    }
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/exchange/data", SHAPE(6, 1, 8), values);
    h5_put(file, "/exchange/theta", SHAPE(6), angles);
    h5_close(file);
    scan = file_read("scan.h5", &length);
}

static void assert_has_no_angles(const json_t *description)
{
    ck_assert(number_at(description, "shape.views") == 6);
    ck_assert_ptr_null(at(description, "geometry.angles"));
}

START_TEST(an_empty_path_means_none_and_other_empty_values_nothing)
{
    make_scan();
    daemon_start("--import-root .");
    expect(post_file("/v1/datasets?axes=&data_path=", "scan.h5"), 422, "angles_path");
    const char *blanks =
        "/v1/datasets?angles_path=&data_path=&axes=&angle_unit=&kind=&views=&master=&name=";
    assert_has_no_angles(expect(post_file(blanks, "scan.h5"), 201, "")->json);

    expect(post("/v1/datasets", "{\"path\": \"scan.h5\", \"angles_path\": null}"), 422, "angles");
    const char *order = "{\"path\": \"scan.h5\", \"angles_path\": \"\", \"kind\": \"\"}";
    assert_has_no_angles(expect(post("/v1/datasets", order), 201, "")->json);

    with_header("Tus-Resumable: 1.0.0");
    with_header(text("Upload-Length: %zu", length));
    with_header("Upload-Metadata: angles_path,views");
    const char *id = text_at(expect(post("/v1/uploads", ""), 201, "")->json, "id");
    with_header("Tus-Resumable: 1.0.0");
    with_header("Content-Type: application/offset+octet-stream");
    with_header("Upload-Offset: 0");
    expect(call("PATCH", text("/v1/uploads/%s", id), scan, length), 204, "");
    assert_has_no_angles(GET("/v1/datasets/%s", id)->json);

    ck_assert_int_eq(program_run("inspect scan.h5 --angles-path= --axes= --kind= --views="), 0);
    assert_has_no_angles(keep(json_loads(file_read("stdout.txt", NULL), 0, NULL)));
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, an_empty_path_means_none_and_other_empty_values_nothing);
}
