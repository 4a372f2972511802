/* Any folder is refused as the user's mistake, or is a scan whose parts agree.
 *
 * In the input, "@@NAME" and a line feed begin each file. An empty .tif gets a small frame.
 * "@@:NAME" is a stream of a Zeiss file, which is written whole so that our reader is tried, and
 * not libgsf. "@@?NAME" is a parameter that names files. */
#include <fcntl.h>
#include <gsf/gsf.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "storage/base/files.h"
#include "storage/readers/entry/dispatch.h"
#include "storage/readers/entry/master.h"
#include "tests/fuzz/require.h"

enum { MOST_PARTS = 32, MOST_PIXELS = 4096, MOST_FRAMES = 4 };

/* Without HDF5 and MATLAB, which libraries parse. */
extern const struct reader reader_images, reader_nikon, reader_waygate, reader_bruker, reader_zeiss,
    reader_mrc;
const struct reader *const readers[] = {
    &reader_images, &reader_zeiss, &reader_nikon, &reader_waygate,
    &reader_bruker, &reader_mrc,   NULL};

/* libtiff takes as much memory as a file asks for; in the child, a limit makes that fail. */
const char *__asan_default_options(void); // NOLINT(*-reserved-identifier,cert-dcl*,*-naming)
const char *__asan_default_options(void)  // NOLINT(*-reserved-identifier,cert-dcl*,*-naming)
{
    return "allocator_may_return_null=1:max_allocation_size_mb=64";
}

#define TAG(number, value) number, 3, 1, 0, value, 0

/* A TIFF of 4 columns and 2 rows, whose pixels follow its header. */
static const uint16_t small_frame[] = {0x4949,
                                       42,
                                       24,
                                       0,
                                       9,
                                       8,
                                       7,
                                       6,
                                       6,
                                       7,
                                       8,
                                       9,
                                       6,
                                       TAG(256, 4),
                                       TAG(257, 2),
                                       TAG(258, 16),
                                       TAG(262, 1),
                                       TAG(273, 8),
                                       TAG(279, 16),
                                       0,
                                       0};

struct part {
    char name[64];
    const char *bytes;
    size_t length;
};

/* Names get no "..", so they stay in the folder. */
static size_t split(const char *at, const char *end, struct part parts[MOST_PARTS])
{
    size_t count = 0;
    while (count < MOST_PARTS && at && end - at > 2) {
        const char *name = at + 2, *feed = memchr(name, '\n', (size_t)(end - name));
        if (!feed) {
            break;
        }
        at = memmem(feed, (size_t)(end - feed), "@@", 2);
        struct part *part = &parts[count];
        *part = (struct part){.bytes = feed + 1, .length = (size_t)((at ? at : end) - feed - 1)};
        memcpy(part->name, name, size_min((size_t)(feed - name), sizeof part->name - 1));
        count += !strstr(part->name, "..");
    }
    return count;
}

static void write_file(const char *top, struct part part)
{
    char path[PATH_MAX];
    REQUIRE(files_join(path, top, part.name, IGNORE_FAULT));
    for (char *slash = path + strlen(top); (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(path, 0700);
        *slash = '/';
    }
    if (part.length == 0 && inventory_has_suffix(part.name, "tif")) {
        part = (struct part){.bytes = (const char *)small_frame, .length = sizeof small_frame};
    }
    /* A compound file's own structure is libgsf's to parse. */
    bool compound = part.length > 0 && *part.bytes == '\xD0';
    int file = compound ? -1 : open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    REQUIRE(file < 0 || files_write(file, part.bytes, part.length, 0, IGNORE_FAULT));
    files_close(file);
}

static void close_output(void *output)
{
    if (output) {
        gsf_output_close(output);
        g_object_unref(output);
    }
}

/* Streams are named ":FOLDER/NAME", and those of a folder follow each other. */
static void write_streams(const char *top, struct part *parts, size_t count)
{
    GsfOutput *sink = NULL, *folder = NULL;
    GsfOutfile *file = NULL;
    const char *last = "";
    for (struct part *part = parts; part < parts + count; part++) {
        char *slash = strchr(part->name, '/');
        if (*part->name != ':' || !slash || !g_str_is_ascii(part->name)) {
            continue;
        }
        if (!file) {
            char path[PATH_MAX];
            REQUIRE(files_join(path, top, ":scan.txrm", IGNORE_FAULT));
            REQUIRE((sink = gsf_output_stdio_new(path, NULL)) != NULL);
            file = gsf_outfile_msole_new(sink);
        }
        *slash = '\0';
        if (strcmp(last, part->name) != 0) {
            close_output(folder);
            last = part->name;
            folder = gsf_outfile_new_child(file, last + 1, TRUE);
        }
        GsfOutput *stream = gsf_outfile_new_child((GsfOutfile *)folder, slash + 1, FALSE);
        gsf_output_write(stream, part->length, (const guint8 *)part->bytes);
        close_output(stream);
    }
    close_output(folder);
    close_output(file);
    if (sink) {
        g_object_unref(sink);
    }
}

static void set_parameter(json_t *overrides, const struct part *part)
{
    const char *name = part->name + 1, *suffix = strrchr(name, '_');
    if (strcmp(name, "master") == 0 || (suffix && strcmp(suffix, "_path") == 0)) {
        char value[64] = "";
        memcpy(value, part->bytes, size_min(part->length, sizeof value - 1));
        json_object_set_new(overrides, name, json_string(value));
    }
}

static void check_refusal(const struct fault *fault)
{
    if (!*fault->detail || fault->kind == FAULT_SYSTEM) {
        fprintf(stderr, "%s\n", fault->detail);
        abort();
    }
}

/* Both ways of reading a frame give the same counts. */
static void check_frames(const struct frames *frames, struct scan_shape shape)
{
    static float values[MOST_PIXELS];
    static uint16_t counts[MOST_PIXELS];
    size_t pixels = size_product(shape.rows, shape.columns);
    for (size_t i = 0; i < size_min(frames->count, MOST_FRAMES); i++) {
        const struct frame *frame = &frames->items[frames->count - 1 - i];
        const size_t *sizes = frame->set->sizes;
        struct fault fault;
        REQUIRE(frame->index < sizes[ROLE_FRAME]);
        REQUIRE(sizes[ROLE_ROW] == shape.rows && sizes[ROLE_COLUMN] == shape.columns);
        size_t first = i % shape.rows, rows = shape.rows - first;
        if (pixels > MOST_PIXELS) {
            continue;
        }
        if (!frames_read(frame, 1, first, rows, values, &fault)) {
            check_refusal(&fault);
        } else if (frames_are_narrow(frames) &&
                   frames_read_narrow(frame, 1, first, rows, counts, &fault)) {
            for (size_t k = 0; k < rows * shape.columns; k++) {
                REQUIRE(values[k] == (float)counts[k]);
            }
        }
    }
}

static void check_scan(const struct recording *recording)
{
    struct scan_shape shape = recording_shape(recording);
    REQUIRE(recording->layout && shape.views > 0 && shape.rows > 0 && shape.columns > 0);
    REQUIRE(shape.rows <= INT32_MAX && shape.columns <= INT32_MAX);
    for (size_t view = 0; view < shape.views; view++) {
        REQUIRE(!recording->angles || isfinite(recording->angles[view]));
        REQUIRE(!recording->shifts ||
                isfinite(recording->shifts[2 * view] + recording->shifts[2 * view + 1]));
    }
    check_frames(&recording->views, shape);
    check_frames(&recording->flats, shape);
    check_frames(&recording->darks, shape);
    json_t *report = inventory_report(&recording->inventory);
    REQUIRE(json_array_size(report) > 0);
    json_decref(report);
}

static void read_folder(const char *top, const json_t *overrides)
{
    struct reading reading = {top, top, "", overrides, json_array()};
    struct recording recording = {0};
    struct file_list files = {0};
    struct fault fault;
    char master[PATH_MAX];
    if (folder_list(top, top, "", FOLDER_MAX_DEPTH, &files, &fault) &&
        master_choose(&reading, &files, master, &fault) &&
        dispatch_scan(&reading, master, &recording, &fault)) {
        check_scan(&recording);
    } else {
        check_refusal(&fault);
    }
    recording_free(&recording);
    file_list_free(&files);
    json_decref(reading.warnings);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char made[PATH_MAX], top[PATH_MAX];
    struct part parts[MOST_PARTS];
    size_t count = split((const char *)data, (const char *)data + size, parts);
    const char *parent = getenv("TMPDIR");
    json_t *overrides = json_object();
    REQUIRE(files_make_temporary(made, parent ? parent : "/tmp", IGNORE_FAULT) &&
            realpath(made, top));
    for (const struct part *part = parts; part < parts + count; part++) {
        if (*part->name == '?') {
            set_parameter(overrides, part);
        } else if (*part->name != ':') {
            write_file(top, *part);
        }
    }
    write_streams(top, parts, count);
    read_folder(top, overrides);
    json_decref(overrides);
    files_remove(top);
    return 0;
}
