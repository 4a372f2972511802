/* Measured scans go in over HTTP, and the known slices come out. */
#include <hdf5.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/client.h"

enum { SIZE = 640, PIXELS = SIZE * SIZE };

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

/* A known slice, compared within `radius` of the axis. */
struct answer {
    const char *file;
    int size;
    double radius, mean, least_correlation;
};

static const struct answer tooth = {"expected/aps_tooth_row1_fbp.npy", SIZE, 280, 0.001169, 0.97};
static const struct answer disc = {"expected/htc_ta_fbp_per_mm.npy", 512, 250, 0.0253, 0.98};

static void assert_matches(const float *slice, const struct answer *answer)
{
    size_t length;
    int size = answer->size;
    const char *file = file_read(public_data(answer->file), &length);
    assert_contains(file + 10, "'<f4'");
    bool by_columns = strstr(file + 10, "'fortran_order': True");
    const float *expected =
        (const void *)(file + length - sizeof(float) * (size_t)size * (size_t)size);
    double n = 0, a = 0, b = 0, aa = 0, bb = 0, ab = 0, middle = (size - 1) / 2.0;
    for (int y = 0; y < size; y++) {
        for (int x = 0; x < size; x++) {
            double inside = hypot(x - middle, y - middle) <= answer->radius;
            double found = inside * slice[y * size + x],
                   wanted = inside * expected[by_columns ? x * size + y : y * size + x];
            n += inside;
            a += found;
            b += wanted;
            aa += found * found;
            bb += wanted * wanted;
            ab += found * wanted;
        }
    }
    double correlation = (n * ab - a * b) / sqrt((n * aa - a * a) * (n * bb - b * b));
    printf("%s: mean %.4g, correlation %.4f\n", answer->file, a / n, correlation);
    ck_assert_double_eq_tol(a / n, answer->mean, 0.02 * answer->mean);
    ck_assert_double_ge(correlation, answer->least_correlation);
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
    assert_matches(read_result(expect(GET("/v1/jobs/%s/result.h5", id), 200, "")) + PIXELS, &tooth);

    const struct reply *trial = GET("/v1/datasets/%s/center.npy?row=1", text_at(dataset, "id"));
    assert_matches(npy_values(trial, "(640, 640)"), &tooth);
    ck_assert_double_eq_tol(strtod(header_of(trial, "Ripgd-Center"), NULL), 295.9, 0.4);
}
END_TEST

static const char *upload(const char *path, const char *file)
{
    return text_at(expect(post_file(path, public_data(file)), 201, "")->json, "id");
}

START_TEST(the_helsinki_disc_is_reconstructed_from_two_uploads)
{
    daemon_start("");
    const char *dataset = upload("/v1/datasets", "htc_ta_sinogram.h5");
    expect(post("/v1/jobs", text("{\"dataset\": \"%s\"}", dataset)), 422, "angles");
    const char *request = /* a quarter of the views and two cycles, to be quick under sanitizers */
        text("{\"dataset\": \"%s\", \"geometry\": \"%s\", \"views\": {\"step\": 4},"
             " \"solver\": {\"preset\": \"block-art\", \"stop\": {\"cycles\": 2}}}",
             dataset, upload("/v1/geometries", "htc_ta_geometry.h5"));
    const char *id = text_at(expect(post("/v1/jobs", request), 201, "")->json, "id");
    json_t *job = job_end(id, "succeeded");
    ck_assert_str_eq(text_at(job, "resolved.geometry.beam"), "fan");
    ck_assert_str_eq(text_at(job, "result.length_unit"), "mm");
    assert_matches(npy_values(GET("/v1/jobs/%s/result.npy", id), "(1, 512, 512)"), &disc);
}
END_TEST

/* Its air reads 0.37, and its pin touches the axis, where a ring filter adds a hook to it. */
START_TEST(the_pin_from_diamond_has_its_air_mended_and_nothing_added)
{
    enum { SIDE = 160 };
    daemon_start("");
    const char *request = text("{\"dataset\": \"%s\", \"rows\": {\"start\": 67, \"stop\": 68}}",
                               upload("/v1/datasets", "dls_24737_nxtomo.nxs"));
    const struct reply *created = expect(post("/v1/jobs", request), 201, "\"findings\":[]");
    const char *id = text_at(created->json, "id");
    json_t *job = job_end(id, "succeeded");
    ck_assert_uint_eq(json_array_size(at(job, "findings")), 1);
    ck_assert_str_eq(text_at(job, "findings.0.kind"), "beam-drift");
    ck_assert_str_eq(text_at(job, "findings.0.action"), "corrected");
    ck_assert_double_eq_tol(number_at(job, "findings.0.size"), 0.37, 0.05);
    const struct reply *result = GET("/v1/jobs/%s/result.h5", id);
    ck_assert(memmem(result->body.bytes, result->body.length, "\"beam-drift\"", 12));

    const float *slice = npy_values(GET("/v1/jobs/%s/result.npy", id), "(1, 160, 160)");
    size_t dense = 0;
    for (size_t i = 2 * (size_t)SIDE; i < (size_t)SIDE * (SIDE - 2); i++) {
        float around = fmaxf(fmaxf(slice[i - 2], slice[i + 2]),
                             fmaxf(slice[i - 2 * (size_t)SIDE], slice[i + 2 * (size_t)SIDE]));
        ck_assert(slice[i] < 0.02F || around > 0.08F); /* all that shows is part of the pin */
        dense += slice[i] > 0.09F && slice[i] < 0.11F;
    }
    ck_assert_uint_gt(dense, 200);
}
END_TEST

void test_suite(TCase *tests)
{
    require_public_data();
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, the_tooth_is_reconstructed_with_the_defaults);
    tcase_add_test(tests, the_pin_from_diamond_has_its_air_mended_and_nothing_added);
    tcase_add_test(tests, the_helsinki_disc_is_reconstructed_from_two_uploads);
}
