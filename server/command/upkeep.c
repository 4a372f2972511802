/* `ripgd check` and `ripgd backup`, which work on a data folder whether or not a daemon runs. */
#include <stdlib.h>

#include "server/command/command.h"
#include "storage/store/audit.h"
#include "storage/store/backup.h"

/* The only value is the data folder's path. */
static const struct option_rule rules[] = {
    {"data", OPTION_TEXT, 0, "DIR", "ripgd-data", .help = "The data folder"},
    {0},
};

static void print_finding(void *context, const char *event, const char *kind, const char *id,
                          const char *detail)
{
    (void)context;
    printf("%s: %s%s%s: %s\n", event, kind, id ? " " : "", id ? id : "", detail);
    fflush(stdout);
}

static const struct store_reporter printer = {print_finding, NULL};

static int check(const void *values, const struct option_extras *extras)
{
    const char *const *data = values;
    struct audit_totals totals;
    struct fault fault;
    if (!audit_folder(extras->operand ? extras->operand : *data, printer, &totals, &fault)) {
        return command_status(false, &fault);
    }
    if (totals.without_checksums) {
        printf("note: %zu came from release 0.1.0, without checksums. Their sizes and structure "
               "were verified.\n",
               totals.without_checksums);
    }
    printf("Datasets: %zu. Geometries: %zu. Jobs: %zu. Problems: %zu.\n",
           totals.items[STORE_DATASETS], totals.items[STORE_GEOMETRIES], totals.items[STORE_JOBS],
           totals.problems);
    return totals.problems ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int back_up(const void *values, const struct option_extras *extras)
{
    const char *const *data = values;
    struct backup_totals totals;
    struct fault fault;
    if (!backup_folder(*data, extras->operand, printer, &totals, &fault)) {
        return command_status(false, &fault);
    }
    printf("Copied: %zu. There already: %zu. Not copied: %zu.\n", totals.copied, totals.kept,
           totals.failed);
    return totals.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

int command_check(int argc, char **argv)
{
    static const struct option_table table = {
        .command = "check",
        .usage = "[DIR]",
        .summary =
            "Verifies a data folder or a backup against its checksums, and prints what it\n"
            "finds. It changes nothing, and a daemon may be running. The exit status is 1 if\n"
            "there is a problem.",
        .rules = rules,
        .operand = "DIR",
        .operand_optional = true,
        .reads_environment = true,
    };
    return command_main(&table, argc, argv, &(const char *){0}, check);
}

int command_backup(int argc, char **argv)
{
    static const struct option_table table = {
        .command = "backup",
        .usage = "TARGET [OPTION...]",
        .summary =
            "Copies into the folder TARGET the datasets, geometries, jobs and recipes that it\n"
            "lacks. A daemon may be running. To restore, serve a copy of TARGET.",
        .rules = rules,
        .operand = "TARGET",
        .reads_environment = true,
    };
    return command_main(&table, argc, argv, &(const char *){0}, back_up);
}
