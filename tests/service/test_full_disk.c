/* A disk that really fills: a small tmpfs, in a mount namespace that only this program sees. Where
 * the system gives no such namespace, it is skipped, and test_limits.c still tries a quota. */
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/client.h"

enum { EXIT_SKIPPED = 77 };

static void mount_disk(void)
{
    ck_assert(unshare(CLONE_NEWNS) == 0 && mkdir("data", 0777) == 0);
    ck_assert_int_eq(mount("tmpfs", "data", "tmpfs", 0, "size=24m"), 0);
}

static void fill_disk(void)
{
    static const char block[4096];
    int file = open("data/filler", O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    while (write(file, block, sizeof block) > 0) {
    }
    close(file);
}

START_TEST(a_full_disk_fails_what_needs_room_and_the_daemon_recovers)
{
    mount_disk();
    ck_assert_int_eq(program_run("phantom --output scan.h5 --size 64"), 0);
    daemon_start("--wait-for-disk 1");
    const char *dataset = text_at(post_file("/v1/datasets", "scan.h5")->json, "id");
    const char *kept = submit(dataset, 2, ""), *doomed = submit(dataset, 2, "");
    job_end(kept, "succeeded");
    job_end(doomed, "succeeded");
    const char *running = submit_endless(dataset, "");
    AWAIT(number_at(job_now(running), "cycle") > 0);

    fill_disk();
    json_t *job = job_end(running, "failed");
    ck_assert_str_eq(text_at(job, "error.type"), "urn:ripgd:problem:out-of-space");
    json_t *events = events_of(GET("/v1/jobs/%s/events", running)->body.bytes);
    ck_assert_str_eq(text_at(events_named(events, "done"), "0.state"), "failed");
    do {
        fill_disk(); /* with the room that the failed job has given back */
    } while (GET("/readyz")->status != 503);
    fill_disk();
    expect(post_file("/v1/datasets", "scan.h5"), 507, "space");
    with_header("Transfer-Encoding: chunked");
    expect(post_file("/v1/datasets", "scan.h5"), 507, "space");
    expect(post("/v1/jobs", job_request(dataset, 2, "")), 507, "space");
    npy_values(GET("/v1/jobs/%s/result.npy", kept), "(1, 64, 64)");
    expect(GET("/v1/jobs/%s/result.tif", kept), 200, "");
    expect(DELETE("/v1/jobs/%s", doomed), 204, "");
    ck_assert(folder_entries("data/tmp") == 0 && folder_entries("data/jobs") == 2);

    /* Even a start must work, or the API could not be used to make room. */
    daemon_stop();
    fill_disk();
    daemon_start("");
    expect(DELETE("/v1/jobs/%s", running), 204, "");

    ck_assert_int_eq(unlink("data/filler"), 0);
    AWAIT(GET("/readyz")->status == 200);
    job_end(submit(text_at(post_file("/v1/datasets", "scan.h5")->json, "id"), 2, ""), "succeeded");
}
END_TEST

START_TEST(deleting_works_while_another_program_takes_all_that_is_freed)
{
    enum { JOBS = 100 };
    mount_disk();
    daemon_start("");
    const char *dataset = add_phantom("\"size\": 8, \"views\": 6"), *ids[JOBS];
    for (size_t i = 0; i < JOBS; i++) {
        job_end(ids[i] = submit(dataset, 1, ""), "succeeded");
    }
    fill_disk();
    pid_t filler = fork();
    ck_assert_int_ge(filler, 0);
    if (filler == 0) {
        for (pid_t parent = getppid(); getppid() == parent;) {
            fill_disk();
        }
        _exit(0);
    }
    for (size_t i = 0; i < JOBS; i++) {
        expect(DELETE("/v1/jobs/%s", ids[i]), 204, "");
    }
    expect(DELETE("/v1/datasets/%s", dataset), 204, "");
    ck_assert_msg(access("data/reserve", F_OK) == 0, "it came down to a race for the reserve");
    kill(filler, SIGKILL);
    waitpid(filler, NULL, 0);
    ck_assert_uint_eq(folder_entries("data/jobs") + folder_entries("data/datasets"), 0);
}
END_TEST

START_TEST(jobs_wait_while_the_disk_is_full)
{
    enum { QUEUED = 30 };
    mount_disk();
    daemon_start("--workers 1 --quick-work 0 --wait-for-disk 1h");
    const char *dataset = add_phantom("\"size\": 32, \"views\": 400"), *ids[QUEUED];
    const char *running = submit_endless(dataset, ""), *canceled = submit(dataset, 1, "");
    for (size_t i = 0; i < QUEUED; i++) {
        ids[i] = submit(dataset, 1, "");
    }
    AWAIT(number_at(job_now(running), "cycle") > 0);
    do {
        fill_disk();
    } while (json_is_null(at(job_now(running), "waiting")) || GET("/readyz")->status != 503);
    fill_disk();
    job_cancel(canceled);
    ck_assert_int_eq(unlink("data/filler"), 0);
    double cycle = number_at(job_now(running), "cycle");
    AWAIT(number_at(job_now(running), "cycle") > cycle + 1);
    expect(post(text("/v1/jobs/%s/finish", running), ""), 200, "");
    cycle = number_at(job_end(running, "succeeded"), "cycle");
    assert_cycles(events_named(events_of(GET("/v1/jobs/%s/events", running)->body.bytes), "cycle"),
                  (size_t)cycle);
    for (size_t i = 0; i < QUEUED; i++) {
        job_end(ids[i], "succeeded");
    }
    /* The end that found no room for its record gets it later. */
    AWAIT(strstr(file_read(text("data/jobs/%s/record.json", canceled), NULL), "\"canceled\""));
}
END_TEST

START_TEST(a_job_that_is_too_large_for_the_disk_does_not_wait)
{
    mount_disk();
    daemon_start("--workers 1 --quick-work 0 --wait-for-disk 1h");
    const char *dataset = add_phantom("\"size\": 32, \"views\": 20");
    const char *huge = submit(dataset, 1, ", \"geometry\": {\"grid_size\": 2600}");
    ck_assert_str_eq(text_at(job_end(huge, "failed"), "error.type"),
                     "urn:ripgd:problem:out-of-space");
    job_end(submit(dataset, 1, ""), "succeeded");
}
END_TEST

static bool write_map(const char *path, const char *content)
{
    FILE *file = fopen(path, "w");
    bool written = file && fputs(content, file) >= 0;
    return file && fclose(file) == 0 && written;
}

static bool enter_namespace(void)
{
    char user[64], group[64];
    snprintf(user, sizeof user, "0 %u 1", getuid());
    snprintf(group, sizeof group, "0 %u 1", getgid());
    return (unshare(CLONE_NEWNS) == 0 ||
            (unshare(CLONE_NEWUSER | CLONE_NEWNS) == 0 &&
             write_map("/proc/self/setgroups", "deny") && write_map("/proc/self/uid_map", user) &&
             write_map("/proc/self/gid_map", group))) &&
           mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0;
}

void test_suite(TCase *tests)
{
    if (!enter_namespace()) {
        puts("no mount namespace is to be had here");
        exit(EXIT_SKIPPED);
    }
    tcase_add_checked_fixture(tests, NULL, daemon_stop);
    tcase_add_test(tests, a_full_disk_fails_what_needs_room_and_the_daemon_recovers);
    tcase_add_test(tests, deleting_works_while_another_program_takes_all_that_is_freed);
    tcase_add_test(tests, jobs_wait_while_the_disk_is_full);
    tcase_add_test(tests, a_job_that_is_too_large_for_the_disk_does_not_wait);
}
