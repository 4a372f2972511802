#include "storage/export/save.h"

#include <string.h>

#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/export/format.h"
#include "storage/export/target.h"

static const struct result_format *find_format(const char *name)
{
    const struct result_format *const *row = result_formats;
    while (*row && strcmp((*row)->name, name) != 0) {
        row++;
    }
    return *row;
}

const char *save_suffix(const char *format)
{
    const struct result_format *row = find_format(format);
    return row ? row->suffix : NULL;
}

static bool check_format(const char *format, struct fault *fault)
{
    char known[128] = "";
    for (const struct result_format *const *row = result_formats; *row; row++) {
        text_append(known, sizeof known, "%s%s", known[0] ? ", " : "", (*row)->name);
    }
    return find_format(format) ||
           FAIL(fault, FAULT_INVALID, "format must be one of %s; not \"%s\".", known, format);
}

static bool write_excerpt(const struct save_order *order, const struct result_format *format,
                          const struct excerpt *excerpt, struct fault *fault)
{
    if (format->fill) {
        int folder = target_make_folder(order->folder, order->name, fault);
        bool ok = folder >= 0 && format->fill(folder, excerpt, fault);
        files_close(folder);
        return ok;
    }
    struct download *download = download_create(excerpt, fault);
    bool ok = download && format->write(download, excerpt, fault) &&
              target_write_download(order->folder, order->name, download, excerpt, fault);
    download_close(download);
    return ok;
}

bool save_part(const struct save_order *order, struct fault *fault)
{
    const struct result_format *format = find_format(order->format);
    if (!format) {
        return check_format(order->format, fault);
    }
    if (strchr(order->name, '/')) {
        return FAIL(fault, FAULT_INVALID, "The name \"%s\" must have no slash.", order->name);
    }
    struct volume *volume = volume_open(order->result_path, order->abandon, fault);
    struct excerpt excerpt;
    bool ok = volume && excerpt_make(&excerpt, volume, order->part, fault) &&
              write_excerpt(order, format, &excerpt, fault);
    volume_close(volume);
    return ok;
}
