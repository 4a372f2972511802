#include "storage/readers/dispatch.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/readers/angles.h"
#include "storage/readers/selection.h"

/* What people send by mistake, by its first bytes. */
static const struct {
    const char *signature, *advice;
} other_formats[] = {
    {"MATLAB 5.0", "It is a MATLAB v5 to v7 file: in MATLAB, load it and save it again with "
                   "save('scan.mat', '-v7.3')."},
    {"\x1F\x8B",
     "It is compressed with gzip, but is truncated or holds no tar: send a single file unpacked."},
    {"II*", "It is a TIFF image: stack the frames into an HDF5 dataset."},
    {"\x93NUMPY", "It is a NumPy array: write it to the HDF5 dataset /sinogram, with h5py."},
    {"--", "It looks like a form: send the file itself, with curl --data-binary @FILE or -T FILE."},
    {"\x89HDF", "It starts like HDF5, but was changed on the way: send it as binary, with curl "
                "--data-binary @FILE and not -d."},
};

static bool refuse_format(const char *path, struct fault *fault)
{
    char head[16] = "";
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = file < 0 ? -1 : read(file, head, sizeof head);
    int error = errno;
    files_close(file);
    if (length < 0) {
        return FAIL(fault, FAULT_FORBIDDEN, "Cannot read the file: %s.", strerror(error));
    }
    const char *advice = length == 0 ? "It is empty."
                                     : "Send HDF5 (NeXus and MATLAB v7.3 files are), or a tar of a "
                                       "master file and the files that it links.";
    for (size_t i = 0; i < COUNT_OF(other_formats); i++) {
        const char *signature = other_formats[i].signature;
        if (strncmp(head, signature, strlen(signature)) == 0) {
            advice = other_formats[i].advice;
        }
    }
    return FAIL(fault, FAULT_WRONG_FORMAT, "The file is not HDF5. %s", advice);
}

static const struct reader *find_reader(const char *path)
{
    const struct reader *const *row = readers;
    while (*row && !(*row)->recognise(path)) {
        row++;
    }
    return *row;
}

static bool check_views(const struct recording *recording, struct fault *fault)
{
    const struct frames *views = &recording->views;
    if (recording->matrix_origin[0]) {
        return true; /* a matrix needs neither several views nor angles */
    }
    if (views->count == 1 && !recording->one_view_suffices) {
        return REFUSE(fault,
                      "%s holds only one view, but a scan needs frames from many angles. Send a "
                      "file with a whole scan, or name one with data_path.",
                      recording->views_origin[0] ? recording->views_origin
                                                 : views->items->set->name);
    }
    if (!recording->angles) {
        if (!json_is_array(json_object_get(recording->geometry, "vectors"))) {
            reading_warn(recording->reading, DESCRIPTION_NO_ANGLES);
        }
        return true;
    }
    return angles_check(recording->reading, recording->angles, views->count,
                        recording->angles_origin, fault);
}

bool dispatch_scan(struct reading *reading, const char *path, struct recording *recording,
                   struct fault *fault)
{
    const struct reader *reader = find_reader(path);
    *recording = (struct recording){reading, reader, .geometry = json_object()};
    if (!reader) {
        return refuse_format(path, fault);
    }
    return (recording->geometry || FAIL_MEMORY(fault)) &&
           reader->describe(path, recording, fault) &&
           (recording->views.count > 0 || REFUSE(fault, "The file holds no views.")) &&
           selection_apply(recording, fault) && check_views(recording, fault) &&
           selection_check_written(recording, fault) &&
           (!reader->annotate || reader->annotate(recording, fault));
}

bool dispatch_geometry(struct reading *reading, const char *path, json_t *geometry,
                       struct fault *fault)
{
    const struct reader *reader = find_reader(path);
    if (!reader) {
        return refuse_format(path, fault);
    }
    return reader->read_geometry
               ? reader->read_geometry(reading, path, geometry, fault)
               : REFUSE(fault, "This kind of file cannot stand for a geometry. Send it as JSON.");
}

static enum merit survey(struct reading quiet, const char *path, json_t *linked)
{
    const struct reader *reader = find_reader(path);
    if (!reader) {
        return MERIT_UNKNOWN_FORMAT;
    }
    quiet.warnings = NULL; /* those of the chosen file come when it is read */
    return reader->survey ? reader->survey(&quiet, path, linked) : MERIT_FRAMES_AND_ANGLES;
}

static bool take_named(const struct reading *reading, const json_t *files, const char *wanted,
                       char master[PATH_MAX], struct fault *fault)
{
    char names[1000] = "";
    for (int whole = 1; whole >= 0; whole--) {
        for (size_t i = 0; i < json_array_size(files); i++) {
            const char *name = json_string_value(json_array_get(files, i));
            if (strcmp(whole ? name : basename(name), wanted) == 0) {
                return files_join(master, reading->root, name, fault);
            }
            if (whole) {
                text_append(names, sizeof names, " %s", name);
            }
        }
    }
    return REFUSE(fault, "master=%s is not in the archive, which holds:%s.", wanted, names);
}

/* A scan in a file that no other links comes first; then any scan; then any other file. */
static int score_of(enum merit merit, bool linked)
{
    return merit == MERIT_UNKNOWN_FORMAT
               ? 0
               : (merit > MERIT_NO_SCAN ? 16 : 0) + (linked ? 0 : 8) + (int)merit;
}

static bool take_best(struct reading *reading, const json_t *merits, const json_t *linked,
                      char master[PATH_MAX], struct fault *fault)
{
    const char *path;
    json_t *merit;
    int best = 0;
    char others[512] = "";
    size_t skip = strlen(reading->root) + 1;
    json_object_foreach((json_t *)merits, path, merit)
    {
        int score = score_of((enum merit)json_integer_value(merit), json_object_get(linked, path));
        if (score > best) {
            best = score;
            others[0] = '\0';
            text_copy(master, PATH_MAX, path);
        } else if (score == best && json_integer_value(merit) > MERIT_NO_SCAN) {
            text_append(others, sizeof others, " %s", path + skip);
        }
    }
    if (others[0]) {
        reading_warn(reading,
                     "The archive holds several scans, and %s is taken. For another, set master to "
                     "one of:%s.",
                     master + skip, others);
    }
    return best > 0 || FAIL(fault, FAULT_WRONG_FORMAT,
                            "None of the archive's %zu files is HDF5. Send the scan's master file "
                            "and the files that it links; use tar -h if they are symbolic links.",
                            json_object_size(merits));
}

bool dispatch_choose_master(struct reading *reading, const json_t *files, char master[PATH_MAX],
                            struct fault *fault)
{
    const char *wanted = reading_override(reading, "master");
    if (wanted) {
        return take_named(reading, files, wanted, master, fault);
    }
    json_t *merits = json_object();
    json_t *linked = json_object();
    bool ok = (merits && linked) || FAIL_MEMORY(fault);
    for (size_t i = 0; ok && i < json_array_size(files); i++) {
        char path[PATH_MAX];
        ok = files_join(path, reading->root, json_string_value(json_array_get(files, i)), fault) &&
             (json_object_set_new_nocheck(merits, path,
                                          json_integer(survey(*reading, path, linked))) == 0 ||
              FAIL_MEMORY(fault));
    }
    ok = ok && take_best(reading, merits, linked, master, fault);
    json_decref(merits);
    json_decref(linked);
    return ok;
}
