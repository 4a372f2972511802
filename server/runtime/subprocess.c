#include "server/runtime/subprocess.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "server/runtime/clock.h"
#include "solver/base/memory.h"
#include "storage/base/files.h"

enum { MOST_OUTPUT = 64 << 20, MOST_ERRORS = 600 };
static const double first_pause = 0.002, longest_pause = 0.1;

/* The caller frees the list, but not its texts. NULL if memory runs out. */
static char **environment_without(const char *const hidden[])
{
    size_t count = 0, kept = 0;
    while (environ[count]) {
        count++;
    }
    char **variables = memory_array(count + 1, sizeof *variables);
    for (size_t i = 0; variables && i < count; i++) {
        const char *const *start = hidden;
        while (*start && strncmp(environ[i], *start, strlen(*start)) != 0) {
            start++;
        }
        if (!*start) {
            variables[kept++] = environ[i];
        }
    }
    return variables;
}

/* The child gets none of the daemon's descriptors, and neither its blocked nor its ignored signals.
 * Returns 0 or an errno. */
static int spawn(pid_t *process, const struct subprocess *command, int output, int errors)
{
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none, all;
    sigemptyset(&none);
    sigfillset(&all);
    if (posix_spawn_file_actions_init(&actions) != 0) {
        return ENOMEM;
    }
    int error = posix_spawnattr_init(&attributes);
    if (!error) {
        char **variables = environment_without(command->hidden);
        bool failed =
            !variables ||
            posix_spawn_file_actions_addopen(&actions, STDIN_FILENO,
                                             command->input ? command->input : "/dev/null",
                                             O_RDONLY, 0) ||
            (output < 0 ? posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null",
                                                           O_WRONLY, 0)
                        : posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO)) ||
            posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO) ||
            posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1) ||
            posix_spawnattr_setsigmask(&attributes, &none) ||
            posix_spawnattr_setsigdefault(&attributes, &all) ||
            posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                                                      POSIX_SPAWN_SETPGROUP);
        error = failed ? ENOMEM
                       : posix_spawnp(process, command->arguments[0], &actions, &attributes,
                                      (char *const *)command->arguments, variables);
        free(variables);
        posix_spawnattr_destroy(&attributes);
    }
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

/* Only the end is wanted, so the memory of the rest is given back. */
static void trim_errors(int errors)
{
    off_t bytes = lseek(errors, 0, SEEK_CUR);
    if (bytes > 1 << 20) {
        (void)!fallocate(errors, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0,
                         bytes - MOST_ERRORS);
    }
}

static bool await(pid_t process, const struct subprocess *command, int errors, int *status)
{
    struct abort_check abort_check = command->abort_check;
    double deadline = clock_steady() + command->seconds, pause = first_pause;
    pid_t ended;
    while ((ended = waitpid(process, status, WNOHANG)) == 0) {
        if (clock_steady() > deadline || !abort_check.may_go_on(abort_check.context)) {
            kill(-process, SIGKILL);
            waitpid(process, status, 0);
            return false;
        }
        trim_errors(errors);
        clock_sleep(pause);
        pause = 2 * pause < longest_pause ? 2 * pause : longest_pause;
    }
    return ended == process;
}

/* Of too long a text it keeps the end, where a command says why it failed. */
static bool read_back(int file, size_t limit, struct buffer *text, struct fault *fault)
{
    size_t bytes;
    if (!files_size(file, &bytes, fault)) {
        return false;
    }
    size_t count = size_min(bytes, limit);
    char *room = buffer_extend(text, count);
    return (room || FAIL_MEMORY(fault)) && files_read(file, room, count, bytes - count, fault);
}

static bool explain(const char *name, int errors, struct fault *fault)
{
    struct buffer text = {0};
    if (read_back(errors, MOST_ERRORS, &text, fault)) {
        while (text.length > 0 && text.bytes[text.length - 1] == '\n') {
            text.bytes[--text.length] = '\0';
        }
        for (char *at = text.bytes; (at = strchr(at, '\n'));) {
            *at = ' ';
        }
        fault_set(fault, FAULT_INVALID, "", "%s%s", text.length ? text.bytes : name,
                  text.length ? "" : " failed");
    }
    buffer_release(&text);
    return false;
}

/* The output goes to files in memory, which unlike pipes need no reader meanwhile. */
bool subprocess_run(const struct subprocess *command, struct buffer *output, struct fault *fault)
{
    const char *name = command->arguments[0];
    int said = output ? memfd_create("output", MFD_CLOEXEC) : -1;
    int errors = memfd_create("errors", MFD_CLOEXEC);
    pid_t process = 0;
    int status = 0,
        error = (output && said < 0) || errors < 0 ? errno : spawn(&process, command, said, errors);
    bool ok = false;
    if (error) {
        fault_set_errno(fault, error, "Cannot run %s", name);
        fault->kind = FAULT_UNAVAILABLE;
    } else if (!await(process, command, errors, &status) || WIFSIGNALED(status)) {
        fault_set(fault, FAULT_UNAVAILABLE, "", "%s did not answer", name);
    } else {
        ok = WEXITSTATUS(status) == 0 ? !output || read_back(said, MOST_OUTPUT, output, fault)
                                      : explain(name, errors, fault);
    }
    files_close(said);
    files_close(errors);
    return ok;
}
