/* The parent's side: spawn the child, wait for it within the limits, and check what it wrote. */
#include "storage/ingest/ingest.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/ingest/protocol.h"
#include "storage/scan/scan.h"

enum { POLL_MILLISECONDS = 20, MAX_OVERRIDE = 1000, MAX_ENVIRONMENT = 16 };
enum { MAX_SURVEY_BYTES = 16 << 20 };

const char *const ingest_override_names[] = {
    "data_path", "angles_path", "flats_path", "darks_path", "image_key_path", "axes", "angle_unit",
    "kind",      "views",       "master",     NULL};

const struct ingest_limits ingest_default_limits = {.memory_bytes = (size_t)8 << 30,
                                                    .output_bytes = (size_t)2 << 40,
                                                    .cpu_seconds = 14400,
                                                    .seconds = 14400};

struct child {
    pid_t process;
    int pipe;
    int status;
    char message[sizeof(struct fault)];
    size_t length;
};

static bool check_overrides(const json_t *overrides, struct fault *fault)
{
    const char *name;
    json_t *value;
    json_object_foreach((json_t *)overrides, name, value)
    {
        char names[256] = "";
        bool known = false;
        for (const char *const *each = ingest_override_names; *each; each++) {
            known |= strcmp(*each, name) == 0;
            text_append(names, sizeof names, "%s%s", *names ? ", " : "", *each);
        }
        if (!known) {
            return FAIL(fault, FAULT_INVALID, "Unknown parameter %s. Use one of %s.", name, names);
        }
        if (!json_is_string(value) || json_string_length(value) > MAX_OVERRIDE) {
            return FAIL(fault, FAULT_INVALID, "%s must be text of at most %d bytes.", name,
                        MAX_OVERRIDE);
        }
    }
    return true;
}

static size_t limit_or(size_t limit, size_t fallback)
{
    return limit ? size_min(limit, INT64_MAX) : fallback;
}

static struct ingest_limits fill_limits(struct ingest_limits limits)
{
    return (struct ingest_limits){
        .memory_bytes = limit_or(limits.memory_bytes, ingest_default_limits.memory_bytes),
        .output_bytes = limit_or(limits.output_bytes, ingest_default_limits.output_bytes),
        .cpu_seconds = limit_or(limits.cpu_seconds, ingest_default_limits.cpu_seconds),
        .seconds = limit_or(limits.seconds, ingest_default_limits.seconds)};
}

static char *encode_settings(const struct ingest_options *options, struct ingest_limits limits)
{
    json_t *settings = json_pack(
        "{si sb sb sI sI sI so}", "subject", (int)options->subject, "digest",
        options->digest != NULL, "lasting", options->checksum != NULL, "memory_bytes",
        (json_int_t)limits.memory_bytes, "output_bytes", (json_int_t)limits.output_bytes,
        "cpu_seconds", (json_int_t)limits.cpu_seconds, "overrides",
        json_is_object(options->overrides) ? json_deep_copy(options->overrides) : json_object());
    char *text = json_dumps(settings, JSON_COMPACT);
    json_decref(settings);
    return text;
}

/* The daemon's environment may hold secrets, and settings that would send HDF5 to other files. */
static void choose_environment(char *chosen[MAX_ENVIRONMENT])
{
    static const char *const kept[] = {
        "LD_LIBRARY_PATH=", "ASAN_OPTIONS=", "LSAN_OPTIONS=", "TSAN_OPTIONS=", "UBSAN_OPTIONS="};
    size_t count = 0;
    /* Locks fail on many network file systems, and on files that a writer still has open. */
    chosen[count++] = "HDF5_USE_FILE_LOCKING=FALSE";
    for (char **entry = environ; *entry; entry++) {
        for (size_t i = 0; i < COUNT_OF(kept) && count + 1 < MAX_ENVIRONMENT; i++) {
            if (strncmp(*entry, kept[i], strlen(kept[i])) == 0) {
                chosen[count++] = *entry;
            }
        }
    }
    chosen[count] = NULL;
}

/* Returns 0 or an errno. */
static int spawn_self(pid_t *process, char *const arguments[], int output)
{
    char *environment[MAX_ENVIRONMENT];
    choose_environment(environment);
    posix_spawn_file_actions_t actions;
    int error = posix_spawn_file_actions_init(&actions);
    if (error) {
        return error;
    }
    error = posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    if (!error) {
        error = posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    }
    if (!error) {
        error = posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    }
    if (!error) {
        error = posix_spawn(process, "/proc/self/exe", &actions, NULL, arguments, environment);
    }
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static bool start_child(struct child *child, const struct ingest_options *options,
                        struct ingest_limits limits, struct fault *fault)
{
    char *settings = encode_settings(options, limits);
    if (!settings) {
        return FAIL_MEMORY(fault);
    }
    char *arguments[] = {"ripgd",
                         "ingest",
                         (char *)options->input,
                         (char *)options->output,
                         options->root ? (char *)options->root : "",
                         settings,
                         NULL};
    int ends[2] = {-1, -1};
    int error = pipe2(ends, O_CLOEXEC) ? errno : spawn_self(&child->process, arguments, ends[1]);
    free(settings);
    files_close(ends[1]);
    if (error) {
        files_close(ends[0]);
        return FAIL_ERRNO(fault, error, "Cannot start the process that reads files");
    }
    child->pipe = ends[0];
    return true;
}

/* Waits a moment for the child's message. Returns true once the child has ended. */
static bool poll_child(struct child *child)
{
    struct pollfd watch = {.fd = child->pipe, .events = POLLIN};
    if (poll(&watch, 1, child->pipe < 0 ? 1 : POLL_MILLISECONDS) > 0) {
        ssize_t count = read(child->pipe, child->message + child->length,
                             sizeof child->message - 1 - child->length);
        if (count > 0) {
            child->length += (size_t)count;
        } else if (count == 0 || errno != EINTR) {
            files_close(child->pipe);
            child->pipe = -1;
        }
    }
    return child->pipe < 0 && waitpid(child->process, &child->status, WNOHANG) != 0;
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static bool await_child(struct child *child, const atomic_bool *abandon, size_t seconds,
                        struct fault *fault)
{
    double deadline = seconds_now() + (double)seconds;
    while (!poll_child(child)) {
        bool abandoned = abandon && atomic_load(abandon);
        if (abandoned || seconds_now() > deadline) {
            kill(child->process, SIGKILL);
            while (waitpid(child->process, NULL, 0) < 0 && errno == EINTR) {
            }
            files_close(child->pipe);
            return abandoned ? FAIL(fault, FAULT_INTERRUPTED, "Reading the file was abandoned.")
                             : FAIL(fault, FAULT_UNUSABLE_FILE,
                                    "Reading the file took longer than the limit of %zu s. If it "
                                    "is not damaged, raise the limit.",
                                    seconds);
        }
    }
    return true;
}

static bool judge_child(struct child *child, struct fault *fault)
{
    int status = child->status;
    if (WIFEXITED(status) && WEXITSTATUS(status) == 0) {
        return true;
    }
    char *detail = strchr(child->message, '\n');
    if (WIFEXITED(status) && WEXITSTATUS(status) == INGEST_EXIT_REFUSED && detail) {
        *detail++ = '\0';
        return FAIL(fault, fault_kind_named(child->message), "%s", detail);
    }
    if (WIFSIGNALED(status) && WTERMSIG(status) == SIGXCPU) {
        return FAIL(fault, FAULT_UNUSABLE_FILE,
                    "Reading the file went past the limit of processor time. If it is not "
                    "damaged, raise the limit.");
    }
    return FAIL(fault, FAULT_UNUSABLE_FILE,
                "The process that read the file crashed (%s %d), so the file is probably damaged. "
                "Check that it opens elsewhere, and send a fresh copy.",
                WIFSIGNALED(status) ? "signal" : "status",
                WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status));
}

static bool holds_only_known_files(const char *folder, struct fault *fault)
{
    static const char *const known[] = {".",
                                        "..",
                                        DESCRIPTION_FILE,
                                        SINOGRAM_FILE,
                                        FLAT_FILE,
                                        TRUTH_FILE,
                                        MATRIX_STARTS_FILE,
                                        MATRIX_INDICES_FILE,
                                        MATRIX_VALUES_FILE};
    DIR *listing = opendir(folder);
    if (!listing) {
        return FAIL_ERRNO(fault, errno, "Cannot list the scan's folder");
    }
    bool ok = true;
    for (const struct dirent *entry; ok && (entry = readdir(listing));) {
        ok = false;
        for (size_t i = 0; i < COUNT_OF(known); i++) {
            ok |= strcmp(entry->d_name, known[i]) == 0;
        }
    }
    closedir(listing);
    return ok ||
           FAIL(fault, FAULT_UNUSABLE_FILE,
                "Reading the file left something other than a scan behind, so it is not trusted.");
}

static json_t *load_survey(const char *folder, struct fault *fault)
{
    size_t bytes;
    int file = description_open_file(folder, DESCRIPTION_FILE, &bytes, fault);
    if (file < 0) {
        return NULL;
    }
    char *text = bytes <= MAX_SURVEY_BYTES ? memory_array(bytes, 1) : NULL;
    json_t *survey =
        text && files_read(file, text, bytes, 0, fault) ? json_loadb(text, bytes, 0, NULL) : NULL;
    free(text);
    files_close(file);
    if (!survey) {
        fault_set(fault, FAULT_UNUSABLE_FILE, "", "The survey of the file cannot be read.");
    }
    return survey;
}

static json_t *validate_output(const struct ingest_options *options, struct fault *fault)
{
    if (options->subject == INGEST_SURVEY) {
        return load_survey(options->output, fault);
    }
    if (options->subject == INGEST_GEOMETRY) {
        struct description description;
        return description_load(&description, options->output, false, fault) ? description.json
                                                                             : NULL;
    }
    struct scan *scan = scan_open(options->output, fault);
    json_t *description = scan ? json_incref((json_t *)scan_description(scan)) : NULL;
    scan_close(scan);
    return description;
}

/* The child could lie, but would only make its own scan look damaged, or misname it. */
static bool take_sums(const struct child *child, const struct ingest_options *options,
                      struct fault *fault)
{
    char *end;
    uint32_t checksum = (uint32_t)strtoul(child->message, &end, 16);
    bool ok = end == child->message + 8;
    if (options->checksum) {
        *options->checksum = checksum;
    }
    if (options->digest) {
        options->digest->bytes = size_min(strtoull(end, &end, 10), INT64_MAX);
        ok = ok && *end == ' ' && strspn(end + 1, "0123456789abcdef") == DIGEST_TEXT_SIZE - 1 &&
             text_copy(options->digest->sha256, DIGEST_TEXT_SIZE, end + 1);
    }
    return ok || FAIL(fault, FAULT_UNUSABLE_FILE,
                      "Reading the file gave no checksum, so it is not trusted.");
}

static json_t *run_child(const struct ingest_options *options, struct fault *fault)
{
    struct ingest_limits limits = fill_limits(options->limits);
    struct child child = {0};
    if (!start_child(&child, options, limits, fault) ||
        !await_child(&child, options->abandon, limits.seconds, fault) ||
        !judge_child(&child, fault) || !take_sums(&child, options, fault) ||
        !holds_only_known_files(options->output, fault)) {
        return NULL;
    }
    json_t *description = validate_output(options, fault);
    if (!description && fault->kind == FAULT_NOT_FOUND) {
        fault->kind = FAULT_UNUSABLE_FILE;
    }
    return description;
}

json_t *ingest_run(const struct ingest_options *options, struct fault *fault)
{
    if (!check_overrides(options->overrides, fault)) {
        return NULL;
    }
    struct stat status;
    /* Only the child knows which files of a folder make the scan. */
    if (!options->digest || (stat(options->input, &status) == 0 && S_ISDIR(status.st_mode))) {
        return run_child(options, fault);
    }
    struct ingest_options reading = *options;
    struct digest_task task;
    reading.digest = NULL;
    if (!digest_task_start(&task, &options->input, 1, options->abandon, fault)) {
        return NULL;
    }
    json_t *description = run_child(&reading, fault);
    if (!description) {
        digest_task_cancel(&task);
    } else if (!digest_task_finish(&task, options->digest, fault)) {
        json_decref(description);
        return NULL;
    }
    return description;
}
