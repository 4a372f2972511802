#include "storage/readers/entry/dispatch.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/readers/angles.h"
#include "storage/readers/images/choice.h"
#include "storage/readers/images/tiff.h"
#include "storage/readers/selection.h"

/* What people send by mistake, by its first bytes. */
static const struct {
    const char *signature, *advice;
} other_formats[] = {
    {"\x1F\x8B",
     "It is compressed with gzip, but is truncated or holds no tar: send a single file unpacked."},
    {"\x89PNG", "It is a PNG image: send the frames as TIFF."},
    {"SIMPLE  =", "It is a FITS image: send the frames as TIFF."},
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
    const char *advice =
        length == 0 ? "It is empty."
                    : "Send HDF5, MATLAB, TIFF, MRC or .txrm, or an archive of a scan's folder.";
    for (size_t i = 0; i < COUNT_OF(other_formats); i++) {
        const char *signature = other_formats[i].signature;
        if (strncmp(head, signature, strlen(signature)) == 0) {
            advice = other_formats[i].advice;
        }
    }
    return FAIL(fault, FAULT_WRONG_FORMAT, "The file is not HDF5, nor in another known format. %s",
                advice);
}

const struct reader *dispatch_find_reader(const char *path)
{
    const struct reader *const *row = readers;
    while (*row && !(*row)->recognise(path)) {
        row++;
    }
    return *row;
}

/* *path changes if the file has to be translated. NULL on failure. */
static const struct reader *choose_reader(const struct reading *reading, const char **path,
                                          struct fault *fault)
{
    bool folder = reading->top && strcmp(*path, reading->top) == 0;
    const struct reader *reader = folder ? readers[0] : dispatch_find_reader(*path);
    if (reader && reader->translate) {
        if (!reader->translate(*path, reading->scratch, fault)) {
            return NULL;
        }
        *path = reading->scratch;
        reader = dispatch_find_reader(*path);
    }
    if (!reader) {
        refuse_format(*path, fault);
    }
    return reader;
}

/* A reader that makes no inventory has its whole scan in the master, or in what that links. Only
 * the files of other readers are surely not linked, so only they are listed as left out. */
static bool list_master(struct recording *recording, const char *path, struct fault *fault)
{
    struct inventory *inventory = &recording->inventory;
    if (inventory->reading || !recording->reading->top) {
        return true;
    }
    if (!inventory_make(inventory, recording->reading, path, 0, fault)) {
        return false;
    }
    const struct reader *own = dispatch_find_reader(path);
    size_t kept = 0, master = inventory->master;
    for (size_t file = 0; file < inventory->files.count; file++) {
        char *name = inventory->files.names[file], other[PATH_MAX];
        const struct reader *reader = inventory_has_suffix(name, TIFF_SUFFIXES) ? readers[0]
                                      : inventory_path(inventory, file, other, IGNORE_FAULT)
                                          ? dispatch_find_reader(other)
                                          : NULL;
        if (file == master) {
            inventory->master = kept;
            inventory->uses[kept] = USE_SCAN;
        } else if (!reader || reader == own) {
            free(name);
            continue;
        }
        inventory->files.names[kept++] = name;
    }
    inventory->files.count = kept;
    return true;
}

/* The reader of images tells of its own rest, and whoever names a master has chosen. */
static bool warn_of_images(const struct recording *recording, struct fault *fault)
{
    const struct inventory *inventory = &recording->inventory;
    struct image_census census = {0};
    if (!recording->reading->top || recording->reader == readers[0] ||
        reading_override(recording->reading, "master")) {
        return true;
    }
    const char *master = inventory->files.names[inventory->master];
    bool ok = choice_take_census(inventory, master, &census, fault);
    if (census.views >= CHOICE_LEAST_VIEWS) {
        reading_warn(recording->reading,
                     "The scan is that of %s, and a series of %zu images is left out. If that is "
                     "the scan, set master to %s.",
                     master, census.views, inventory->files.names[census.first]);
    }
    return ok;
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
    const char *given = path;
    const struct reader *reader = choose_reader(reading, &path, fault);
    *recording = (struct recording){reading, reader, .geometry = json_object()};
    return reader && (recording->geometry || FAIL_MEMORY(fault)) &&
           reader->describe(path, recording, fault) && list_master(recording, given, fault) &&
           warn_of_images(recording, fault) &&
           (recording->views.count > 0 || REFUSE(fault, "The file holds no views.")) &&
           selection_apply(recording, fault) && check_views(recording, fault) &&
           selection_check_written(recording, fault) &&
           (!reader->annotate || reader->annotate(recording, fault));
}

bool dispatch_geometry(struct reading *reading, const char *path, json_t *geometry,
                       struct fault *fault)
{
    const struct reader *reader = choose_reader(reading, &path, fault);
    if (!reader) {
        return false;
    }
    return reader->read_geometry
               ? reader->read_geometry(reading, path, geometry, fault)
               : REFUSE(fault, "This kind of file cannot stand for a geometry. Send it as JSON.");
}
