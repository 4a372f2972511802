/* Damage to the data folder deletes nothing, and is never served as if it were sound. */
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "storage/base/files.h"
#include "tests/support/client.h"

#define SMALL "\"size\": 16, \"views\": 12, \"rows\": 3"
#define DATABASE "data/ripgd.sqlite3"

enum { ITEMS = 7, PAGE_BYTES = 4096 };

/* What a client was told. */
struct holdings {
    const char *datasets[ITEMS], *geometries[ITEMS], *jobs[ITEMS];
    size_t count;
    json_t *replies; /* path: body */
};

static const char *body_digest(const char *path)
{
    const struct reply *reply = expect(GET("%s", path), 200, "");
    size_t sum = 0;
    for (size_t i = 0; i < reply->body.length; i++) {
        sum = sum * 31 + (unsigned char)reply->body.bytes[i];
    }
    return text("%zu %zu", reply->body.length, sum);
}

static void remember(struct holdings *holdings, const char *path)
{
    json_object_set_new(holdings->replies, path, json_string(body_digest(path)));
}

static void add_items(struct holdings *holdings, size_t count)
{
    static const char *const tails[] = {"", "/result.h5", "/events", "/history", "/iterates/1.npy"};
    holdings->replies = holdings->replies ? holdings->replies : keep(json_object());
    for (size_t i = holdings->count; i < holdings->count + count; i++) {
        holdings->datasets[i] = add_phantom(SMALL);
        holdings->geometries[i] = text_at(post("/v1/geometries", "{\"center\": 11.1}")->json, "id");
        with_header(text("Idempotency-Key: %zu", i));
        holdings->jobs[i] = submit(holdings->datasets[i], 2, "");
        job_end(holdings->jobs[i], "succeeded");
        remember(holdings, text("/v1/datasets/%s", holdings->datasets[i]));
        remember(holdings, text("/v1/datasets/%s/sinogram.npy", holdings->datasets[i]));
        remember(holdings, text("/v1/geometries/%s", holdings->geometries[i]));
        for (size_t k = 0; k < sizeof tails / sizeof *tails; k++) {
            remember(holdings, text("/v1/jobs/%s%s", holdings->jobs[i], tails[k]));
        }
    }
    holdings->count += count;
}

static size_t listed(const char *kind)
{
    return json_array_size(at(expect(GET("/v1/%s", kind), 200, "")->json, "items"));
}

static void assert_held(const struct holdings *holdings)
{
    json_t *replies = holdings->replies;
    for (void *at = json_object_iter(replies); at; at = json_object_iter_next(replies, at)) {
        ck_assert_str_eq(body_digest(json_object_iter_key(at)),
                         json_string_value(json_object_iter_value(at)));
    }
    ck_assert(listed("datasets") == holdings->count && listed("geometries") == holdings->count);
    with_header("Idempotency-Key: 0");
    ck_assert_str_eq(submit(holdings->datasets[0], 2, ""), holdings->jobs[0]);
    expect(GET("/readyz"), 200, "");
}

static size_t length_of(const char *path)
{
    struct stat status;
    ck_assert_msg(stat(path, &status) == 0, "%s is missing", path);
    return (size_t)status.st_size;
}

static void halve(const char *path)
{
    ck_assert_int_eq(truncate(path, (off_t)length_of(path) / 2), 0);
}

static void overwrite(const char *path, size_t offset, size_t bytes, char value)
{
    char filler[PAGE_BYTES];
    int file = open(path, O_WRONLY);
    ck_assert(pwrite(file, memset(filler, value, bytes), bytes, (off_t)offset) == (ssize_t)bytes);
    close(file);
}

static void assert_check(int status, const char *part)
{
    int found = program_run("check --data data");
    ck_assert_msg(found == status, "%s%s", file_read("stdout.txt", NULL),
                  file_read("stderr.txt", NULL));
    assert_contains(file_read("stdout.txt", NULL), part);
}

enum loss { LOST_LOG, HALVED_LOG, OLDER_DATABASE, LOST_DATABASE, UNFITTING_LOG, LOSSES };

START_TEST(a_database_that_is_behind_is_mended_from_the_folders)
{
    struct holdings holdings = {0};
    daemon_start("");
    add_items(&holdings, 2);
    const char *deleted = submit(holdings.datasets[0], 1, "");
    job_end(deleted, "succeeded");
    daemon_stop();
    size_t length;
    const char *older = file_read(DATABASE, &length);
    daemon_start("");
    expect(DELETE("/v1/jobs/%s", deleted), 204, "");
    add_items(&holdings, ITEMS - 2);
    (_i == OLDER_DATABASE ? daemon_stop : daemon_kill)();
    if (_i == LOST_LOG) {
        files_remove(DATABASE "-wal");
    } else if (_i == HALVED_LOG) {
        halve(DATABASE "-wal");
    } else if (_i == OLDER_DATABASE) {
        file_write(DATABASE, older, length);
        assert_check(1, text("mismatch: job %s", holdings.jobs[ITEMS - 1]));
    } else if (_i == LOST_DATABASE) {
        files_remove(DATABASE);
    } else {
        halve(DATABASE "-wal");
        overwrite(DATABASE, 0, PAGE_BYTES, 0);
        ck_assert_int_eq(truncate(DATABASE "-wal", 100), 0);
    }
    daemon_start("");
    assert_held(&holdings);
    ck_assert_uint_eq(listed("jobs"), ITEMS);
    expect(GET("/v1/jobs/%s", deleted), 404, "deleted");
    AWAIT(strstr(daemon_log(),
                 text("\"restored\",\"kind\":\"job\",\"id\":\"%s\"", holdings.jobs[ITEMS - 1])));
    assert_check(0, "Datasets: 7. Geometries: 7. Jobs: 7. Problems: 0.");
}
END_TEST

START_TEST(unfinished_jobs_go_on_and_ended_ones_stay_ended)
{
    daemon_start("--workers 1 --quick-work 0");
    const char *dataset = add_phantom(SMALL), *first = submit_endless(dataset, "");
    const char *canceled = submit(dataset, 1, "");
    AWAIT(job_is(first, "running"));
    daemon_stop();
    size_t length;
    const char *older = file_read(DATABASE, &length);
    daemon_start("--workers 1 --quick-work 0");
    job_cancel(canceled);
    const char *second = submit_endless(dataset, ""), *queued = submit(dataset, 3, "");
    AWAIT(post(text("/v1/jobs/%s/finish", first), "")->status == 200);
    const char *ending = text_at(job_end(first, "succeeded"), "finished_at");
    AWAIT(number_at(job_now(second), "cycle") > 0);
    daemon_stop();
    file_write(DATABASE, older, length);
    daemon_start("");
    ck_assert_str_eq(text_at(job_now(first), "finished_at"), ending);
    ck_assert(job_is(canceled, "canceled"));
    job_end(queued, "succeeded");
    AWAIT(post(text("/v1/jobs/%s/finish", second), "")->status == 200);
    size_t cycles = (size_t)number_at(job_end(second, "succeeded"), "cycle");
    assert_cycles(events_named(events_of(GET("/v1/jobs/%s/events", second)->body.bytes), "cycle"),
                  cycles);
}
END_TEST

START_TEST(what_cannot_be_restored_is_set_aside_and_comes_back)
{
    struct holdings holdings = {0};
    daemon_start("");
    add_items(&holdings, 2);
    daemon_stop();
    size_t length;
    const char *database = file_read(DATABASE, &length), *job = holdings.jobs[1];
    const char *dataset = holdings.datasets[1];
    files_remove(DATABASE);
    halve(text("data/jobs/%s/record.json", job));
    files_remove(text("data/datasets/%s/record.json", dataset));
    assert_check(1, "Problems: 2.");
    daemon_start("");
    ck_assert(listed("jobs") == 1 && listed("datasets") == 1);
    AWAIT(strstr(daemon_log(), text("\"set_aside\",\"kind\":\"job\",\"id\":\"%s\"", job)));
    ck_assert(length_of(text("data/set-aside/%s/result.h5", job)) > 0 &&
              length_of(text("data/set-aside/%s/sinogram.f32", dataset)) > 0);
    daemon_stop();
    file_write(DATABASE, database, length);
    daemon_start("");
    assert_held(&holdings);
    assert_check(0, "Problems: 0.");
}
END_TEST

static void assert_refused(const char *reason)
{
    ck_assert_int_eq(program_run("serve --data data --listen 127.0.0.1:0"), 1);
    assert_contains(file_read("stderr.txt", NULL), reason);
}

START_TEST(a_start_removes_drafts_but_never_what_it_does_not_understand)
{
    static const char *const drafts[] = {
        "data/datasets/d0000000000000000000", "data/jobs/.ripgd-j0000000000000000000",
        "data/uploads/d0000000000000000000", "data/tmp/.ripgd-abcdef"};
    daemon_start("");
    const char *dataset = add_phantom(SMALL);
    assert_refused("Another ripgd");
    daemon_stop();
    for (size_t i = 0; i < 4; i++) {
        ck_assert_int_eq(mkdir(drafts[i], 0777), 0);
    }
    file_write_text("data/jobs/notes.txt", "mine");

    size_t length;
    char *database = (char *)file_read(DATABASE, &length);
    database[62] = 1; /* user_version */
    file_write(DATABASE, database, length);
    size_t entries = folder_entries("data");
    assert_refused("newer ripgd");
    ck_assert(memcmp(file_read(DATABASE, NULL), database, length) == 0);
    ck_assert(folder_entries("data") == entries && folder_entries("data/tmp") == 1);

    database[62] = 0;
    file_write(DATABASE, database, length);
    daemon_start("");
    for (size_t i = 0; i < 4; i++) {
        ck_assert_msg(access(drafts[i], F_OK) != 0, "%s is left", drafts[i]);
    }
    ck_assert_str_eq(file_read("data/jobs/notes.txt", NULL), "mine");
    job_end(submit(dataset, 1, ""), "succeeded");
}
END_TEST

static void expect_damaged(const char *job, const char *tail, const char *file)
{
    const struct reply *reply =
        expect(GET("/v1/jobs/%s/%s", job, tail), 410, text("%s is damaged", file));
    ck_assert_str_eq(text_at(reply->json, "type"), "urn:ripgd:problem:damaged");
}

START_TEST(a_damaged_file_is_an_error_that_says_so)
{
    struct holdings holdings = {0};
    daemon_start("");
    add_items(&holdings, 6);
    const char **jobs = holdings.jobs, *changed = text("data/jobs/%s/result.h5", jobs[2]);
    halve(text("data/jobs/%s/result.h5", jobs[0]));
    files_remove(text("data/jobs/%s/result.h5", jobs[1]));
    size_t length;
    const char *bytes = file_read(changed, &length);
    const float *slice = npy_values(GET("/v1/jobs/%s/slices/0.npy", jobs[2]), "(16, 16)");
    const char *place = memmem(bytes, length, slice, sizeof(float) * 16 * 16);
    overwrite(changed, (size_t)(place - bytes) + 500, 4, 1);
    for (size_t i = 0; i < 3; i++) {
        static const char *const tails[] = {"result.h5",           "result.npy",
                                            "result.tif",          "slices/0.png",
                                            "slices/0.npy?axis=y", "slices/0.npy?axis=x"};
        for (size_t k = 0; k < sizeof tails / sizeof *tails; k++) {
            expect_damaged(jobs[i], tails[k], "result.h5");
        }
    }
    file_write_text(text("data/jobs/%s/events.log", jobs[3]), "");
    files_remove(text("data/jobs/%s/events.log", jobs[4]));
    const char *log = text("data/jobs/%s/events.log", jobs[5]);
    overwrite(log, length_of(log) / 2, 16, 0);
    for (size_t i = 3; i < 6; i++) {
        expect_damaged(jobs[i], "history", "events.log");
        expect_damaged(jobs[i], "history.csv", "events.log");
        expect_damaged(jobs[i], "events", "events.log");
    }
    overwrite(text("data/datasets/%s/sinogram.f32", holdings.datasets[0]), 1000, 100, 0);
    assert_check(1, "Problems: 7.");
    assert_contains(file_read("stdout.txt", NULL),
                    text("damaged: dataset %s: sinogram.f32 is damaged", holdings.datasets[0]));

    const char *heir = text_at(
        post("/v1/jobs", text("{\"dataset\": \"%s\", \"solver\": {\"start\": {\"job\": \"%s\"}}}",
                              holdings.datasets[2], jobs[2]))
            ->json,
        "id");
    assert_contains(text_at(job_end(heir, "failed"), "error.detail"), "damaged");
    for (size_t i = 0; i < 6; i++) {
        expect(DELETE("/v1/jobs/%s", jobs[i]), 204, "");
    }
}
END_TEST

/* The first time while it is stopped, and the second under its feet. */
START_TEST(a_damaged_database_makes_it_unready_until_the_remedy_is_taken)
{
    struct holdings holdings = {0};
    daemon_start("");
    add_items(&holdings, 2);
    daemon_stop();
    if (_i) {
        daemon_start("");
    }
    overwrite(DATABASE, 5 * (size_t)PAGE_BYTES, PAGE_BYTES, 0);
    if (!_i) {
        daemon_start("--retain-age 1");
    }
    AWAIT(GET("/readyz")->status == 503);
    AWAIT(strstr(daemon_log(), "move ripgd.sqlite3* out of the data folder"));
    expect(post("/v1/geometries", "{}"), 503, "damaged");
    expect(DELETE("/v1/geometries/%s", holdings.geometries[0]), 503, "damaged");
    assert_check(1, "damaged: database");
    daemon_stop();
    files_remove(DATABASE);
    daemon_start("");
    assert_held(&holdings);
}
END_TEST

START_TEST(a_backup_of_a_running_daemon_restores)
{
    struct holdings holdings = {0};
    daemon_start("--workers 1 --quick-work 0");
    add_items(&holdings, 2);
    const char *running = submit_endless(holdings.datasets[0], "");
    const char *queued = submit(holdings.datasets[1], 2, "");
    AWAIT(number_at(job_now(running), "cycle") > 0);
    ck_assert_int_eq(program_run("backup --data data copy"), 0);
    assert_contains(file_read("stdout.txt", NULL), "Copied: 8. There already: 0. Not copied: 0.");
    ck_assert_int_eq(program_run("check copy"), 0);

    /* The next one adds what is new, and keeps a sound copy of what has been damaged since. */
    job_cancel(running);
    job_end(queued, "succeeded");
    add_items(&holdings, 1);
    halve(text("data/jobs/%s/result.h5", holdings.jobs[0]));
    const char *late = submit_endless(holdings.datasets[0], "");
    ck_assert_int_eq(program_run("backup --data data copy"), 0);
    assert_contains(file_read("stdout.txt", NULL), "Copied: 6. There already: 6. Not copied: 0.");
    ck_assert_int_eq(program_run("backup --data data other"), 1);
    assert_contains(file_read("stdout.txt", NULL), text("not_copied: job %s", holdings.jobs[0]));
    daemon_kill();
    ck_assert_int_eq(program_run("backup --data copy data"), 1);
    assert_contains(file_read("stderr.txt", NULL), "has a database");

    files_remove("data");
    ck_assert_int_eq(program_run("backup --data copy data"), 0);
    daemon_start("");
    assert_held(&holdings);
    ck_assert(job_is(running, "canceled") && job_is(queued, "succeeded"));
    AWAIT(number_at(job_now(late), "cycle") > 0);
    job_cancel(late);
    assert_check(0, "Problems: 0.");
}
END_TEST

START_TEST(a_check_changes_nothing)
{
    struct holdings holdings = {0};
    daemon_start("");
    add_items(&holdings, 1);
    daemon_stop();
    size_t entries = folder_entries("data");
    assert_check(0, "Datasets: 1. Geometries: 1. Jobs: 1. Problems: 0.");
    ck_assert_uint_eq(folder_entries("data"), entries);
    ck_assert_int_eq(program_run("check ."), 1);
    assert_contains(file_read("stderr.txt", NULL), "no data folder");
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_loop_test(tests, a_database_that_is_behind_is_mended_from_the_folders, 0, LOSSES);
    tcase_add_test(tests, unfinished_jobs_go_on_and_ended_ones_stay_ended);
    tcase_add_test(tests, what_cannot_be_restored_is_set_aside_and_comes_back);
    tcase_add_test(tests, a_start_removes_drafts_but_never_what_it_does_not_understand);
    tcase_add_test(tests, a_damaged_file_is_an_error_that_says_so);
    tcase_add_loop_test(tests, a_damaged_database_makes_it_unready_until_the_remedy_is_taken, 0, 2);
    tcase_add_test(tests, a_backup_of_a_running_daemon_restores);
    tcase_add_test(tests, a_check_changes_nothing);
}
