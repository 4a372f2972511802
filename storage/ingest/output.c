#include "storage/ingest/output.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/base/files.h"
#include "storage/base/json_text.h"
#include "storage/ingest/convert.h"
#include "storage/ingest/sandbox.h"
#include "storage/ingest/survey.h"
#include "storage/readers/angles.h"
#include "storage/readers/entry/dispatch.h"
#include "storage/readers/units.h"

enum { BLOCK = 1 << 14, MATRIX_WORK = 1 << 30 };

struct output {
    struct recording *recording;
    const char *folder;
    size_t limit;
    json_t *description;
};

/* Claims the room at once, so that a scan which cannot fit is refused before it is read. Returns
 * −1 on failure. */
static int create_file(const struct output *output, const char *name, size_t bytes,
                       struct fault *fault)
{
    if (bytes > output->limit) {
        fault_set(fault, FAULT_TOO_LARGE, "",
                  "The scan would take %.4g GB as 32-bit floats, and the limit is %.4g GB. Send a "
                  "part of it, or raise the limit.",
                  (double)bytes / 1e9, (double)output->limit / 1e9);
        return -1;
    }
    sandbox_allow_work(bytes);
    int file = files_open(output->folder, name, O_RDWR | O_CREAT | O_EXCL, fault);
    if (file >= 0 && bytes > 0 && fallocate(file, 0, 0, (off_t)bytes) != 0 &&
        (errno == ENOSPC || errno == EDQUOT || errno == EFBIG)) {
        fault_set_errno(fault, errno, "Cannot store the scan's %.4g GB", (double)bytes / 1e9);
        files_close(file);
        return -1;
    }
    return file;
}

static bool write_file(const struct output *output, const char *name, const void *data,
                       size_t bytes, struct fault *fault)
{
    int file = create_file(output, name, bytes, fault);
    bool ok = file >= 0 && files_write(file, data, bytes, 0, fault);
    files_close(file);
    return ok;
}

/* A job needs the beam's profile to follow its drift, and the frames' number to know their noise.
 */
static bool write_flat(struct output *output, const struct calibration *calibration,
                       struct fault *fault)
{
    const struct references *references = &calibration->references;
    const struct recording *recording = output->recording;
    struct scan_shape shape = recording_shape(recording);
    if (calibration->kind != KIND_COUNTS || references->flat.uniform || recording->folded_views) {
        return true;
    }
    size_t bytes = shape.columns * sizeof(float);
    int file = create_file(output, FLAT_FILE, shape.rows * bytes, fault);
    float *line = memory_array(shape.columns, sizeof *line);
    bool ok = file >= 0 && (line || FAIL_MEMORY(fault));
    for (size_t row = 0; ok && row < shape.rows; row++) {
        struct flat_field_beam beam = references_beam(references, recording->views.items, 0, row);
        for (size_t column = 0; column < shape.columns; column++) {
            float open = flat_field_open(&beam, column);
            line[column] = open > 0 && isfinite(open) ? open : 0;
        }
        ok = files_write(file, line, bytes, row * bytes, fault);
    }
    free(line);
    files_close(file);
    size_t frames =
        size_min(recording->flats.count / references->flat.count, FLAT_FIELD_MAX_FRAMES);
    return ok && json_put(output->description, "flat_frames",
                          json_integer((json_int_t)size_max(frames, 1)), fault);
}

static bool write_sinogram(struct output *output, uint32_t *checksum, struct fault *fault)
{
    struct scan_shape shape = recording_shape(output->recording);
    size_t bytes = size_product(shape.views * shape.rows, shape.columns * sizeof(float));
    struct calibration calibration = {0};
    int file = create_file(output, SINOGRAM_FILE, bytes, fault);
    sandbox_allow_work(size_product(output->recording->flats.count + output->recording->darks.count,
                                    bytes / shape.views));
    struct sink sink = {.file = file, .bytes = bytes, .lasting = checksum != NULL};
    bool ok = file >= 0 && calibration_make(output->recording, &calibration, fault) &&
              convert_views(output->recording, &calibration, &sink, fault) &&
              write_flat(output, &calibration, fault) &&
              json_put(output->description, "kind",
                       json_string(calibration_kind_name(calibration.kind)), fault);
    if (checksum) {
        *checksum = sink.checksum;
    }
    calibration_free(&calibration);
    files_close(file);
    return ok;
}

static bool write_truth(struct output *output, struct fault *fault)
{
    const struct recording *recording = output->recording;
    size_t slices = recording->truth_slices;
    size_t side = recording->truth_side;
    size_t bytes = side * side * sizeof(float);
    int file = create_file(output, TRUTH_FILE, size_product(slices, bytes), fault);
    float *image = memory_array(side * side, sizeof *image);
    bool ok = file >= 0 && (image || FAIL_MEMORY(fault));
    for (size_t slice = 0; ok && slice < slices; slice++) {
        ok = recording->reader->read_truth(recording, slice, image, fault) &&
             files_write(file, image, bytes, slice * bytes, fault);
    }
    free(image);
    files_close(file);
    return ok &&
           json_put(output->description, "truth",
                    json_pack("{sI sI}", "slices", (json_int_t)slices, "size", (json_int_t)side),
                    fault);
}

static bool write_entries(const struct output *output, const struct matrix *matrix,
                          struct fault *fault)
{
    size_t count = matrix->starts[matrix->rows];
    int indices = create_file(output, MATRIX_INDICES_FILE, count * sizeof(uint32_t), fault);
    int values =
        indices < 0 ? -1 : create_file(output, MATRIX_VALUES_FILE, count * sizeof(float), fault);
    bool ok = values >= 0;
    for (size_t done = 0; ok && done < count; done += BLOCK) {
        uint32_t pixels[BLOCK];
        float weights[BLOCK];
        size_t length = size_min(BLOCK, count - done);
        for (size_t i = 0; i < length; i++) {
            pixels[i] = matrix->entries[done + i].pixel;
            weights[i] = matrix->entries[done + i].value;
        }
        ok = files_write(indices, pixels, length * sizeof *pixels, done * sizeof *pixels, fault) &&
             files_write(values, weights, length * sizeof *weights, done * sizeof *weights, fault);
    }
    files_close(indices);
    files_close(values);
    return ok;
}

static bool write_matrix(struct output *output, struct fault *fault)
{
    json_t *geometry = output->recording->geometry;
    struct matrix matrix = {0};
    sandbox_allow_work(size_min(output->limit, MATRIX_WORK));
    bool ok = output->recording->reader->read_matrix(output->recording, &matrix, fault) &&
              write_file(output, MATRIX_STARTS_FILE, matrix.starts,
                         (matrix.rows + 1) * sizeof *matrix.starts, fault) &&
              write_entries(output, &matrix, fault) &&
              json_put(output->description, "matrix",
                       json_pack("{sI sI sI}", "rows", (json_int_t)matrix.rows, "pixels",
                                 (json_int_t)matrix.side * (json_int_t)matrix.side, "entries",
                                 (json_int_t)matrix.starts[matrix.rows]),
                       fault) &&
              json_put(geometry, "beam", json_string("matrix"), fault) &&
              json_put(geometry, "grid_size", json_integer((json_int_t)matrix.side), fault);
    free(matrix.starts);
    free(matrix.entries);
    return ok;
}

static bool describe_views(struct output *output, struct fault *fault)
{
    const struct recording *recording = output->recording;
    struct scan_shape shape = recording_shape(recording);
    if (recording->folded_views) {
        shape.views = recording->folded_views;
        shape.columns /= shape.views;
    }
    if (!json_put(output->description, "layout", json_string(recording->layout), fault) ||
        !json_put(output->description, "shape",
                  json_pack("{sI sI sI}", "views", (json_int_t)shape.views, "rows",
                            (json_int_t)shape.rows, "columns", (json_int_t)shape.columns),
                  fault)) {
        return false;
    }
    if (recording->source &&
        !json_put(output->description, "source", json_incref(recording->source), fault)) {
        return false;
    }
    if ((recording->energy > 0 &&
         !json_put(output->description, "energy_kev", json_real(recording->energy), fault)) ||
        (recording->propagation > 0 && !json_put(output->description, "propagation_mm",
                                                 json_real(recording->propagation), fault))) {
        return false;
    }
    if (recording->shifts && (!json_put(recording->geometry, "shifts",
                                        json_reals(recording->shifts, 2 * shape.views, 2), fault) ||
                              !json_put(output->description, "shifts_origin",
                                        json_string(recording->shifts_origin), fault))) {
        return false;
    }
    const char *unit = recording->angle_scale == 1 ? "degrees" : "radians";
    if (recording->angle_scale == units_degrees(unit) &&
        !json_put(output->description, "stored_angle_unit", json_string(unit), fault)) {
        return false;
    }
    return !recording->angles ||
           (json_put(recording->geometry, "angles", json_reals(recording->angles, shape.views, 0),
                     fault) &&
            json_put(output->description, "coverage_degrees",
                     json_real(angles_coverage(recording->angles, shape.views)), fault));
}

static bool write_json(struct output *output, struct fault *fault)
{
    char *text = json_dumps(output->description, JSON_COMPACT);
    output->limit = SIZE_MAX;
    bool ok =
        text ? write_file(output, DESCRIPTION_FILE, text, strlen(text), fault) : FAIL_MEMORY(fault);
    free(text);
    return ok;
}

static bool write_description(struct output *output, json_t *geometry, json_t *warnings,
                              struct fault *fault)
{
    return json_put(output->description, "geometry", json_incref(geometry), fault) &&
           json_put(output->description, "warnings", json_incref(warnings), fault) &&
           write_json(output, fault);
}

/* Files are hashed while they are converted, so that the disk gives each once. */
static bool write_and_hash(struct output *output, struct output_target target, struct fault *fault)
{
    if (!target.digest) {
        return write_sinogram(output, target.checksum, fault);
    }
    struct file_list paths = {0};
    struct digest_task task;
    bool started =
        inventory_list_taken(&output->recording->inventory, &paths, fault) &&
        digest_task_start(&task, (const char *const *)paths.names, paths.count, NULL, fault);
    bool ok = started && write_sinogram(output, target.checksum, fault);
    if (ok) {
        ok = digest_task_finish(&task, target.digest, fault);
    } else if (started) {
        digest_task_cancel(&task);
    }
    file_list_free(&paths);
    return ok;
}

/* Angles that a job brings are for the views that were declared. */
static bool describe_numbers(struct output *output, struct fault *fault)
{
    const struct frames *views = &output->recording->views;
    size_t declared = output->recording->declared_views;
    json_t *numbers = declared > views->count ? json_array() : NULL;
    for (size_t view = 0; numbers && view < views->count; view++) {
        json_array_append_new(numbers, json_integer((json_int_t)views->items[view].index));
    }
    return declared <= views->count ||
           (json_put(output->description, "view_numbers", numbers, fault) &&
            json_put(output->description, "declared_views", json_integer((json_int_t)declared),
                     fault));
}

static bool describe_files(struct output *output, struct fault *fault)
{
    const struct recording *recording = output->recording;
    return (!recording->unconfirmed || json_put(output->description, "unconfirmed",
                                                json_incref(recording->unconfirmed), fault)) &&
           (!recording->inventory.reading || !recording->reading->root ||
            recording->declared_views ||
            json_put(output->description, "files", inventory_report(&recording->inventory), fault));
}

bool output_write_scan(struct reading *reading, const char *path, struct output_target target,
                       struct fault *fault)
{
    struct recording recording;
    struct output output = {&recording, target.folder, target.limit, json_object()};
    bool ok = dispatch_scan(reading, path, &recording, fault) && describe_views(&output, fault) &&
              describe_files(&output, fault) && describe_numbers(&output, fault) &&
              (!recording.truth_slices || write_truth(&output, fault)) &&
              (!recording.matrix_origin[0] || write_matrix(&output, fault)) &&
              write_and_hash(&output, target, fault) &&
              write_description(&output, recording.geometry, reading->warnings, fault);
    recording_free(&recording);
    json_decref(output.description);
    return ok;
}

bool output_write_geometry(struct reading *reading, const char *path, const char *folder,
                           struct fault *fault)
{
    struct output output = {.folder = folder, .description = json_object()};
    json_t *geometry = json_object();
    bool ok = (geometry || FAIL_MEMORY(fault)) &&
              dispatch_geometry(reading, path, geometry, fault) &&
              write_description(&output, geometry, reading->warnings, fault);
    json_decref(geometry);
    json_decref(output.description);
    return ok;
}

bool output_write_survey(struct reading *reading, const char *path, const char *folder,
                         struct fault *fault)
{
    struct output output = {.folder = folder, .description = survey_file(reading, path, fault)};
    bool ok = output.description && write_json(&output, fault);
    json_decref(output.description);
    return ok;
}
