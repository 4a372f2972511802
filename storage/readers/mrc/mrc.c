/* The reader of MRC tilt series. Rows are taken as they are stored. */
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/base/json_text.h"
#include "storage/readers/angles.h"
#include "storage/readers/lengths.h"
#include "storage/readers/mrc/companions.h"
#include "storage/readers/mrc/tilt_axis.h"
#include "storage/readers/text/naming.h"
#include "storage/readers/turned.h"

static const double widest_tilts = 170; /* degrees that a microscope's holder can cover */

struct mrc_set {
    struct sample_set frames;
    int file;
    size_t bytes;
    struct mrc_header header;
};

static bool peek(const char *path, struct mrc_header *header)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    bool found = file >= 0 && mrc_header_read(file, header);
    files_close(file);
    return found;
}

static bool recognise(const char *path)
{
    return peek(path, &(struct mrc_header){0});
}

static size_t offset_of(const struct mrc_header *header, size_t section, size_t row)
{
    return header->start +
           (section * header->rows + row) * header->columns * samples_width(header->format.type);
}

static bool read_frame(const struct frameset *frames, size_t frame, size_t first_row, size_t rows,
                       struct sample_target target, struct fault *fault)
{
    const struct mrc_set *set = (const struct mrc_set *)frames;
    return samples_read(set->file, offset_of(&set->header, frame, first_row), set->header.format,
                        rows * set->header.columns, target, fault);
}

static bool check_written(const struct frameset *frames, struct frame_range range,
                          struct fault *fault)
{
    const struct mrc_set *set = (const struct mrc_set *)frames;
    return offset_of(&set->header, range.first_frame + range.frames, 0) <= set->bytes ||
           REFUSE(fault,
                  "%s is cut short: it has %zu of the %zu bytes that its header counts. Send a "
                  "whole copy.",
                  frames->name, set->bytes, offset_of(&set->header, set->header.sections, 0));
}

static void close_file(struct recording *recording)
{
    files_close(recording->state ? ((struct mrc_set *)recording->state)->file : -1);
}

static bool open_set(const char *path, struct recording *recording, struct fault *fault)
{
    struct mrc_set *set = recording->state = recording_add_frameset(recording, sizeof *set, fault);
    if (!set || (set->file = files_open("", path, O_RDONLY, fault)) < 0 ||
        !files_size(set->file, &set->bytes, fault)) {
        return false;
    }
    const char *name = inventory_name(&recording->inventory, recording->inventory.master);
    const struct mrc_header *header = &set->header;
    if (!mrc_header_read(set->file, &set->header) || header->format.type == SAMPLE_NONE ||
        !header->usual_order) {
        return REFUSE(fault,
                      "%s is an MRC file of mode %d%s. Save it in mode 0, 1, 2, 6 or 12, with one "
                      "view in each section.",
                      name, header->mode,
                      header->usual_order ? "" : ", with its axes in another order");
    }
    struct frameset *frames = &set->frames.set;
    set->frames.read = read_frame;
    frames->name = name;
    frames->sizes[ROLE_FRAME] = header->sections;
    frames->sizes[ROLE_ROW] = header->rows;
    frames->sizes[ROLE_COLUMN] = header->columns;
    samples_mark(frames, header->format.type);
    return frames_add_set(&recording->views, frames, 0, fault);
}

/* Without a tilt series, microscopes leave them at 0. */
static bool take_header_tilts(struct recording *recording, const struct mrc_set *set,
                              struct fault *fault)
{
    const struct mrc_header *header = &set->header;
    if (header->tilt.stride == 0 || !recording_wants_angles(recording)) {
        return true;
    }
    bool ok = recording_space_angles(recording, 0, 0, "the extended header", fault);
    for (size_t view = 0; ok && view < header->sections; view++) {
        char stored[sizeof(double)] = {0};
        files_read(set->file, stored, samples_width(header->tilt.format.type),
                   header->tilt.offset + view * header->tilt.stride, IGNORE_FAULT);
        recording->angles[view] = header->tilt.degrees * samples_value(stored, header->tilt.format);
    }
    recording->angle_scale = 1;
    if (ok && !(angles_coverage(recording->angles, header->sections) > 0)) {
        free(recording->angles);
        recording->angles = NULL;
        recording->angle_scale = 0;
    }
    return ok;
}

/* The stated angle, unless the frames favour its mirror image or an axis that has been set upright.
 * Without one, either side. The user has the last word on the side, and the rest is the roll. */
static bool orient(struct recording *recording, double stated, struct fault *fault)
{
    const double sides[] = {0, 90}, angles[] = {-stated, stated, 0};
    double axis = isnan(stated) ? 0 : -stated;
    bool clear = true;
    int turned;
    if (!turned_asked(recording->reading, &turned, fault) ||
        (frames_check_written(recording->views.items, recording->views.count, IGNORE_FAULT) &&
         !tilt_axis_choose(recording, isnan(stated) ? sides : angles,
                           isnan(stated) ? COUNT_OF(sides) : COUNT_OF(angles), &axis, &clear,
                           fault))) {
        return false;
    }
    if (turned < 0) {
        turned = fabs(remainder(axis, 180)) > 45;
        if (turned || (isnan(stated) && !clear)) {
            reading_warn(
                recording->reading,
                "The tilt axis is taken to lie along the frames' %s. If it does not, send the "
                "file again with axes=%s.",
                turned ? "rows, so they are turned" : "columns",
                turned ? "theta:y:x" : "theta:x:y");
        }
    }
    double roll = remainder(turned ? 90 - axis : axis, 180);
    return (!turned || turned_apply(recording, fault)) &&
           (roll == 0 || fabs(roll) > 45 ||
            json_put(recording->geometry, "detector_roll", json_real(roll), fault));
}

static bool describe(const char *path, struct recording *recording, struct fault *fault)
{
    struct inventory *inventory = &recording->inventory;
    recording->layout = "mrc";
    recording->bright_objects = true;
    if (!reading_forbids(recording->reading, "data_path flats_path darks_path",
                         "An MRC file holds corrected views alone.", fault) ||
        !inventory_make(inventory, recording->reading, path, 0, fault)) {
        return false;
    }
    inventory->uses[inventory->master] = USE_VIEWS;
    if (!open_set(path, recording, fault)) {
        return false;
    }
    struct mrc_set *set = recording->state;
    if (!mrc_read_companions(recording, &set->header, fault) ||
        !take_header_tilts(recording, set, fault) || !orient(recording, set->header.axis, fault) ||
        !lengths_set_pitch(recording, (struct pitch){.column = 1e-7 * set->header.angstroms},
                           NO_BINNING, fault)) {
        return false;
    }
    /* A microscope's stage is far coarser than its pixel. */
    return !recording->angles ||
           !(angles_coverage(recording->angles, recording->views.count) < widest_tilts) ||
           json_put(recording->geometry, "shifts", json_string("auto"), fault);
}

static bool has_own_list(const char *path)
{
    static const char *const suffixes[] = {"tlt", "rawtlt", "mdoc"};
    const char *dot = strrchr(basename(path), '.');
    bool found = false;
    for (size_t i = 0; i < 2 * COUNT_OF(suffixes); i++) {
        char list[PATH_MAX];
        size_t stem = i % 2 && dot ? (size_t)(dot - path) : strlen(path);
        text_format(list, sizeof list, "%.*s.%s", (int)stem, path, suffixes[i / 2]);
        found = found || access(list, F_OK) == 0;
    }
    return found;
}

/* IMOD leaves aligned stacks and volumes beside the raw one, whose name is the shortest. */
static enum merit survey(struct reading *reading, const char *path, json_t *linked)
{
    (void)reading;
    (void)linked;
    struct mrc_header header;
    const char *name = basename(path);
    bool derived = inventory_has_suffix(name, "rec ali preali") || strcasestr(name, "_rec.") ||
                   strcasestr(name, "ali.") || (naming_is_volume(name) && !has_own_list(path));
    return !peek(path, &header) || header.sections < 2 ? MERIT_NO_SCAN
           : derived                                   ? MERIT_DOUBTFUL
                                                       : MERIT_FRAMES_AND_ANGLES;
}

const struct reader reader_mrc = {recognise,
                                  describe,
                                  SAMPLE_SET_READER,
                                  .close = close_file,
                                  .check_written = check_written,
                                  .survey = survey};
