#include "server/command/command.h"
#include "server/inputs/phantom_options.h"
#include "storage/export/phantom_file.h"

static const struct option_table table = {
    .command = "phantom",
    .usage = "--output SCAN.h5 [OPTION...]",
    .summary = "Simulates a scan of the modified Shepp-Logan phantom, with its true image.",
    .rules = phantom_option_rules,
};

static int simulate(const void *values, const struct option_extras *extras)
{
    (void)extras;
    const struct phantom_options *options = values;
    if (!options->output) {
        return command_usage_error(&table, "--output is missing.");
    }
    struct phantom_request request = phantom_options_request(options);
    char folder[PATH_MAX], draft[PATH_MAX];
    struct fault fault;
    if (!command_make_folder_for_file(folder, options->output, &fault)) {
        return command_status(false, &fault);
    }
    bool ok = files_join(draft, folder, "phantom.h5", &fault) &&
              phantom_file_write(draft, &request, &fault) &&
              files_publish(draft, options->output, &fault);
    files_remove(folder);
    return command_status(ok, &fault);
}

int command_phantom(int argc, char **argv)
{
    return command_main(&table, argc, argv, &(struct phantom_options){0}, simulate);
}
