#include "tests/support/daemon.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "server/runtime/clock.h"
#include "storage/base/buffer.h"
#include "storage/base/files.h"

enum { MOST_ARGUMENTS = 48, SHOWN_LOG = 3000 };

static pid_t process;
static const char *url;
static struct buffer kept;

void *keep(void *memory)
{
    buffer_add(&kept, &memory, sizeof memory);
    return memory;
}

const char *text(const char *format, ...)
{
    char *made;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&made, format, arguments);
    va_end(arguments);
    ck_assert_int_ge(length, 0);
    return keep(made);
}

const char *file_read(const char *path, size_t *length)
{
    struct buffer content = {0};
    struct fault fault;
    ASSERT_OK(buffer_add_file(&content, path, SIZE_MAX, &fault), fault);
    if (length) {
        *length = content.length;
    }
    return keep(content.bytes);
}

void file_write(const char *path, const void *bytes, size_t length)
{
    struct fault fault;
    int file = files_open(".", path, O_WRONLY | O_CREAT | O_TRUNC, &fault);
    ASSERT_OK(file >= 0 && files_write(file, bytes, length, 0, &fault), fault);
    close(file);
}

void file_write_text(const char *path, const char *content)
{
    file_write(path, content, strlen(content));
}

size_t folder_entries(const char *path)
{
    DIR *folder = opendir(path);
    ck_assert_msg(folder, "there is no folder %s", path);
    size_t count = 0;
    while (folder && readdir(folder)) {
        count++;
    }
    closedir(folder);
    return count - 2;
}

void await_pause(void)
{
    clock_sleep(0.01);
}

static pid_t spawn(const char *arguments, int output, int errors)
{
    char *words[MOST_ARGUMENTS] = {RIPGD_PROGRAM}, *rest;
    size_t count = 1;
    for (char *word = strtok_r(keep(strdup(arguments)), " ", &rest);
         word && count + 1 < MOST_ARGUMENTS; word = strtok_r(NULL, " ", &rest)) {
        words[count++] = word;
    }
    pid_t child = fork();
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        dup2(output, STDOUT_FILENO);
        dup2(errors, STDERR_FILENO);
        execv(words[0], words);
        _exit(127);
    }
    ck_assert_int_gt(child, 0);
    close(output);
    close(errors);
    return child;
}

static int create(const char *path, int flags)
{
    return open(path, O_WRONLY | O_CREAT | O_CLOEXEC | flags, 0666);
}

static int wait_for(pid_t child)
{
    int status = 0;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int program_run(const char *arguments)
{
    return wait_for(spawn(arguments, create("stdout.txt", O_TRUNC), create("stderr.txt", O_TRUNC)));
}

const char *daemon_log(void)
{
    return file_read("daemon.log", NULL);
}

/* LeakSanitizer says this of a reading process that dies with the daemon during its last check. */
static bool is_cut_leak_check(const char *line)
{
    static const char words[] = "==Unable to get registers from thread";
    return strncmp(line, "==", 2) == 0 &&
           strncmp(line + 2 + strspn(line + 2, "0123456789"), words, strlen(words)) == 0;
}

/* From the first line that is not the daemon's own, such as a sanitizer's; NULL if there is none.
 */
static const char *foreign_lines(const char *log)
{
    while ((log[0] == '{' || is_cut_leak_check(log)) && strchr(log, '\n')) {
        log = strchr(log, '\n') + 1;
    }
    return log[0] && log[0] != '{' ? log : NULL;
}

void daemon_start(const char *options)
{
    static const char greeting[] = "listening on ";
    int ends[2];
    ck_assert_int_eq(pipe2(ends, O_CLOEXEC), 0);
    process = spawn(text("serve --data data --listen 127.0.0.1:0 --threads 2 %s", options), ends[1],
                    create("daemon.log", O_TRUNC));
    char line[256] = "";
    ck_assert_msg(read(ends[0], line, sizeof line - 1) > 0, "it did not start: %.3000s",
                  daemon_log());
    close(ends[0]);
    ck_assert_int_eq(strncmp(line, greeting, strlen(greeting)), 0);
    url = text("%.*s", (int)(strlen(line) - strlen(greeting) - 1), line + strlen(greeting));
}

static int end_daemon(int signal_number)
{
    kill(process, signal_number);
    int status = wait_for(process);
    process = 0;
    const char *foreign = foreign_lines(daemon_log());
    ck_assert_msg(!foreign, "%.*s", SHOWN_LOG, foreign);
    return status;
}

void daemon_stop(void)
{
    if (process) {
        ck_assert_int_eq(end_daemon(SIGTERM), 0);
        ck_assert_msg(strstr(daemon_log(), "\"event\":\"stopped\""), "its stop was cut short");
    }
}

void daemon_kill(void)
{
    ck_assert_int_eq(end_daemon(SIGKILL), 128 + SIGKILL);
}

pid_t daemon_process(void)
{
    return process;
}

const char *daemon_url(void)
{
    return url;
}

void daemon_restart_from_backup(void)
{
    ck_assert_int_eq(program_run("backup --data data copy"), 0);
    ck_assert_int_eq(program_run("check copy"), 0);
    daemon_kill();
    files_remove("data");
    ck_assert_int_eq(program_run("backup --data copy data"), 0);
    daemon_start("");
}
