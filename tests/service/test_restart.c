/* Nothing that was answered is lost to a stop or a crash. RIPGD_TEST_KILLS and RIPGD_TEST_SEED set
 * how often, and when, the daemon is killed under load. */
#include <glob.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "server/runtime/clock.h"
#include "solver/base/random.h"
#include "storage/base/files.h"
#include "tests/support/instrument.h"

#define SMALL "\"size\": 32, \"views\": 20"

enum { CYCLES = 150, BACKLOG = 6, LONGEST_LIFE = 2 /* seconds */ };

static size_t setting(const char *name, size_t fallback)
{
    const char *value = getenv(name);
    return value ? strtoul(value, NULL, 10) : fallback;
}

static void assert_same_as(const char *id, const char *reference)
{
    assert_same_result(id, reference);
    json_t *job = job_now(id);
    json_t *cycles = events_named(events_of(GET("/v1/jobs/%s/events", id)->body.bytes), "cycle");
    json_t *history = at(GET("/v1/jobs/%s/history", reference)->json, "items");
    assert_cycles(cycles, (size_t)number_at(job, "cycle"));
    for (size_t i = 0; i < json_array_size(history); i++) {
        ck_assert(number_at(json_array_get(cycles, i), "residual_norm") ==
                  number_at(json_array_get(history, i), "residual_norm"));
    }
}

/* The load: short jobs, jobs that decide everything from the data, and one at a time that is long
 * enough to be killed between its checkpoints. */
enum kind { SHORT, AUTOMATIC, LONG, KINDS };

/* What a client has sent, and what it has been promised. */
struct ledger {
    const char *requests[KINDS], *references[KINDS];
    json_t *datasets, *jobs[KINDS];
    size_t checked;

    struct instrument instrument;
    const char *open, *follower; /* the scan in progress and its job, or NULL */
    size_t sent;                 /* of its views, with an answer */
    json_t *followers;           /* of those that are closed */
};

static const char *id_in(const json_t *ids, size_t index)
{
    return json_string_value(json_array_get(ids, index));
}

static const char *newest_long(const struct ledger *ledger)
{
    return id_in(ledger->jobs[LONG], json_array_size(ledger->jobs[LONG]) - 1);
}

static bool has_saved_iterate(const char *id)
{
    glob_t found;
    bool saved = glob(text("data/jobs/%s/work/slice-*.state", id), 0, NULL, &found) == 0;
    globfree(&found);
    return saved;
}

static bool note(json_t *ids, const struct reply *reply)
{
    return reply->status && json_array_append(ids, at(expect(reply, 201, "")->json, "id")) == 0;
}

/* A submission that got no answer is repeated under its key. */
static bool submit_next(struct ledger *ledger, enum kind kind)
{
    with_header(text("Idempotency-Key: %d-%zu", kind, json_array_size(ledger->jobs[kind])));
    return note(ledger->jobs[kind], post("/v1/jobs", ledger->requests[kind]));
}

/* Runs each kind undisturbed. A long row takes as many cycles as this machine needs to save one. */
static struct ledger open_ledger(void)
{
    const char *small = text_at(post_file("/v1/datasets", "scan.h5")->json, "id");
    const char *large = add_phantom("\"size\": 128, \"rows\": 3, \"noise\": 0.02");
    const char *probe = submit_endless(large, "");
    AWAIT(has_saved_iterate(probe));
    size_t cycles = (size_t)number_at(job_now(probe), "cycle") * 3 / 2 + 2;
    job_cancel(probe);
    expect(DELETE("/v1/jobs/%s", probe), 204, "");
    struct ledger ledger = {
        .requests = {job_request(small, CYCLES, ""),
                     text("{\"dataset\": \"%s\", \"geometry\": {\"center\": \"auto\"}}", small),
                     job_request(large, cycles, ", \"priority\": 1")},
        .datasets = keep(json_array()),
        .instrument = instrument_like(small),
        .followers = keep(json_array()),
    };
    for (enum kind kind = SHORT; kind < KINDS; kind++) {
        ledger.jobs[kind] = keep(json_array());
        ledger.references[kind] = text_at(post("/v1/jobs", ledger.requests[kind])->json, "id");
        job_end(ledger.references[kind], "succeeded");
    }
    return ledger;
}

/* One step of a live scan. One that got no answer is repeated. */
static bool play_instrument(struct ledger *ledger)
{
    enum { AT_ONCE = 5 };
    const struct reply *reply;
    if (!ledger->open) {
        reply = post("/v1/datasets", ledger->instrument.declaration);
        ledger->open = reply->status ? text_at(expect(reply, 201, "")->json, "id") : NULL;
    } else if (!ledger->follower) {
        with_header(text("Idempotency-Key: %s", ledger->open));
        reply = post("/v1/jobs", job_request(ledger->open, CYCLES, ""));
        ledger->follower = reply->status ? text_at(expect(reply, 201, "")->json, "id") : NULL;
    } else if (ledger->sent < ledger->instrument.views) {
        reply = instrument_send(&ledger->instrument, ledger->open, ledger->sent, AT_ONCE);
        ledger->sent += reply->status ? AT_ONCE : 0;
        ck_assert(!reply->status || number_at(expect(reply, 200, "")->json, "received.views") ==
                                        (double)ledger->sent);
    } else if ((reply = instrument_close(ledger->open))->status) {
        expect(reply, 200, "");
        json_array_append_new(ledger->followers, json_string(ledger->follower));
        ledger->open = ledger->follower = NULL;
        ledger->sent = 0;
    }
    return reply->status;
}

static bool add_load(struct ledger *ledger)
{
    const struct reply *server = GET("/v1/server");
    const struct reply *marathon = GET("/v1/jobs/%s", newest_long(ledger));
    return server->status && marathon->status &&
           (json_is_null(at(marathon->json, "finished_at")) || submit_next(ledger, LONG)) &&
           (number_at(server->json, "load.jobs.queued") >= BACKLOG ||
            (submit_next(ledger, SHORT) && submit_next(ledger, AUTOMATIC))) &&
           note(ledger->datasets, post_file("/v1/datasets", "scan.h5")) && play_instrument(ledger);
}

static void kill_under_load(struct ledger *ledger, double delay)
{
    pid_t killer = fork();
    if (killer == 0) {
        clock_sleep(delay);
        kill(daemon_process(), SIGKILL);
        _exit(0);
    }
    ck_assert_int_gt(killer, 0);
    while (add_load(ledger)) {
    }
    waitpid(killer, NULL, 0);
    daemon_kill();
}

START_TEST(what_was_answered_survives_kills_at_random_moments)
{
    const char *options = "--max-crashes 100000 --max-open 1000 --log-level error";
    struct random random = {setting("RIPGD_TEST_SEED", 1)};
    ck_assert_int_eq(
        program_run("phantom --output scan.h5 --size 48 --views 30 --rows 5 --noise 0.02"), 0);
    daemon_start(options);
    struct ledger ledger = open_ledger();
    do { /* so that even a few kills meet a checkpoint */
        ck_assert(submit_next(&ledger, LONG));
        AWAIT(has_saved_iterate(newest_long(&ledger)) || job_is(newest_long(&ledger), "succeeded"));
    } while (!has_saved_iterate(newest_long(&ledger)));

    size_t kills = setting("RIPGD_TEST_KILLS", 5), resumed = 0, jobs = 0;
    for (size_t i = 1; i <= kills; i++) {
        kill_under_load(&ledger, LONGEST_LIFE * pow(random_uniform(&random), 2));
        resumed += has_saved_iterate(newest_long(&ledger));
        daemon_start(i < kills ? options : "--max-crashes 100000");
        ck_assert_uint_eq(folder_entries("data/tmp"), 0);
        for (; ledger.checked < json_array_size(ledger.datasets); ledger.checked++) {
            const char *id = id_in(ledger.datasets, ledger.checked);
            npy_values(GET("/v1/datasets/%s/sinogram.npy?row=4", id), "(30, 68)");
        }
    }
    /* The last submission may have been stored, but not answered. */
    ck_assert(submit_next(&ledger, SHORT) && submit_next(&ledger, AUTOMATIC));
    if (job_is(newest_long(&ledger), "succeeded")) {
        ck_assert(submit_next(&ledger, LONG));
    }
    for (enum kind kind = SHORT; kind < KINDS; kind++) {
        for (size_t i = 0; i < json_array_size(ledger.jobs[kind]); i++, jobs++) {
            assert_same_as(id_in(ledger.jobs[kind], i), ledger.references[kind]);
        }
    }
    do {
        ck_assert(play_instrument(&ledger));
    } while (ledger.open);
    for (size_t i = 0; i < json_array_size(ledger.followers); i++, jobs++) {
        const char *id = id_in(ledger.followers, i);
        assert_same_result(id, ledger.references[SHORT]);
        assert_cycles(at(GET("/v1/jobs/%s/history", id)->json, "items"),
                      (size_t)number_at(job_now(id), "cycle"));
    }
    ck_assert(number_at(GET("/v1/server")->json, "load.jobs.succeeded") == (double)(jobs + KINDS));
    ck_assert_uint_eq(folder_entries("data/jobs"), jobs + KINDS);
    printf("%zu kills, %zu of them after a saved iterate: %zu datasets kept, %zu jobs identical\n",
           kills, resumed, ledger.checked, jobs);
}
END_TEST

START_TEST(a_stop_ends_streams_and_the_job_goes_on_where_it_was)
{
    daemon_start("--max-crashes 1");
    const char *dataset = add_phantom("\"size\": 96, \"views\": 60"),
               *id = submit_endless(dataset, "");
    struct buffer seen = {0};
    int stream = wire_get(text("/v1/jobs/%s/events", id));
    int poll = wire_get(text("/v1/jobs/%s?wait=600", id));
    int stalled = wire_get(text("/v1/jobs/%s/events?images=inline", id));
    int upload = wire_request("POST /v1/datasets HTTP/1.1\r\nContent-Length: 99\r\n\r\nhalf");
    wire_read(stream, &seen, "\"cycle\":30,");
    AWAIT(number_at(GET("/v1/server")->json, "load.streams") == 3);
    daemon_stop();
    assert_contains(wire_finish(poll), "\"state\":\"running\"");
    json_t *before = events_of(keep((void *)wire_read(stream, &seen, NULL)));
    ck_assert_uint_eq(json_array_size(events_named(before, "done")), 0);
    ck_assert(has_saved_iterate(id));
    close(stalled);
    close(upload);

    daemon_start("--max-crashes 1");
    AWAIT(!strstr(GET("/metrics")->body.bytes, "\nripgd_cycles_total 0\n"));
    expect(post(text("/v1/jobs/%s/finish", id), ""), 200, "");
    json_t *job = job_end(id, "succeeded");
    ck_assert(number_at(job, "restarts") == 1);
    with_header(text("Last-Event-ID: %zu", json_array_size(before)));
    json_array_extend(before, events_of(GET("/v1/jobs/%s/events", id)->body.bytes));
    assert_cycles(events_named(before, "cycle"), (size_t)number_at(job, "cycle"));
    const char *reference = submit(dataset, (size_t)number_at(job, "cycle"), "");
    job_end(reference, "succeeded");
    assert_same_as(id, reference);
}
END_TEST

START_TEST(a_finish_after_a_crash_takes_no_cycle_back)
{
    daemon_start("");
    const char *dataset = add_phantom("\"size\": 96, \"views\": 60"),
               *id = submit_endless(dataset, "");
    AWAIT(number_at(job_now(id), "cycle") >= CYCLES);
    daemon_kill();
    files_remove(text("data/jobs/%s/work", id)); /* as if no checkpoint had been due yet */
    daemon_start("");
    AWAIT(post(text("/v1/jobs/%s/finish", id), "")->status == 200);
    size_t cycles = (size_t)number_at(job_end(id, "succeeded"), "cycle");
    ck_assert_uint_ge(cycles, CYCLES);
    const char *reference = submit(dataset, cycles, "");
    job_end(reference, "succeeded");
    assert_same_as(id, reference);
}
END_TEST

START_TEST(a_job_that_keeps_crashing_the_daemon_fails_and_its_neighbour_does_not)
{
    /* With every crash within a job's first cycle, nothing proves it innocent. */
    daemon_start("");
    const char *dataset = add_phantom("\"size\": 32, \"views\": 2000");
    const char *slow = ", \"geometry\": {\"grid_size\": 2048, \"grid_pixel\": 0.015625}";
    const char *guilty = submit_endless(dataset, slow), *neighbour = submit_endless(dataset, slow);
    for (int crashes = 0; crashes < 3; crashes++) {
        AWAIT(job_is(guilty, "running") && (crashes == 2 || job_is(neighbour, "running")));
        ck_assert(crashes < 2 || job_is(neighbour, "queued"));
        daemon_kill();
        daemon_start("");
    }
    assert_contains(text_at(job_end(guilty, "failed"), "error.detail"), "3 times");
    AWAIT(job_is(neighbour, "running"));
    job_cancel(neighbour);
}
END_TEST

START_TEST(a_key_makes_one_job_across_restarts)
{
    daemon_start("");
    const char *dataset = add_phantom(SMALL), *key = "Idempotency-Key: \"scan '42'\"";
    with_header(key);
    const char *id = submit(dataset, 2, "");
    job_end(id, "succeeded");
    expect(DELETE("/v1/datasets/%s", dataset), 204, "");
    daemon_kill();
    daemon_start("");
    with_header(key);
    const struct reply *again = expect(post("/v1/jobs", job_request(dataset, 2, " ")), 201, "");
    ck_assert_str_eq(text_at(again->json, "id"), id);
    ck_assert_pstr_eq(header_of(again, "Idempotent-Replayed"), "true");
    with_header(key);
    expect(post("/v1/jobs", job_request(dataset, 3, "")), 422, id);

    const char *body = job_request(add_phantom(SMALL), 2, "");
    int wires[8];
    for (size_t i = 0; i < 8; i++) {
        wires[i] = wire_request(text("POST /v1/jobs HTTP/1.0\r\nIdempotency-Key: race\r\n"
                                     "Content-Length: %zu\r\n\r\n%s",
                                     strlen(body), body));
    }
    for (size_t i = 0; i < 8; i++) {
        assert_contains(wire_finish(wires[i]), " 201 ");
    }
    ck_assert_uint_eq(json_array_size(at(GET("/v1/jobs")->json, "items")), 2);
}
END_TEST

/* As in a copy of a folder in use, or after a power cut. */
START_TEST(a_log_that_is_behind_its_checkpoint_is_filled_in)
{
    daemon_start("");
    const char *dataset = add_phantom("\"size\": 96, \"views\": 60"),
               *id = submit_endless(dataset, ""), *log = text("data/jobs/%s/events.log", id);
    AWAIT(number_at(job_now(id), "cycle") >= 30);
    daemon_stop();
    ck_assert(has_saved_iterate(id));
    const char *events = file_read(log, NULL);
    file_write(log, events, _i ? (size_t)(strstr(events, "{\"cycle\":9,") - events) : 0);
    daemon_start("");
    AWAIT(!strstr(GET("/metrics")->body.bytes, "\nripgd_cycles_total 0\n"));
    expect(post(text("/v1/jobs/%s/finish", id), ""), 200, "");
    const char *reference =
        submit(dataset, (size_t)number_at(job_end(id, "succeeded"), "cycle"), "");
    job_end(reference, "succeeded");
    assert_same_as(id, reference);
}
END_TEST

/* The cycles that are repeated take far less time than the log says they first did. */
START_TEST(seconds_go_on_after_a_restart)
{
    daemon_start("");
    const char *id = submit_endless(add_phantom(SMALL), "");
    AWAIT(number_at(job_now(id), "cycle") >= 1);
    daemon_kill();
    files_remove(text("data/jobs/%s/work", id));
    file_write_text(
        text("data/jobs/%s/events.log", id),
        "1 cycle {\"cycle\":1,\"residual_norm\":1,\"relative_residual\":1,\"objective\":1,"
        "\"change\":1,\"step\":1,\"seconds\":9000,\"image\":\"/\"}\n");
    daemon_start("");
    AWAIT(number_at(job_now(id), "cycle") >= 5);
    job_cancel(id);
    json_t *items = at(GET("/v1/jobs/%s/history", id)->json, "items");
    for (size_t i = 1; i < json_array_size(items); i++) {
        ck_assert_double_ge(number_at(json_array_get(items, i), "seconds"),
                            number_at(json_array_get(items, i - 1), "seconds"));
    }
    ck_assert_double_gt(number_at(items, "4.seconds"), 9000);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_set_timeout(tests, 300 + 3 * (double)setting("RIPGD_TEST_KILLS", 0));
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, what_was_answered_survives_kills_at_random_moments);
    tcase_add_test(tests, a_stop_ends_streams_and_the_job_goes_on_where_it_was);
    tcase_add_test(tests, a_finish_after_a_crash_takes_no_cycle_back);
    tcase_add_test(tests, a_job_that_keeps_crashing_the_daemon_fails_and_its_neighbour_does_not);
    tcase_add_test(tests, a_key_makes_one_job_across_restarts);
    tcase_add_loop_test(tests, a_log_that_is_behind_its_checkpoint_is_filled_in, 0, 2);
    tcase_add_test(tests, seconds_go_on_after_a_restart);
}
