/* A disk that really fills: a small tmpfs, in a mount namespace that only this program sees. Where
 * the system gives no such namespace, it is skipped, and test_limits.c still tries a quota. */
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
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
    daemon_start("");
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
}
