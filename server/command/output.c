#include "server/command/output.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#include "server/command/command.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/export/save.h"

#define UNFINISHED "output"

static bool is_asked_for(const struct result_format *format, const char *ending, bool slashed)
{
    if (!format->suffix[0]) {
        return slashed;
    }
    return (format->fill || !slashed) &&
           strcasecmp(strcasecmp(ending, ".tiff") == 0 ? ".tif" : ending, format->suffix) == 0;
}

bool output_choose(struct output *output, const char *name,
                   const char *const texts[PART_PARAMETERS], struct fault *fault)
{
    char *path = output->path;
    if (!text_copy(path, sizeof output->path, name)) {
        return FAIL_ERRNO(fault, ENAMETOOLONG, "Cannot write the output");
    }
    size_t length = strlen(path);
    while (length > 1 && path[length - 1] == '/') {
        path[--length] = '\0';
    }
    const char *ending = strrchr(path, '.');
    output->format = result_formats[0];
    for (const struct result_format *const *row = result_formats; *row; row++) {
        if (is_asked_for(*row, ending ? ending : "", name[length] == '/') &&
            ((*row)->suffix[0] || output->format == result_formats[0])) {
            output->format = *row;
        }
    }
    output->is_result = output->format == result_formats[0];
    for (size_t i = 0; i < PART_PARAMETERS; i++) {
        output->is_result = output->is_result && !texts[i];
    }
    return part_read_texts(&output->part, texts, fault);
}

/* The name "." cannot be replaced, and a link would be replaced itself. */
static bool is_empty_folder(const char *path, const struct stat *status)
{
    const char *slash = strrchr(path, '/');
    DIR *entries = S_ISDIR(status->st_mode) && strcmp(slash ? slash + 1 : path, ".") != 0
                       ? opendir(path)
                       : NULL;
    if (!entries) {
        return false;
    }
    size_t count = 0;
    while (count <= 2 && readdir(entries)) {
        count++;
    }
    closedir(entries);
    return count <= 2;
}

bool output_make_folder(const struct output *output, char folder[PATH_MAX], struct fault *fault)
{
    if (!output->format->fill) {
        return command_make_folder_for_file(folder, output->path, fault);
    }
    struct stat status;
    if (lstat(output->path, &status) == 0 && !is_empty_folder(output->path, &status)) {
        return FAIL(fault, FAULT_CONFLICT,
                    "--output %s exists, and a folder is never overwritten. Remove it, or give "
                    "another name.",
                    output->path);
    }
    return command_make_folder_beside(folder, output->path, fault);
}

bool output_write(const struct output *output, const char *result_path, const char *folder,
                  const atomic_bool *abandon, struct fault *fault)
{
    struct save_order order = {
        .result_path = result_path,
        .part = &output->part,
        .format = output->format->name,
        .folder = files_open(folder, ".", O_RDONLY | O_DIRECTORY, fault),
        .name = UNFINISHED,
        .abandon = abandon,
    };
    char path[PATH_MAX];
    bool ok = order.folder >= 0 && save_part(&order, fault) &&
              files_join(path, folder, UNFINISHED, fault) &&
              files_publish(path, output->path, fault);
    files_close(order.folder);
    return ok;
}
