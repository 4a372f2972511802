/* The daemon's log: one JSON object a line, on standard error. A thread of its own writes it, so a
 * pipe that nobody reads cannot stop the daemon; past a bound, lines are dropped and counted. Safe
 * from any thread. */
#ifndef RIPGD_SERVER_RUNTIME_LOG_H
#define RIPGD_SERVER_RUNTIME_LOG_H

#include "solver/base/fault.h"

enum log_level { LOG_LEVEL_INFO, LOG_LEVEL_WARNING, LOG_LEVEL_ERROR };
extern const char *const log_level_names[]; /* ends with NULL */

/* Until then, lines are dropped. */
bool log_start(enum log_level least, struct fault *fault);

/* Writes what is left, waiting a moment at most. */
void log_stop(void);

/* The members are an object in the notation of json_pack; texts must be valid UTF-8. */
void log_event(enum log_level level, const char *event, const char *format, ...);

/* An error line that says what was being done, and what went wrong. */
void log_fault(const char *event, const struct fault *fault);

#endif
