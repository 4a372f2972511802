/* The ingest child's limits, and the parent's distrust of it. */
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <seccomp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/ingest/sandbox.h"
#include "storage/scan/description.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"
#include "tests/support/toy_scan.h"

static bool in_force(const char *name)
{
    return strstr(ingest_confinement(), name);
}

static bool opens(const char *path, int flags)
{
    int file = open(path, flags, 0600);
    files_close(file);
    return file >= 0;
}

/* Runs a step in a confined process, and returns its wait status. */
static int run_confined(int (*step)(void), struct ingest_limits limits)
{
    struct fault fault;
    ASSERT_OK(files_make_folder("out", &fault) && files_make_folder("root", &fault), fault);
    ck_assert(opens("input", O_CREAT) && opens("root/linked", O_CREAT) && opens("other", O_CREAT));
    pid_t process = fork();
    if (process == 0) {
        _exit(sandbox_enter("input", "root", "out", limits, &fault) ? step() : 100);
    }
    int status = 0;
    ck_assert_int_eq(waitpid(process, &status, 0), process);
    return status;
}

static int try_files(void)
{
    bool allowed = opens("input", O_RDONLY) && opens("root/linked", O_RDONLY) &&
                   opens("out/new", O_WRONLY | O_CREAT);
    return !allowed ? 64
                    : opens("other", O_RDONLY) | opens("input", O_WRONLY) << 1 |
                          opens("root/new", O_WRONLY | O_CREAT) << 2 | (unlink("other") == 0) << 3 |
                          (symlink("../other", "out/door") == 0) << 4;
}

static int try_calls(void)
{
    char *arguments[] = {"true", NULL};
    execv("/bin/true", arguments);
    return (errno != ENOSYS) | (socket(AF_INET, SOCK_STREAM, 0) >= 0) << 1 |
           (socket(AF_UNIX, SOCK_DGRAM, 0) >= 0) << 2 | (kill(getpid(), 0) == 0) << 3 | 64;
}

START_TEST(the_child_reaches_only_its_own_files)
{
    int status = run_confined(try_files, ingest_default_limits);
    ck_assert(WIFEXITED(status));
    ck_assert_int_eq(WEXITSTATUS(status) & (in_force("landlock") ? 255 : 64), 0);
    if (in_force("seccomp")) {
        ck_assert_int_eq(WEXITSTATUS(run_confined(try_calls, ingest_default_limits)), 64);
    }
}
END_TEST

static int spin(void)
{
    sandbox_allow_work(SIZE_MAX);
    for (volatile bool going = true; going;) {
    }
    return 0;
}

START_TEST(processor_time_is_limited)
{
    struct ingest_limits limits = ingest_default_limits;
    limits.cpu_seconds = 1;
    int status = run_confined(spin, limits);
    ck_assert(WIFSIGNALED(status));
    ck_assert_int_eq(WTERMSIG(status), SIGXCPU);
}
END_TEST

START_TEST(output_and_memory_are_limited)
{
    h5_close(toy_scan_write(toy_scan(), "scan.h5"));
    struct ingest_options options = {.input = "scan.h5",
                                     .limits.output_bytes = sizeof(float) * TOY_VALUES};
    struct fault fault;
    ASSERT_OK(intake_try(options, &fault), fault);
    options.limits.output_bytes--;
    ck_assert_ptr_null(intake_try(options, &fault));
    ck_assert_int_eq(fault.kind, FAULT_TOO_LARGE);
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
    options.limits = (struct ingest_limits){.memory_bytes = 1 << 20};
    ck_assert_ptr_null(intake_try(options, &fault));
#endif
}
END_TEST

START_TEST(a_kernel_without_either_still_ingests)
{
    if (in_force("seccomp")) {
        scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
        seccomp_rule_add(filter, SCMP_ACT_ERRNO(ENOSYS), SCMP_SYS(landlock_create_ruleset), 0);
        seccomp_rule_add(filter, SCMP_ACT_ERRNO(EINVAL), SCMP_SYS(prctl), 1,
                         SCMP_A0(SCMP_CMP_EQ, PR_SET_SECCOMP, 0));
        ck_assert_int_eq(seccomp_load(filter), 0);
        seccomp_release(filter);
        ck_assert_str_eq(ingest_confinement(), "none");
    }
    h5_close(toy_scan_write(toy_scan(), "scan.h5"));
    intake_accept("scan.h5", NULL);
}
END_TEST

struct hold {
    int file, signal;
};

/* Sends a signal to the child that the main thread has spawned, once there is one. */
static void *signal_child(void *context)
{
    const struct hold *hold = context;
    char path[64];
    char text[32] = "";
    text_format(path, sizeof path, "/proc/self/task/%d/children", getpid());
    while (!text[0]) {
        int file = open(path, O_RDONLY);
        bool listed = read(file, text, sizeof text - 1) >= 0;
        files_close(file);
        if (!listed) {
            fcntl(hold->file, F_SETLEASE, F_UNLCK);
            return NULL;
        }
        sched_yield();
    }
    kill((pid_t)strtol(text, NULL, 10), hold->signal);
    return NULL;
}

/* A lease on the input makes the child's open() wait. */
static int hold_input(void)
{
    h5_close(toy_scan_write(toy_scan(), "scan.h5"));
    signal(SIGIO, SIG_IGN);
    int file = open("scan.h5", O_RDWR | O_CLOEXEC);
    ck_assert_int_eq(fcntl(file, F_SETLEASE, F_WRLCK), 0);
    return file;
}

START_TEST(a_stuck_child_is_ended)
{
    hold_input();
    struct fault fault;
    atomic_bool abandon = true;
    ck_assert(
        !intake_try((struct ingest_options){.input = "scan.h5", .abandon = &abandon}, &fault));
    ck_assert_int_eq(fault.kind, FAULT_INTERRUPTED);
    ck_assert(
        !intake_try((struct ingest_options){.input = "scan.h5", .limits.seconds = 1}, &fault));
    assert_contains(fault.detail, "longer than the limit of 1 s");
    ck_assert_int_eq(waitpid(-1, NULL, WNOHANG), -1);
}
END_TEST

START_TEST(a_crash_is_the_file_s_fault)
{
    struct hold hold = {hold_input(), SIGKILL};
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, signal_child, &hold), 0);
    assert_contains(intake_refuse("scan.h5", NULL, FAULT_UNUSABLE_FILE), "crashed (signal 9)");
    pthread_join(thread, NULL);
}
END_TEST

static void overwrite(const char *name, const void *data, size_t bytes, int flags)
{
    struct fault fault;
    int file = files_open(INTAKE_FOLDER, name, O_WRONLY | flags, &fault);
    ASSERT_OK(files_write(file, data, bytes, 0, &fault), fault);
    files_close(file);
}

static const char *const forgeries[] = {
    "\"shape\":{\"views\":2,\"rows\":1,\"columns\":3},\"geometry\":{}",
    "\"shape\":{\"views\":2,\"rows\":-1,\"columns\":-2},\"geometry\":{}",
    "\"shape\":{\"views\":2,\"rows\":1,\"columns\":4611686018427387906},\"geometry\":{}",
    "\"shape\":{\"views\":2,\"rows\":1,\"columns\":2},\"geometry\":{\"angles\":[0]}",
    "\"shape\":{\"views\":2,\"rows\":1,\"columns\":2},\"geometry\":{},\"id\":\"another\"",
    ("\"shape\":{\"views\":2,\"rows\":1,\"columns\":2},\"geometry\":{},"
     "\"truth\":{\"slices\":1,\"size\":9}"),
};

START_TEST(a_forged_folder_is_not_opened)
{
    hid_t file = h5_create("scan.h5");
    h5_put(file, "/sinogram", SHAPE(2, 2), (double[4]){0});
    h5_put(file, "/matrix/indptr", SHAPE(5), (double[]){0, 1, 1, 1, 1});
    h5_put(file, "/matrix/indices", SHAPE(1), (double[]){3});
    h5_put(file, "/matrix/data", SHAPE(1), (double[]){1});
    h5_close(file);
    intake_accept("scan.h5", NULL);
    struct fault fault;
    float row[4];
    overwrite(SINOGRAM_FILE, &(float){NAN}, sizeof(float), 0);
    ck_assert(!scan_read_row(intake_scan(), 0, row, &fault));
    overwrite(MATRIX_INDICES_FILE, &(uint32_t){4}, sizeof(uint32_t), 0);
    ck_assert_ptr_null(scan_open(INTAKE_FOLDER, &fault));
    for (size_t i = 0; i < COUNT_OF(forgeries); i++) {
        char text[256];
        text_format(text, sizeof text, "{\"layout\":\"native\",\"warnings\":[],%s}", forgeries[i]);
        overwrite(DESCRIPTION_FILE, text, strlen(text), O_TRUNC);
        ck_assert_msg(!scan_open(INTAKE_FOLDER, &fault), "%s", text);
    }

    intake_accept("scan.h5", NULL);
    ck_assert_int_eq(rename(INTAKE_FOLDER "/" SINOGRAM_FILE, "private"), 0);
    ck_assert_int_eq(symlink("../private", INTAKE_FOLDER "/" SINOGRAM_FILE), 0);
    ck_assert_ptr_null(scan_open(INTAKE_FOLDER, &fault));
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_test(tests, the_child_reaches_only_its_own_files);
    tcase_add_test(tests, processor_time_is_limited);
    tcase_add_test(tests, output_and_memory_are_limited);
    tcase_add_test(tests, a_kernel_without_either_still_ingests);
    tcase_add_test(tests, a_stuck_child_is_ended);
    tcase_add_test(tests, a_crash_is_the_file_s_fault);
    tcase_add_test(tests, a_forged_folder_is_not_opened);
}
