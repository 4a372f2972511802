#include "storage/export/phantom_file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/result/hdf5_writer.h"

enum { METADATA_ROOM = 64 * 1024 };

static void write_number(struct hdf5_writer *writer, const char *path, double value)
{
    hdf5_write_array(writer, path, H5T_NATIVE_DOUBLE, 0, NULL, &value);
}

static void write_count(struct hdf5_writer *writer, const char *path, size_t value)
{
    hdf5_write_array(writer, path, H5T_NATIVE_INT64, 0, NULL, &(int64_t){(int64_t)value});
}

static void write_geometry(struct hdf5_writer *writer, const struct geometry *geometry,
                           const double *degrees)
{
    static const char *const beams[] = {
        [BEAM_PARALLEL] = "parallel", [BEAM_FAN] = "fan", [BEAM_CONE] = "cone"};
    hdf5_write_group(writer, "/geometry", NULL);
    hdf5_write_text(writer, "/geometry/beam", beams[geometry->beam]);
    hdf5_write_array(writer, "/geometry/angles", H5T_NATIVE_DOUBLE, 1, &(hsize_t){geometry->views},
                     degrees);
    hdf5_label(writer, "/geometry/angles", "units", "degree");
    hdf5_write_text(writer, "/geometry/model", geometry->model == MODEL_LINE ? "line" : "linear");
    write_number(writer, "/geometry/center", geometry->center);
    write_number(writer, "/geometry/detector_pixel", geometry->detector_pixel);
    write_number(writer, "/geometry/grid_pixel", geometry->grid_pixel);
    write_count(writer, "/geometry/grid_size", geometry->grid_size);
    if (geometry->beam != BEAM_PARALLEL) {
        write_number(writer, "/geometry/source_to_axis", geometry->source_to_axis);
        write_number(writer, "/geometry/source_to_detector", geometry->source_to_detector);
    }
    if (geometry->beam == BEAM_CONE) {
        write_number(writer, "/geometry/center_row", geometry->center_row);
        write_count(writer, "/geometry/grid_slices", geometry->grid_slices);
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
    hdf5_write_array(writer, "/truth", H5T_NATIVE_FLOAT, several ? 3 : 2, truth + !several,
                     phantom->truth);
}

bool phantom_file_write(const char *path, const struct phantom_request *request,
                        struct fault *fault)
{
    struct phantom phantom;
    if (!phantom_create(&phantom, request, fault)) {
        return false;
    }
    const struct geometry *geometry = &phantom.geometry;
    size_t values = request->rows * geometry->views * geometry->columns;
    size_t pixels = phantom.truth_slices * geometry->grid_size * geometry->grid_size;
    size_t room = (values + pixels + 2 * geometry->views) * sizeof(float) + METADATA_ROOM;
    float *sinogram = memory_array(values, sizeof *sinogram);
    double *degrees = memory_array(geometry->views, sizeof *degrees);
    struct hdf5_writer writer;
    bool ok = ((sinogram && degrees) || FAIL_MEMORY(fault)) &&
              hdf5_writer_create(&writer, path, room, fault);
    if (ok) {
        order_by_view(&phantom, request->rows, sinogram);
        for (size_t view = 0; view < geometry->views; view++) {
            /* Rounded, so that 1.5° is not written as 1.5000000000000002. */
            degrees[view] = round(geometry->angles[view] * 180 / M_PI * 1e12) / 1e12;
        }
        write_arrays(&writer, &phantom, request->rows, sinogram);
        write_geometry(&writer, geometry, degrees);
        ok = hdf5_writer_close(&writer, fault);
    }
    free(sinogram);
    free(degrees);
    phantom_destroy(&phantom);
    return ok;
}
