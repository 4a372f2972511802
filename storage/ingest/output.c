#include "storage/ingest/output.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/base/files.h"
#include "storage/formats/angles.h"
#include "storage/formats/geometry_group.h"
#include "storage/formats/matrix.h"
#include "storage/formats/units.h"
#include "storage/ingest/convert.h"
#include "storage/ingest/sandbox.h"
#include "storage/scan/description.h"

enum { BLOCK = 1 << 14, MATRIX_WORK = 1 << 30 };

struct output {
    struct source *source;
    struct recording *recording;
    const char *folder;
    size_t limit;
    json_t *description;
    size_t truth_side;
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

static bool put(json_t *object, const char *name, json_t *value, struct fault *fault)
{
    return json_object_set_new(object, name, value) == 0 || FAIL_MEMORY(fault);
}

static bool write_sinogram(struct output *output, struct fault *fault)
{
    struct scan_shape shape = recording_shape(output->recording);
    size_t bytes = size_product(shape.views * shape.rows, shape.columns * sizeof(float));
    struct calibration calibration = {0};
    int file = create_file(output, SINOGRAM_FILE, bytes, fault);
    sandbox_allow_work(size_product(output->recording->flats.count + output->recording->darks.count,
                                    bytes / shape.views));
    bool ok = file >= 0 &&
              calibration_make(output->source, output->recording, &calibration, fault) &&
              convert_views(output->source, output->recording, &calibration, file, fault) &&
              put(output->description, "kind", json_string(calibration_kind_name(calibration.kind)),
                  fault);
    calibration_free(&calibration);
    files_close(file);
    return ok;
}

static bool copy_truth_slice(const struct output *output, const struct array *truth, size_t slice,
                             float *image, struct fault *fault)
{
    size_t side = output->truth_side;
    struct array_box box = array_whole(truth);
    if (truth->shape.rank == 3) {
        box.start[0] = slice;
        box.count[0] = 1;
    }
    if (!array_read_floats(truth, &box, image, fault)) {
        return false;
    }
    for (size_t i = 0; i < side * side; i++) {
        size_t mirror = i % side * side + i / side;
        if (output->recording->column_major && mirror > i) {
            float moved = image[i];
            image[i] = image[mirror];
            image[mirror] = moved;
        }
        if (!isfinite(image[i])) {
            return REFUSE(fault, "%s is not finite in row %zu, column %zu. Correct or remove it.",
                          truth->path, i / side, i % side);
        }
    }
    return true;
}

static bool copy_truth(struct output *output, const struct array *truth, struct fault *fault)
{
    const struct array_shape *shape = &truth->shape;
    size_t slices = shape->rank == 3 ? shape->sizes[0] : 1;
    size_t pixels = slices ? array_shape_count(shape) / slices : 0;
    size_t side = (size_t)llround(sqrt((double)pixels));
    bool square = array_shape_long_axes(shape) <= 1 || shape->sizes[shape->rank - 1] == side;
    if (shape->rank < 1 || shape->rank > 3 || side < 1 || side > DESCRIPTION_MAX_GRID ||
        side * side != pixels || !square ||
        (slices != 1 && slices != recording_shape(output->recording).rows)) {
        char text[ARRAY_SHAPE_TEXT];
        source_warn(output->source,
                    "%s is ignored: its shape is %s, and not (size, size) or (rows, size, size).",
                    truth->path, array_shape_text(shape, text));
        return true;
    }
    output->truth_side = side;
    size_t bytes = pixels * sizeof(float);
    int file = create_file(output, TRUTH_FILE, size_product(slices, bytes), fault);
    float *image = memory_array(pixels, sizeof *image);
    bool ok = file >= 0 && (image || FAIL_MEMORY(fault));
    for (size_t slice = 0; ok && slice < slices; slice++) {
        ok = copy_truth_slice(output, truth, slice, image, fault) &&
             files_write(file, image, bytes, slice * bytes, fault);
    }
    free(image);
    files_close(file);
    return ok &&
           put(output->description, "truth",
               json_pack("{sI sI}", "slices", (json_int_t)slices, "size", (json_int_t)side), fault);
}

static bool write_truth(struct output *output, struct fault *fault)
{
    struct array *truth = array_open(output->source, output->recording->truth, fault);
    bool ok = truth && copy_truth(output, truth, fault);
    array_close(truth);
    return ok;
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
    struct matrix matrix;
    sandbox_allow_work(size_min(output->limit, MATRIX_WORK));
    bool ok = matrix_read(output->source, output->recording, output->truth_side, &matrix, fault) &&
              write_file(output, MATRIX_STARTS_FILE, matrix.starts,
                         (matrix.rows + 1) * sizeof *matrix.starts, fault) &&
              write_entries(output, &matrix, fault) &&
              put(output->description, "matrix",
                  json_pack("{sI sI sI}", "rows", (json_int_t)matrix.rows, "pixels",
                            (json_int_t)matrix.side * (json_int_t)matrix.side, "entries",
                            (json_int_t)matrix.starts[matrix.rows]),
                  fault) &&
              put(geometry, "beam", json_string("matrix"), fault) &&
              put(geometry, "grid_size", json_integer((json_int_t)matrix.side), fault);
    matrix_free(&matrix);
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
    if (!put(output->description, "layout", json_string(recording->layout), fault) ||
        !put(output->description, "shape",
             json_pack("{sI sI sI}", "views", (json_int_t)shape.views, "rows",
                       (json_int_t)shape.rows, "columns", (json_int_t)shape.columns),
             fault)) {
        return false;
    }
    const char *unit = recording->angle_scale == 1 ? "degrees" : "radians";
    if (recording->angle_scale == units_degrees(unit) &&
        !put(output->description, "stored_angle_unit", json_string(unit), fault)) {
        return false;
    }
    return !recording->angles ||
           (put(recording->geometry, "angles", angles_to_json(recording->angles, shape.views),
                fault) &&
            put(output->description, "coverage_degrees",
                json_real(angles_coverage(recording->angles, shape.views)), fault));
}

static bool write_description(struct output *output, json_t *geometry, struct fault *fault)
{
    if (!put(output->description, "geometry", json_incref(geometry), fault) ||
        !put(output->description, "warnings", json_incref(output->source->warnings), fault)) {
        return false;
    }
    char *text = json_dumps(output->description, JSON_COMPACT);
    output->limit = SIZE_MAX;
    bool ok =
        text ? write_file(output, DESCRIPTION_FILE, text, strlen(text), fault) : FAIL_MEMORY(fault);
    free(text);
    return ok;
}

bool output_write_scan(struct source *source, struct recording *recording, const char *folder,
                       size_t limit, struct fault *fault)
{
    struct output output = {source, recording, folder, limit, .description = json_object()};
    bool ok =
        describe_views(&output, fault) && (!recording->truth[0] || write_truth(&output, fault)) &&
        (!recording->matrix[0] || write_matrix(&output, fault)) && write_sinogram(&output, fault) &&
        write_description(&output, recording->geometry, fault);
    json_decref(output.description);
    return ok;
}

bool output_write_geometry(struct source *source, const char *folder, struct fault *fault)
{
    struct output output = {.source = source, .folder = folder, .description = json_object()};
    json_t *geometry = geometry_group_read(source, fault);
    bool ok = geometry && write_description(&output, geometry, fault);
    json_decref(geometry);
    json_decref(output.description);
    return ok;
}
