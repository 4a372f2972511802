/* The commands that need no daemon. Each takes its own arguments, with its name as argv[0], and
 * returns the exit status. */
#ifndef RIPGD_SERVER_COMMAND_COMMAND_H
#define RIPGD_SERVER_COMMAND_COMMAND_H

#include <stdatomic.h>

#include "server/runtime/options.h"
#include "storage/base/files.h"

enum { COMMAND_EXIT_USAGE = 2 };

int command_run(int argc, char **argv);
int command_inspect(int argc, char **argv);
int command_phantom(int argc, char **argv);
int command_check(int argc, char **argv);
int command_backup(int argc, char **argv);

/* What they share. */

/* Parses the options into `values` and calls `body`, unless they are wrong or ask for help. */
typedef int command_body(const void *values, const struct option_extras *extras);
int command_main(const struct option_table *table, int argc, char **argv, void *values,
                 command_body *body);

/* Prints the complaint, and returns COMMAND_EXIT_USAGE. */
int command_usage_error(const struct option_table *table, const char *complaint);

/* Prints the fault unless `ok`, and returns the exit status. */
int command_status(bool ok, const struct fault *fault);

/* From now on SIGINT, SIGTERM and SIGHUP only set the flag, so that the command can clean up. */
const atomic_bool *command_catch_signals(void);

/* Each makes a private folder beside an output that is yet to be written. The second refuses one
 * that exists and is not a plain file. */
bool command_make_folder_beside(char folder[PATH_MAX], const char *output, struct fault *fault);
bool command_make_folder_for_file(char folder[PATH_MAX], const char *output, struct fault *fault);

/* Reads a user's scan into an empty folder, and describes it, with name, bytes and sha256. */
json_t *command_ingest(const char *path, const char *folder, const json_t *overrides,
                       const atomic_bool *abandon, struct fault *fault);

#endif
