/* A synchrotron's raw counts go in over HTTP, and a tooth comes out. */
#include <hdf5.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/client.h"

enum { SIZE = 640, PIXELS = SIZE * SIZE, RADIUS = 280 };

static const float *read_result(const struct reply *reply)
{
    file_write("result.h5", reply->body.bytes, reply->body.length);
    float *slices = keep(calloc(PIXELS, 2 * sizeof(float)));
    hid_t file = H5Fopen("result.h5", H5F_ACC_RDONLY, H5P_DEFAULT);
    hid_t set = H5Dopen2(file, "/entry/data/data", H5P_DEFAULT);
    ck_assert_uint_eq(H5Dget_storage_size(set), 2 * sizeof(float) * PIXELS);
    ck_assert_int_ge(H5Dread(set, H5T_NATIVE_FLOAT, H5S_ALL, H5S_ALL, H5P_DEFAULT, slices), 0);
    H5Dclose(set);
    H5Fclose(file);
    return slices;
}

static void assert_is_the_tooth(const float *slice)
{
    size_t length;
    const char *file = file_read(public_data("expected/aps_tooth_row1_fbp.npy"), &length);
    assert_contains(file + 10, "'<f4'");
    const float *expected = (const void *)(file + length - PIXELS * sizeof(float));
    double n = 0, a = 0, b = 0, aa = 0, bb = 0, ab = 0, middle = (SIZE - 1) / 2.0;
    for (int y = 0; y < SIZE; y++) {
        for (int x = 0; x < SIZE; x++) {
            double inside = hypot(x - middle, y - middle) <= RADIUS;
            double found = inside * slice[y * SIZE + x], wanted = inside * expected[y * SIZE + x];
            n += inside;
            a += found;
            b += wanted;
            aa += found * found;
            bb += wanted * wanted;
            ab += found * wanted;
        }
    }
    ck_assert_double_eq_tol(a / n, 0.001169, 0.02 * 0.001169);
    ck_assert_double_ge((n * ab - a * b) / sqrt((n * aa - a * a) * (n * bb - b * b)), 0.97);
}

START_TEST(the_tooth_is_reconstructed_with_the_defaults)
{
    daemon_start("");
    json_t *dataset =
        expect(post_file("/v1/datasets?name=tooth", public_data("aps_tooth.h5")), 201, "")->json;
    ck_assert(number_at(dataset, "shape.views") == 181 && number_at(dataset, "shape.rows") == 2);
    const char *request =
        text("{\"dataset\": \"%s\", \"geometry\": {\"center\": 295.9}}", text_at(dataset, "id"));
    const struct reply *created = expect(post("/v1/jobs", request), 201, "");
    assert_contains(created->body.bytes, "\"center\":295.9,");
    const char *id = text_at(created->json, "id");

    json_t *events = events_of(expect(GET("/v1/jobs/%s/events", id), 200, "")->body.bytes);
    json_t *cycles = events_named(events, "cycle"), *job = at(events_named(events, "done"), "0");
    ck_assert_str_eq(text_at(job, "state"), "succeeded");
    assert_cycles(cycles, (size_t)number_at(job, "cycle"));
    ck_assert_double_lt(number_at(job, "residual_norm"), number_at(cycles, "0.residual_norm"));
    ck_assert_mem_eq(expect(GET("%s", text_at(cycles, "0.image")), 200, "")->body.bytes, "\x89PNG",
                     4);
    assert_is_the_tooth(read_result(expect(GET("/v1/jobs/%s/result.h5", id), 200, "")) + PIXELS);

    const struct reply *trial = GET("/v1/datasets/%s/center.npy?row=1", text_at(dataset, "id"));
    assert_is_the_tooth(npy_values(trial, "(640, 640)"));
    ck_assert_double_eq_tol(strtod(header_of(trial, "Ripgd-Center"), NULL), 295.9, 0.4);
}
END_TEST

void test_suite(TCase *tests)
{
    require_public_data();
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, the_tooth_is_reconstructed_with_the_defaults);
}
