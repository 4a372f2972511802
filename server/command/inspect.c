#include <errno.h>
#include <stdlib.h>

#include "server/command/command.h"
#include "storage/base/json_text.h"

static const struct option_table table = {
    .command = "inspect",
    .usage = "SCAN [OPTION...]",
    .summary = "Reads a scan as the service would, and prints its description as JSON. While it\n"
               "works it needs room for the scan as float32 in TMPDIR.",
    .rules = (const struct option_rule[]){{0}},
    .operand = "SCAN",
    .takes_overrides = true,
};

static int inspect(const void *values, const struct option_extras *extras)
{
    (void)values;
    const atomic_bool *abandon = command_catch_signals();
    const char *parent = getenv("TMPDIR");
    char folder[PATH_MAX];
    struct fault fault;
    if (!files_make_temporary(folder, parent && parent[0] ? parent : "/tmp", &fault)) {
        return command_status(false, &fault);
    }
    json_t *description =
        command_ingest(extras->operand, folder, extras->overrides, abandon, &fault);
    files_remove(folder);
    struct buffer text = {0};
    json_text_add(&text, description, JSON_INDENT(2));
    bool ok = description && buffer_check(&text, &fault) &&
              ((puts(text.bytes) >= 0 && fflush(stdout) == 0) ||
               FAIL_ERRNO(&fault, errno, "Cannot print"));
    buffer_release(&text);
    json_decref(description);
    return command_status(ok, &fault);
}

int command_inspect(int argc, char **argv)
{
    return command_main(&table, argc, argv, NULL, inspect);
}
