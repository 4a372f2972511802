#include "server/command/command.h"

#include <errno.h>
#include <libgen.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/folder.h"
#include "storage/ingest/ingest.h"

static atomic_bool signaled;

int command_usage_error(const struct option_table *table, const char *complaint)
{
    fprintf(stderr, "ripgd %s: %s\nTry: ripgd %s --help\n", table->command, complaint,
            table->command);
    return COMMAND_EXIT_USAGE;
}

int command_main(const struct option_table *table, int argc, char **argv, void *values,
                 command_body *body)
{
    struct option_extras extras;
    struct fault fault;
    int status = EXIT_SUCCESS;
    if (!options_parse(table, argc, argv, values, &extras, &fault)) {
        status = command_usage_error(table, fault.detail);
    } else if (extras.help) {
        options_print_help(table, stdout);
    } else {
        status = body(values, &extras);
    }
    json_decref(extras.overrides);
    return status;
}

int command_status(bool ok, const struct fault *fault)
{
    if (!ok) {
        fprintf(stderr, "ripgd: %s%s%s\n", fault->pointer, fault->pointer[0] ? ": " : "",
                fault->detail);
    }
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

static void note_signal(int number)
{
    (void)number;
    atomic_store(&signaled, true);
}

const atomic_bool *command_catch_signals(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        struct sigaction old, action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
        if (sigaction(numbers[i], NULL, &old) == 0 && old.sa_handler != SIG_IGN) { /* as by nohup */
            sigaction(numbers[i], &action, NULL);
        }
    }
    return &signaled;
}

bool command_make_folder_beside(char folder[PATH_MAX], const char *output, struct fault *fault)
{
    char copy[PATH_MAX];
    return (text_copy(copy, sizeof copy, output) ||
            FAIL_ERRNO(fault, ENAMETOOLONG, "Cannot write the output")) &&
           files_make_temporary(folder, dirname(copy), fault);
}

bool command_make_folder_for_file(char folder[PATH_MAX], const char *output, struct fault *fault)
{
    struct stat status;
    if (stat(output, &status) == 0 && !S_ISREG(status.st_mode)) {
        return FAIL(fault, FAULT_INVALID, "--output %s is not a plain file. Give a file's name.",
                    output);
    }
    return command_make_folder_beside(folder, output, fault);
}

json_t *command_ingest(const char *path, const char *folder, const json_t *overrides,
                       const atomic_bool *abandon, struct fault *fault)
{
    struct file_digest digest;
    /* The user may read whatever the file links to. */
    struct ingest_options ingest = {.input = path,
                                    .output = folder,
                                    .root = "/",
                                    .overrides = overrides,
                                    .abandon = abandon,
                                    .digest = &digest};
    char name[NAME_MAX + 1];
    json_t *found = ingest_run(&ingest, fault), *description = NULL;
    if (found) {
        folder_own_name(path, name);
        description = json_pack("{ss sI ss}", "name", name, "bytes", (json_int_t)digest.bytes,
                                "sha256", digest.sha256);
        if (json_object_update(description, found) != 0) {
            fault_set_memory(fault);
            json_decref(description);
            description = NULL;
        }
    }
    json_decref(found);
    return description;
}
