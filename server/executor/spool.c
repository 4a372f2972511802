#include "server/executor/spool.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/json_text.h"
#include "storage/result/result.h"
#include "storage/scan/description.h"
#include "storage/store/iterates.h"

enum { NAME_BYTES = 48, COPY_BYTES = 4 << 20, WISH_BYTES = 24 };

/* A network file system may report a failed write only when the file is closed. */
static bool close_written(int file, bool ok, struct fault *fault)
{
    if (file >= 0 && close(file) != 0 && ok) {
        return FAIL_ERRNO(fault, errno, "Cannot write to the shared folder");
    }
    return ok;
}

bool spool_write(const char *folder, const char *name, const void *bytes, size_t count,
                 bool durable, struct fault *fault)
{
    char draft[NAME_BYTES], from[PATH_MAX], to[PATH_MAX];
    text_format(draft, sizeof draft, "%s.new", name);
    int file = files_open(folder, draft, O_WRONLY | O_CREAT | O_TRUNC, fault);
    if (!close_written(file, file >= 0 && files_write(file, bytes, count, 0, fault), fault) ||
        !files_join(from, folder, draft, fault) || !files_join(to, folder, name, fault)) {
        return false;
    }
    return durable ? files_publish(from, to, fault)
                   : rename(from, to) == 0 || FAIL_ERRNO(fault, errno, "Cannot write %s", name);
}

bool spool_write_json(const char *folder, const char *name, json_t *value, struct fault *fault)
{
    struct buffer text = {0};
    json_text_add(&text, value, JSON_INDENT(1));
    bool ok = buffer_check(&text, fault) &&
              spool_write(folder, name, text.bytes, text.length, true, fault);
    buffer_release(&text);
    json_decref(value);
    return ok;
}

json_t *spool_read_json(const char *folder, const char *name, struct fault *fault)
{
    char path[PATH_MAX];
    struct json_text_limits limits = {.bytes = 1 << 28, .depth = 32};
    return files_join(path, folder, name, fault) ? json_text_load(path, limits, fault) : NULL;
}

/* Of a file that is cut into `count` equal pieces, those in `wanted`. */
struct portion {
    struct range wanted;
    size_t count;
};

static const struct portion whole_file = {{0, 1}, 1};

static bool copy_bytes(int from, int to, struct portion portion, struct abort_check abort_check,
                       struct fault *fault)
{
    size_t bytes = 0;
    char *piece = malloc(COPY_BYTES);
    bool ok = (piece || FAIL_MEMORY(fault)) && files_size(from, &bytes, fault) &&
              (ftruncate(to, (off_t)bytes) == 0 ||
               FAIL_ERRNO(fault, errno, "Cannot make room for a copy"));
    size_t unit = bytes / portion.count, end = portion.wanted.end * unit;
    for (size_t done = portion.wanted.begin * unit; ok && done < end; done += COPY_BYTES) {
        size_t count = size_min(COPY_BYTES, end - done);
        ok = (abort_check.may_go_on(abort_check.context) ||
              FAIL(fault, FAULT_INTERRUPTED, "Interrupted.")) &&
             files_read(from, piece, count, done, fault) &&
             files_write(to, piece, count, done, fault);
    }
    free(piece);
    return ok;
}

static bool copy_file(const char *from, const char *to, struct portion portion,
                      struct abort_check abort_check, struct fault *fault)
{
    unlink(to);
    if (link(from, to) == 0) {
        return true;
    }
    int original = open(from, O_RDONLY | O_CLOEXEC);
    int target = original < 0 ? -1 : open(to, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    bool ok =
        (target >= 0 || FAIL_ERRNO(fault, errno, "Cannot copy to or from the shared folder")) &&
        copy_bytes(original, target, portion, abort_check, fault);
    files_close(original);
    return close_written(target, ok, fault);
}

bool spool_copy(const char *from, const char *to, struct abort_check abort_check,
                struct fault *fault)
{
    return copy_file(from, to, whole_file, abort_check, fault);
}

static bool is_stored_by_row(const struct scan *scan, const char *name)
{
    const json_t *truth = json_object_get(scan_description(scan), "truth");
    return strcmp(name, SINOGRAM_FILE) == 0 ||
           (strcmp(name, TRUTH_FILE) == 0 &&
            json_integer_value(json_object_get(truth, "slices")) > 1);
}

bool spool_copy_scan(const char *from, const char *to, const struct scan *scan, struct range rows,
                     struct abort_check abort_check, struct fault *fault)
{
    struct portion some = {rows, scan_shape(scan).rows};
    DIR *folder = opendir(from);
    if (!folder) {
        return FAIL_ERRNO(fault, errno, "Cannot read the dataset");
    }
    bool ok = files_make_folder(to, fault);
    for (const struct dirent *entry; ok && (entry = readdir(folder));) {
        char original[PATH_MAX], target[PATH_MAX];
        struct portion portion = is_stored_by_row(scan, entry->d_name) ? some : whole_file;
        ok = entry->d_name[0] == '.' || (files_join(original, from, entry->d_name, fault) &&
                                         files_join(target, to, entry->d_name, fault) &&
                                         copy_file(original, target, portion, abort_check, fault));
    }
    closedir(folder);
    return ok;
}

bool spool_check_result(const char *path, struct fault *fault)
{
    struct result *result = result_open(path, false, fault);
    if (!result) {
        return false;
    }
    struct result_layout layout = result_layout(result);
    float *image = memory_array(size_product(layout.size, layout.size), sizeof *image);
    bool ok = image || FAIL_MEMORY(fault);
    for (size_t i = 0; ok && i < layout.slices; i++) {
        ok = result_read_slice(result, i, image, fault);
    }
    free(image);
    result_close(result);
    return ok;
}

/* Written in place, at one length, since an NFS client may go on reading a replaced file. */
bool spool_write_wish(const char *folder, struct spool_wish wish, struct fault *fault)
{
    char text[WISH_BYTES + 1];
    const char *word = wish.cancel ? "cancel" : wish.finish ? "finish" : "run";
    text_format(text, sizeof text, "%-6s %16zu\n", word, wish.cycles);
    int file = files_open(folder, "wish", O_WRONLY | O_CREAT, fault);
    return close_written(file, file >= 0 && files_write(file, text, WISH_BYTES, 0, fault), fault);
}

void spool_read_wish(const char *folder, struct spool_wish *wish)
{
    struct fault fault;
    char text[WISH_BYTES + 1] = "";
    int file = files_open(folder, "wish", O_RDONLY, &fault);
    if (file < 0) {
        wish->cancel = wish->cancel || fault.kind == FAULT_NOT_FOUND;
    } else if (files_read(file, text, WISH_BYTES, 0, &fault)) {
        *wish = (struct spool_wish){.cancel = text[0] == 'c',
                                    .finish = text[0] == 'f',
                                    .cycles = strtoul(text + strlen("finish"), NULL, 10)};
    }
    files_close(file);
}

/* The line also begins with a break, which ends whatever a killed attempt left half written. */
bool spool_report(const char *task, json_t *report, struct fault *fault)
{
    struct buffer line = {0};
    buffer_add_text(&line, "\n");
    json_text_add(&line, report, JSON_COMPACT);
    buffer_add_text(&line, "\n");
    json_decref(report);
    size_t end;
    int file = buffer_check(&line, fault) ? files_open(task, SPOOL_REPORTS, O_WRONLY, fault) : -1;
    bool ok = file >= 0 && files_size(file, &end, fault) &&
              files_write(file, line.bytes, line.length, end, fault);
    buffer_release(&line);
    return close_written(file, ok, fault);
}

static json_t *parse_reports(const char *text, size_t bytes, size_t *offset, struct fault *fault)
{
    json_t *reports = json_array();
    const char *first = text;
    for (const char *end; reports && (end = memchr(text, '\n', bytes)); text = end + 1) {
        size_t length = (size_t)(end - text);
        json_error_t error;
        json_t *report = json_loadb(text, length, 0, &error);
        if (report ? json_array_append_new(reports, report) != 0
                   : json_error_code(&error) == json_error_out_of_memory) {
            json_decref(reports);
            reports = NULL;
        }
        bytes -= length + 1;
    }
    if (!reports) {
        fault_set_memory(fault);
        return NULL;
    }
    *offset += (size_t)(text - first);
    return reports;
}

json_t *spool_read_reports(const char *task, size_t *offset, struct fault *fault)
{
    size_t end = 0;
    int file = files_open(task, SPOOL_REPORTS, O_RDONLY, fault);
    bool ok = file >= 0 && files_size(file, &end, fault);
    size_t bytes = end > *offset ? end - *offset : 0;
    char *text = ok ? memory_array(bytes, 1) : NULL;
    ok = ok && (text || FAIL_MEMORY(fault)) && files_read(file, text, bytes, *offset, fault);
    json_t *reports = ok ? parse_reports(text, bytes, offset, fault) : NULL;
    free(text);
    files_close(file);
    return reports;
}

static const char *picture_name(size_t cycle, size_t size, char name[NAME_BYTES])
{
    text_format(name, NAME_BYTES, "picture-%zu", cycle);
    return cycle == 0 || iterates_wanted(cycle, size) ? name : "picture";
}

bool spool_write_picture(const char *task, size_t cycle, const float *image, size_t size,
                         struct fault *fault)
{
    char name[NAME_BYTES];
    return spool_write(task, picture_name(cycle, size, name), image, size * size * sizeof *image,
                       false, fault);
}

float *spool_read_picture(const char *task, size_t cycle, size_t size)
{
    char name[NAME_BYTES];
    struct fault ignored;
    size_t bytes = 0;
    int file = files_open(task, picture_name(cycle, size, name), O_RDONLY, &ignored);
    bool fits = file >= 0 && files_size(file, &bytes, &ignored) && bytes > 0 &&
                bytes == size_product(size_product(size, size), sizeof(float));
    float *image = fits ? malloc(bytes) : NULL;
    if (image && !files_read(file, image, bytes, 0, &ignored)) {
        free(image);
        image = NULL;
    }
    files_close(file);
    return image;
}
