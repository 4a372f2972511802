#include "storage/ingest/sandbox.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/landlock.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "storage/base/files.h"

/* A sanitizer reserves terabytes of addresses, reads /proc, and traces its own threads at exit. */
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SANITIZED 1
#elif defined(__has_feature)
#define SANITIZED (__has_feature(address_sanitizer) || __has_feature(thread_sanitizer))
#else
#define SANITIZED 0
#endif

enum {
    FIRST_CPU_SECONDS = 30,
    BYTES_PER_CPU_SECOND = 1 << 20, /* a tenth of the slowest codec's speed */
    DESCRIPTION_BYTES = 64 << 20
};

/* Rights that are newer than Debian 12's headers. */
static const uint64_t access_refer = 1U << 13;    /* Landlock 2 */
static const uint64_t access_truncate = 1U << 14; /* Landlock 3 */

#define CALL(name) SCMP_SYS(name)
static const int allowed_calls[] = {
    /* files */
    CALL(open), CALL(openat), CALL(close), CALL(read), CALL(pread64), CALL(write), CALL(writev),
    CALL(pwrite64), CALL(lseek), CALL(stat), CALL(lstat), CALL(fstat), CALL(newfstatat),
    CALL(statx), CALL(access), CALL(faccessat), CALL(faccessat2), CALL(readlink), CALL(readlinkat),
    CALL(getcwd), CALL(getdents64), CALL(mkdir), CALL(mkdirat), CALL(link), CALL(linkat),
    CALL(unlink), CALL(unlinkat), CALL(rmdir), CALL(ftruncate), CALL(fallocate), CALL(flock),
    CALL(sync_file_range),
    /* memory */
    CALL(brk), CALL(mmap), CALL(munmap), CALL(mremap), CALL(mprotect), CALL(madvise),
    /* threads, time and ending */
    CALL(futex), CALL(set_robust_list), CALL(rseq), CALL(sched_getaffinity), CALL(sched_yield),
    CALL(rt_sigaction), CALL(rt_sigprocmask), CALL(rt_sigreturn), CALL(sigaltstack),
    CALL(restart_syscall), CALL(getpid), CALL(gettid), CALL(getrandom), CALL(clock_gettime),
    CALL(gettimeofday), CALL(clock_nanosleep), CALL(nanosleep), CALL(sysinfo), CALL(exit),
    CALL(exit_group)};

static const int sanitizer_calls[] = {CALL(clone), CALL(ptrace),     CALL(prctl),
                                      CALL(wait4), CALL(getppid),    CALL(pipe),
                                      CALL(pipe2), CALL(arch_prctl), CALL(getdents)};

static long landlock_version(void)
{
    return syscall(SYS_landlock_create_ruleset, NULL, 0, LANDLOCK_CREATE_RULESET_VERSION);
}

/* A kernel with seccomp fails on reading the NULL filter (EFAULT); one without it fails sooner. */
static bool has_seccomp(void)
{
    return prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, NULL, 0, 0) != 0 && errno == EFAULT;
}

const char *ingest_confinement(void)
{
    if (landlock_version() > 0) {
        return has_seccomp() ? "landlock+seccomp" : "landlock";
    }
    return has_seccomp() ? "seccomp" : "none";
}

/* Never raises a limit that the daemon itself is under. */
static bool lower_limit(unsigned resource, size_t soft, size_t hard)
{
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0) {
        return false;
    }
    limit.rlim_max = size_min(hard, limit.rlim_max);
    limit.rlim_cur = size_min(size_min(soft, limit.rlim_cur), limit.rlim_max);
    return setrlimit(resource, &limit) == 0;
}

/* Signals that the daemon blocks or ignores stay so across exec. */
static bool reset_signals(void)
{
    sigset_t none;
    sigemptyset(&none);
    return sigprocmask(SIG_SETMASK, &none, NULL) == 0 && signal(SIGXCPU, SIG_DFL) != SIG_ERR &&
           signal(SIGXFSZ, SIG_IGN) != SIG_ERR && prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0) == 0;
}

static bool apply_limits(struct ingest_limits limits)
{
    size_t file_bytes = size_max(limits.output_bytes, DESCRIPTION_BYTES);
    /* SIGXCPU comes at the soft limit, and says why; the hard limit, a second on, is SIGKILL. */
    return lower_limit(RLIMIT_CPU, size_min(FIRST_CPU_SECONDS, limits.cpu_seconds),
                       limits.cpu_seconds + 1) &&
           lower_limit(RLIMIT_FSIZE, file_bytes, file_bytes) && lower_limit(RLIMIT_CORE, 0, 0) &&
           (SANITIZED || lower_limit(RLIMIT_AS, limits.memory_bytes, limits.memory_bytes));
}

void sandbox_allow_work(size_t bytes)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_CPU, &limit) == 0 && limit.rlim_cur < limit.rlim_max) {
        limit.rlim_cur +=
            size_min(bytes / BYTES_PER_CPU_SECOND, limit.rlim_max - 1 - limit.rlim_cur);
        setrlimit(RLIMIT_CPU, &limit);
    }
}

static bool allow_path(int rules, const char *path, uint64_t access)
{
    struct landlock_path_beneath_attr rule = {access, open(path, O_PATH | O_CLOEXEC)};
    bool ok = rule.parent_fd >= 0 &&
              syscall(SYS_landlock_add_rule, rules, LANDLOCK_RULE_PATH_BENEATH, &rule, 0) == 0;
    files_close(rule.parent_fd);
    return ok;
}

static bool apply_landlock(const char *input, const char *root, const char *output)
{
    long version = landlock_version();
    if (version < 1) {
        return true;
    }
    struct stat status;
    bool folder = stat(input, &status) == 0 && S_ISDIR(status.st_mode);
    uint64_t newer = (version >= 2 ? access_refer : 0) | (version >= 3 ? access_truncate : 0);
    uint64_t reading = LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_READ_DIR;
    uint64_t writing = LANDLOCK_ACCESS_FS_WRITE_FILE | LANDLOCK_ACCESS_FS_MAKE_REG |
                       LANDLOCK_ACCESS_FS_MAKE_DIR | LANDLOCK_ACCESS_FS_REMOVE_FILE |
                       LANDLOCK_ACCESS_FS_REMOVE_DIR | newer;
    struct landlock_ruleset_attr handled = {.handled_access_fs = (access_refer - 1) | newer};
    int rules = (int)syscall(SYS_landlock_create_ruleset, &handled, sizeof handled, 0);
    bool ok = rules >= 0 &&
              allow_path(rules, input, folder ? reading : LANDLOCK_ACCESS_FS_READ_FILE) &&
              (!root || allow_path(rules, root, reading)) &&
              allow_path(rules, output, reading | writing) &&
              (!SANITIZED || allow_path(rules, "/proc", reading)) &&
              syscall(SYS_landlock_restrict_self, rules, 0) == 0;
    files_close(rules);
    return ok;
}

static int allow_calls(scmp_filter_ctx filter, const int *calls, size_t count)
{
    int status = 0;
    for (size_t i = 0; status == 0 && i < count; i++) {
        status = seccomp_rule_add(filter, SCMP_ACT_ALLOW, calls[i], 0);
    }
    return status;
}

/* Calls that are harmless with these arguments: a thread, and the process's own state. */
static int allow_narrowly(scmp_filter_ctx filter)
{
    const struct {
        int call;
        struct scmp_arg_cmp condition;
    } rules[] = {
        {CALL(clone), SCMP_A0(SCMP_CMP_MASKED_EQ, CLONE_THREAD, CLONE_THREAD)},
        {CALL(tgkill), SCMP_A0(SCMP_CMP_EQ, (scmp_datum_t)getpid(), 0)},
        {CALL(prlimit64), SCMP_A0(SCMP_CMP_EQ, 0, 0)},
        {CALL(fcntl), SCMP_A1(SCMP_CMP_LE, F_SETFL, 0)},
    };
    int status = 0;
    for (size_t i = 0; status == 0 && i < COUNT_OF(rules); i++) {
        status =
            seccomp_rule_add_array(filter, SCMP_ACT_ALLOW, rules[i].call, 1, &rules[i].condition);
    }
    return status;
}

static bool apply_seccomp(void)
{
    if (!has_seccomp()) {
        return true;
    }
    /* ENOSYS makes the C library fall back to older calls, as from clone3 to clone. */
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(ENOSYS));
    int status = filter ? allow_calls(filter, allowed_calls, COUNT_OF(allowed_calls)) : -ENOMEM;
    status = status ? status : allow_narrowly(filter);
    status = status
                 ? status
                 : allow_calls(filter, sanitizer_calls, SANITIZED ? COUNT_OF(sanitizer_calls) : 0);
    status = status ? status : seccomp_load(filter);
    seccomp_release(filter);
    errno = -status;
    return status == 0;
}

bool sandbox_enter(const char *input, const char *root, const char *output,
                   struct ingest_limits limits, struct fault *fault)
{
    return (reset_signals() && apply_limits(limits) &&
            prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && apply_landlock(input, root, output) &&
            apply_seccomp()) ||
           FAIL_ERRNO(fault, errno, "Cannot confine the process that reads files");
}
