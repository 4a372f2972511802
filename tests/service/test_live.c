/* Open datasets, and the jobs that follow them. */
#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "tests/support/instrument.h"
#include "tests/support/toy_scan.h"

#define TOY_LIVE "\"live\": {\"views\": 23, \"rows\": 5, \"columns\": 31, \"type\": \"uint8\"}"
#define SMALL "\"size\": 16, \"views\": 24, \"rows\": 3, \"noise\": 0.01"

static const char *open_toy(void)
{
    const char *body =
        "{" TOY_LIVE
        ", \"geometry\": {\"angles\": {\"step\": 0.13659098493868665}, \"angle_unit\": \"rad\"}}";
    return text_at(expect(post("/v1/datasets", body), 201, "")->json, "id");
}

static const struct reply *put_toy(const char *id, const char *place, const double *values,
                                   size_t frames)
{
    unsigned char bytes[TOY_VALUES];
    for (size_t i = 0; i < frames * TOY_PIXELS; i++) {
        bytes[i] = (unsigned char)values[i];
    }
    return call("PUT", text("/v1/datasets/%s/%s", id, place), bytes, frames * TOY_PIXELS);
}

static json_t *dataset_now(const char *id)
{
    return expect(GET("/v1/datasets/%s", id), 200, "")->json;
}

static json_t *last_cycle(const char *job)
{
    json_t *items = at(GET("/v1/jobs/%s/history", job)->json, "items");
    return json_array_get(items, json_array_size(items) - 1);
}

static bool has_settled(const char *job, double views)
{
    json_t *cycle = last_cycle(job);
    return cycle && number_at(cycle, "views") == views && json_is_true(at(cycle, "settled"));
}

static const char *follow(const char *dataset, const char *fields)
{
    return text_at(
        expect(post("/v1/jobs", text("{\"dataset\": \"%s\"%s}", dataset, fields)), 201, "")->json,
        "id");
}

/* The beam is the toy's before the scan, and weaker after it. */
START_TEST(frames_in_any_order_make_the_scan_of_a_file)
{
    struct toy_scan *toy = toy_scan();
    double late[TOY_PIXELS];
    for (size_t i = 0; i < TOY_PIXELS; i++) {
        late[i] = floor(toy->flats[i] * 0.8);
    }
    daemon_start("");
    const char *id = open_toy();
    expect(put_toy(id, "views/20", toy->counts + 20 * (size_t)TOY_PIXELS, 3), 200, "");
    expect(put_toy(id, "flats/1?after_view=23", late, 1), 200, "");
    expect(put_toy(id, "views/4", toy->counts + 4 * (size_t)TOY_PIXELS, 2), 200, "");
    expect(put_toy(id, "darks/0", toy->darks, 3), 200, "");
    daemon_kill();
    daemon_start("");
    ck_assert_str_eq(text_at(GET("/v1/datasets")->json, "items.0.state"), "open");
    ck_assert_double_eq(number_at(dataset_now(id), "received.views"), 5);
    expect(GET("/v1/datasets/%s/sinogram.png", id), 409, "still open");
    ck_assert_double_eq(
        number_at(expect(put_toy(id, "views/0", toy->counts, 23), 200, "")->json, "received.views"),
        23);
    expect(put_toy(id, "flats/0", toy->flats, 1), 200, "");

    json_t *closed = expect(instrument_close(id), 200, "")->json;
    ck_assert_str_eq(text_at(closed, "state"), "ready");
    ck_assert(!at(closed, "received") && !at(closed, "view_numbers") &&
              json_array_size(at(closed, "warnings")) == 0);
    ck_assert_double_eq_tol(number_at(closed, "geometry.angles.22"), toy->degrees[22], 1e-9);
    const float *row = npy_values(GET("/v1/datasets/%s/sinogram.npy?row=2", id), "(23, 31)");
    for (size_t i = 0; i < (size_t)TOY_VIEWS * TOY_COLUMNS; i++) {
        size_t view = i / TOY_COLUMNS, pixel = 2 * (size_t)TOY_COLUMNS + i % TOY_COLUMNS;
        double flat = toy->flats[pixel] +
                      (late[pixel] - toy->flats[pixel]) * ((double)view + 0.5) / TOY_VIEWS;
        double dark = toy->darks[pixel];
        ck_assert_double_eq_tol(
            row[i], -log((toy->counts[view * TOY_PIXELS + pixel] - dark) / (flat - dark)), 1e-5);
    }
    ck_assert(json_equal(expect(instrument_close(id), 200, "")->json, closed));
    expect(put_toy(id, "views/0", toy->counts, 1), 409, "closed");
    ck_assert_uint_eq(folder_entries(text("data/datasets/%s", id)), 4);
    ck_assert_int_eq(program_run("check data"), 0);
}
END_TEST

static const char *const bad_declarations[][2] = {
    {"{\"live\": {\"views\": 0, \"rows\": 1, \"columns\": 9, \"type\": \"uint8\"}}", "live.views"},
    {"{\"live\": {\"views\": 9, \"rows\": 1, \"columns\": 9, \"type\": \"int8\"}}", "live.type"},
    {"{\"live\": {\"frames\": 9}}", "frames"},
    {"{" TOY_LIVE ", \"geometry\": {\"angles\": [1, 2]}}", "live.views is 23"},
    {"{" TOY_LIVE ", \"geometry\": {\"centre\": 4}}", "centre"},
    {"{" TOY_LIVE ", \"path\": \"a\"}", "either"},
};

START_TEST(wrong_frames_are_refused_with_the_reason)
{
    const struct toy_scan *toy = toy_scan();
    daemon_start("--max-open 1 --max-scan 1M");
    for (size_t i = 0; i < COUNT_OF(bad_declarations); i++) {
        expect(post("/v1/datasets", bad_declarations[i][0]), 422, bad_declarations[i][1]);
    }
    expect(post("/v1/datasets",
                "{\"live\": {\"views\": 999, \"rows\": 99, \"columns\": 99, \"type\": \"uint8\"}}"),
           413, "--max-scan");
    const char *id = open_toy();
    expect(post("/v1/datasets", "{" TOY_LIVE "}"), 503, "--max-open");
    expect(call("PUT", text("/v1/datasets/%s/views/0", id), "short", 5), 422, "155");
    with_header("Transfer-Encoding: chunked");
    expect(call("PUT", text("/v1/datasets/%s/views/0", id), "short", 5), 422, "155");
    expect(put_toy(id, "views/22", toy->counts, 2), 422, "23 that were declared");
    expect(put_toy(id, "views/-1", toy->counts, 1), 422, "number");
    expect(put_toy(id, "flats/0?after_view=24", toy->flats, 1), 422, "after_view");
    expect(put_toy(id, "views/1", toy->counts, 1), 200, "");
    expect(put_toy(id, "views/0", toy->counts, 3), 409, "other bytes");
    ck_assert_double_eq(number_at(dataset_now(id), "received.views"), 1);
    expect(instrument_close(id), 422, "1 have come");
    expect(put_toy(id, "views/0", toy->counts, 1), 200, "");
    expect(DELETE("/v1/datasets/%s", id), 204, "");
    expect(put_toy(id, "views/0", toy->counts, 1), 404, "no dataset");
    open_toy();
}
END_TEST

/* With its one worker taken, and through a stop. */
START_TEST(a_job_follows_and_then_gives_the_result_of_the_file)
{
    const char *options = "--workers 1 --quick-work 0";
    daemon_start(options);
    struct instrument instrument =
        instrument_like(add_phantom(_i ? SMALL ", \"beam\": \"cone\"" : SMALL));
    const char *id = instrument_open(&instrument), *busy = submit_endless(instrument.model, "");
    const char *job = follow(id, "");
    expect(instrument_send(&instrument, id, 0, 10), 200, "");
    AWAIT(has_settled(job, 10));
    ck_assert_str_eq(text_at(job_now(job), "phase"), "following");
    npy_values(GET("/v1/jobs/%s/iterates/latest.npy", job), "(16, 16)");
    expect(post(text("/v1/jobs/%s/finish", job), ""), 409, "close");
    expect(DELETE("/v1/datasets/%s", id), 409, "needs");
    job_cancel(follow(id, ""));
    daemon_stop();
    daemon_start(options);
    AWAIT(job_is(busy, "running"));
    expect(instrument_send(&instrument, id, 10, 14), 200, "");
    AWAIT(number_at(last_cycle(job), "views") == 24);
    expect(instrument_close(id), 200, "");
    AWAIT(json_is_string(at(job_now(job), "waiting")));
    job_cancel(busy);

    const char *reference = follow(instrument.model, "");
    assert_same_result(job, reference);
    json_t *cycles = events_named(events_of(GET("/v1/jobs/%s/events", job)->body.bytes), "cycle");
    assert_cycles(cycles, (size_t)number_at(job_now(job), "cycle"));
    ck_assert(!at(last_cycle(job), "following") && number_at(last_cycle(job), "views") == 24);
    ck_assert_double_eq(number_at(last_cycle(job), "residual_norm"),
                        number_at(last_cycle(reference), "residual_norm"));
}
END_TEST

START_TEST(a_following_job_leaves_the_workers_to_others)
{
    daemon_start("--workers 1 --quick-work 0 --max-open 3");
    struct instrument instrument = instrument_like(add_phantom(SMALL));
    const char *id = instrument_open(&instrument);
    for (int i = 0; i < 3; i++) {
        const char *job = follow(id, "");
        AWAIT(job_is(job, "running"));
    }
    expect(post("/v1/jobs", text("{\"dataset\": \"%s\"}", id)), 429, "--max-open");
    job_end(submit(instrument.model, 2, ""), "succeeded");
}
END_TEST

/* The job's angles are for the declared views, of which some never come. */
START_TEST(a_scan_with_gaps_keeps_its_angles_and_its_backup)
{
    daemon_start("");
    struct instrument instrument = instrument_like(add_phantom(SMALL));
    const char *id = instrument_open(&instrument);
    const char *job = submit(id, 3, ", \"geometry\": {\"angles\": {\"step\": 7.5}}");
    for (size_t view = 0; view < 20; view += 2) {
        expect(instrument_send(&instrument, id, view, 1), 200, "");
    }
    daemon_restart_from_backup();
    json_t *closed = expect(instrument_close(id), 200, "")->json;
    ck_assert_double_eq(number_at(closed, "shape.views"), 10);
    assert_contains(text_at(closed, "warnings.0"), "9 of the first 19 views never came");
    assert_same_result(job,
                       submit(instrument.model, 3, ", \"views\": {\"stop\": 20, \"step\": 2}"));
    assert_contains(text_at(job_now(job), "warnings.0"), "never came");
}
END_TEST

START_TEST(an_abandoned_scan_is_closed_and_not_lost)
{
    daemon_start("");
    struct instrument instrument = instrument_like(add_phantom(SMALL));
    const char *id = instrument_open(&instrument), *empty = instrument_open(&instrument);
    const char *job = submit(id, 2, ""), *hopeless = submit(empty, 2, "");
    expect(instrument_send(&instrument, id, 0, 12), 200, "");
    daemon_stop();
    daemon_start("--close-after 0.1s");
    job_end(job, "succeeded");
    ck_assert_double_eq(number_at(dataset_now(id), "shape.views"), 12);
    assert_contains(text_at(job_end(hopeless, "failed"), "error.detail"), "--close-after");
    assert_contains(text_at(dataset_now(empty), "stalled"), "0 have come");
}
END_TEST

START_TEST(retention_spares_a_scan_in_progress)
{
    daemon_start("--retain-size 1 --retain-grace 0");
    const char *id = open_toy();
    expect(put_toy(id, "views/0", toy_scan()->counts, 2), 200, "");
    const char *other = add_phantom(SMALL);
    AWAIT(GET("/v1/datasets/%s", other)->status == 404);
    expect(instrument_close(id), 200, "");
    AWAIT(GET("/v1/datasets/%s", id)->status == 404);
}
END_TEST

START_TEST(a_request_for_all_views_suits_those_that_are_kept)
{
    daemon_start("");
    struct instrument instrument = instrument_like(add_phantom(SMALL));
    const char *id = instrument_open(&instrument), *shifts = "[0, 0]";
    for (int view = 1; view < 24; view++) {
        shifts = text("%s, [%g, 0]", shifts, view / 32.0);
    }
    const char *job =
        submit(id, 1,
               text(", \"views\": {\"start\": 4, \"stop\": 24}, \"geometry\": {\"shifts\": [%s]}",
                    shifts));
    expect(instrument_send(&instrument, id, 0, 20), 200, "");
    expect(post(text("/v1/datasets/%s/close?views=2:21", id), ""), 422, "0:20");
    json_t *closed = expect(post(text("/v1/datasets/%s/close?views=2:19", id), ""), 200, "")->json;
    ck_assert(number_at(closed, "shape.views") == 17 && number_at(closed, "view_numbers.0") == 2);
    json_t *resolved = at(job_end(job, "succeeded"), "resolved");
    ck_assert(number_at(resolved, "views.start") == 2 && number_at(resolved, "views.stop") == 17);
    ck_assert_double_eq(number_at(resolved, "geometry.shifts.0.0"), 2 / 32.0);
    ck_assert_double_eq_tol(number_at(closed, "geometry.angles.0"), 15, 1e-9);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, frames_in_any_order_make_the_scan_of_a_file);
    tcase_add_test(tests, wrong_frames_are_refused_with_the_reason);
    tcase_add_loop_test(tests, a_job_follows_and_then_gives_the_result_of_the_file, 0, 2);
    tcase_add_test(tests, a_following_job_leaves_the_workers_to_others);
    tcase_add_test(tests, a_scan_with_gaps_keeps_its_angles_and_its_backup);
    tcase_add_test(tests, a_request_for_all_views_suits_those_that_are_kept);
    tcase_add_test(tests, an_abandoned_scan_is_closed_and_not_lost);
    tcase_add_test(tests, retention_spares_a_scan_in_progress);
}
