/* A real `ripgd serve` on loopback, with the folder "data" and the log "daemon.log" in the test's
 * own folder. A test has one at a time, and client.h talks to it. */
#ifndef RIPGD_TESTS_SUPPORT_DAEMON_H
#define RIPGD_TESTS_SUPPORT_DAEMON_H

#include <sys/types.h>

#include "tests/support/harness.h"

/* Options are separated by spaces. Returns once it is listening. */
void daemon_start(const char *options);

/* SIGTERM; it must exit cleanly and in good order. Does nothing if there is no daemon, so it serves
 * as a test's teardown. */
void daemon_stop(void);

/* SIGKILL. */
void daemon_kill(void);

/* Backs the running daemon up, kills it, and starts one without options on what that restores. */
void daemon_restart_from_backup(void);

pid_t daemon_process(void);
const char *daemon_url(void);
const char *daemon_log(void);

/* Runs the program to its end, and returns its exit status. Its output is then in the files
 * "stdout.txt" and "stderr.txt". */
int program_run(const char *arguments);

/* Files and texts, which last until the test ends. */

__attribute__((format(printf, 1, 2))) const char *text(const char *format, ...);
const char *file_read(const char *path, size_t *length); /* `length` may be NULL */
void file_write(const char *path, const void *bytes, size_t length);
void file_write_text(const char *path, const char *content);
size_t folder_entries(const char *path);

/* Keeps memory reachable, so that a test need not free it. */
void *keep(void *memory);

/* Asks again and again until it holds; the harness's timeout catches one that never does. */
void await_pause(void);
#define AWAIT(condition)                                                                           \
    while (!(condition)) {                                                                         \
        await_pause();                                                                             \
    }

#endif
