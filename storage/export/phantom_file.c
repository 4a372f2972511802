#include "storage/export/phantom_file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/geometry/pose.h"
#include "solver/operator/beams.h"
#include "storage/result/hdf5_writer.h"

enum { METADATA_ROOM = 64 * 1024, VECTOR_WIDTH = sizeof(struct pose) / sizeof(double) };

static void write_number(struct hdf5_writer *writer, const char *path, double value)
{
    hdf5_write_array(writer, path, H5T_NATIVE_DOUBLE, 0, NULL, &value);
}

static void write_count(struct hdf5_writer *writer, const char *path, size_t value)
{
    hdf5_write_array(writer, path, H5T_NATIVE_INT64, 0, NULL, &(int64_t){(int64_t)value});
}

/* `table` has room for 12 numbers a view. */
static void write_vectors(struct hdf5_writer *writer, const struct geometry *geometry,
                          double *table)
{
    for (size_t view = 0; view < geometry->views; view++) {
        struct pose pose = pose_of(geometry, view);
        pose.origin = pose_pixel(&pose, ((double)geometry->columns - 1) / 2,
                                 ((double)geometry->rows - 1) / 2);
        memcpy(table + VECTOR_WIDTH * view, &pose, sizeof pose);
    }
    hdf5_write_array(writer, "/geometry/vectors", H5T_NATIVE_DOUBLE, 2,
                     (hsize_t[]){geometry->views, VECTOR_WIDTH}, table);
}

static void write_unless_zero(struct hdf5_writer *writer, const char *path, double value)
{
    if (value != 0) {
        write_number(writer, path, value);
    }
}

static void write_path(struct hdf5_writer *writer, const struct geometry *geometry,
                       const struct phantom_request *request, double *table)
{
    bool all = request->tells == TELL_ALL;
    for (size_t view = 0; view < geometry->views; view++) {
        /* Rounded, so that 1.5° is not written as 1.5000000000000002. */
        table[view] = round(fabs(geometry->angles[view]) * 180 / M_PI * 1e12) / 1e12;
    }
    hdf5_write_array(writer, "/geometry/angles", H5T_NATIVE_DOUBLE, 1, &(hsize_t){geometry->views},
                     table);
    hdf5_label(writer, "/geometry/angles", "units", "degree");
    write_number(writer, "/geometry/detector_pixel", geometry->detector_pixel);
    write_unless_zero(writer, "/geometry/source_to_axis", geometry->source_to_axis);
    write_unless_zero(writer, "/geometry/source_to_detector", geometry->source_to_detector);
    write_unless_zero(writer, "/geometry/axis_tilt", request->tilt);
    write_unless_zero(writer, "/geometry/feed", request->feed);
    write_unless_zero(writer, "/geometry/detector_roll", all ? request->roll : 0);
    write_unless_zero(writer, "/geometry/direction", all && request->reversed ? -1 : 0);
    if (all || request->offsets[0] == 0) {
        write_number(writer, "/geometry/center", geometry->center);
    }
    if (phantom_is_volume(request) && (all || request->offsets[1] == 0)) {
        write_number(writer, "/geometry/center_row", geometry->center_row);
    }
    for (size_t i = 0; geometry->path.shifts && i < 2 * geometry->views; i++) {
        table[i] = geometry->path.shifts[i] / geometry->detector_pixel;
    }
    if (geometry->path.shifts) {
        hdf5_write_array(writer, all ? "/geometry/shifts" : "/true_shifts", H5T_NATIVE_DOUBLE, 2,
                         (hsize_t[]){geometry->views, 2}, table);
    }
}

static void write_geometry(struct hdf5_writer *writer, const struct geometry *geometry,
                           const struct phantom_request *request, double *table)
{
    hdf5_write_group(writer, "/geometry", NULL);
    hdf5_write_text(writer, "/geometry/beam", beam_kind(geometry->beam)->name);
    hdf5_write_text(writer, "/geometry/model", geometry->model == MODEL_LINE ? "line" : "linear");
    write_number(writer, "/geometry/grid_pixel", geometry->grid_pixel);
    write_count(writer, "/geometry/grid_size", geometry->grid_size);
    if (phantom_is_volume(request)) {
        write_count(writer, "/geometry/grid_slices", geometry->grid_slices);
    }
    if (request->tells == TELL_VECTORS) {
        write_vectors(writer, geometry, table);
    } else {
        write_path(writer, geometry, request, table);
    }
}

/* From the phantom's (rows, views, columns) to the file's (views, rows, columns). */
static void order_by_view(const struct phantom *phantom, size_t rows, float *ordered)
{
    size_t views = phantom->geometry.views, columns = phantom->geometry.columns;
    for (size_t view = 0; view < views; view++) {
        for (size_t row = 0; row < rows; row++) {
            memcpy(ordered + (view * rows + row) * columns,
                   phantom->sinogram + (row * views + view) * columns, columns * sizeof(float));
        }
    }
}

static void write_arrays(struct hdf5_writer *writer, const struct phantom *phantom, size_t rows,
                         const float *sinogram)
{
    const struct geometry *geometry = &phantom->geometry;
    hsize_t shape[] = {geometry->views, rows > 1 ? rows : geometry->columns, geometry->columns};
    hdf5_write_array(writer, "/sinogram", H5T_NATIVE_FLOAT, rows > 1 ? 3 : 2, shape, sinogram);
    hsize_t truth[] = {phantom->truth_slices, geometry->grid_size, geometry->grid_size};
    bool several = phantom->truth_slices > 1;
    bool by_rows = !several || phantom->truth_slices == rows; /* as a job's /truth must be */
    hdf5_write_array(writer, by_rows ? "/truth" : "/true_volume", H5T_NATIVE_FLOAT, several ? 3 : 2,
                     truth + !several, phantom->truth);
}

bool phantom_file_write(const char *path, const struct phantom_request *request,
                        struct fault *fault)
{
    struct phantom phantom;
    if (request->tells == TELL_VECTORS && !phantom_is_volume(request)) {
        return FAIL(fault, FAULT_INVALID,
                    "Vectors describe a volume. Simulate a cone, or another path.");
    }
    if (!phantom_create(&phantom, request, fault)) {
        return false;
    }
    const struct geometry *geometry = &phantom.geometry;
    size_t values = request->rows * geometry->views * geometry->columns;
    size_t pixels = phantom.truth_slices * geometry->grid_size * geometry->grid_size;
    size_t room =
        (values + pixels + 2 * geometry->views * VECTOR_WIDTH) * sizeof(float) + METADATA_ROOM;
    float *sinogram = memory_array(values, sizeof *sinogram);
    double *table = memory_array(geometry->views, sizeof(struct pose));
    struct hdf5_writer writer;
    bool ok = ((sinogram && table) || FAIL_MEMORY(fault)) &&
              hdf5_writer_create(&writer, path, room, fault);
    if (ok) {
        order_by_view(&phantom, request->rows, sinogram);
        write_arrays(&writer, &phantom, request->rows, sinogram);
        write_geometry(&writer, geometry, request, table);
        ok = hdf5_writer_close(&writer, fault);
    }
    free(sinogram);
    free(table);
    phantom_destroy(&phantom);
    return ok;
}
