#include "storage/result/nexus.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/base/json_text.h"
#include "storage/result/hdf5_writer.h"

#define PLOT "/entry/data"
#define SLICES PLOT "/data"
#define PROCESS "/entry/reconstruction"
#define PARAMETERS PROCESS "/parameters"
#define HISTORY PROCESS "/history"
#define CHECKSUMS PROCESS "/slice_crc32"
#define SOURCE "/entry/instrument/source"

enum { METADATA_ROOM = 128 * 1024, NAME_SIZE = 128 };

static void write_axis(struct hdf5_writer *writer, int dimension, const char *name, size_t count,
                       double first, double step, const char *unit)
{
    double *values = memory_array(count, sizeof *values);
    if (!values) {
        writer->failed = true;
        return;
    }
    for (size_t i = 0; i < count; i++) {
        values[i] = first + step * (double)i;
    }
    char path[NAME_SIZE];
    text_format(path, sizeof path, PLOT "/%s", name);
    hdf5_write_array(writer, path, H5T_NATIVE_DOUBLE, 1, &(hsize_t){count}, values);
    hdf5_label(writer, path, "units", unit);
    text_format(path, sizeof path, "%s_indices", name);
    hdf5_label_integer(writer, PLOT, path, dimension);
    free(values);
}

static void write_length(struct hdf5_writer *writer, const char *path, double length,
                         const char *unit)
{
    hdf5_write_array(writer, path, H5T_NATIVE_DOUBLE, 0, NULL, &length);
    hdf5_label(writer, path, "units", unit);
}

struct nexus_plot nexus_plot_of(const struct result_layout *layout)
{
    double edge = layout->pixel * ((double)layout->size - 1) / 2;
    struct nexus_plot plot = {
        .shape = {layout->slices, layout->size, layout->size},
        .first = {layout->first_z, layout->y + edge, layout->x - edge},
        .step = {layout->slice_pitch, -layout->pixel, layout->pixel},
        .value_bytes = sizeof(float),
    };
    text_copy(plot.unit, sizeof plot.unit, layout->length_unit);
    return plot;
}

/* Returns the offset of the values. */
static size_t write_plot(struct hdf5_writer *writer, const struct nexus_plot *plot)
{
    static const char *const axes[] = {"z", "y", "x"};
    write_length(writer, PARAMETERS "/grid_pixel", plot->step[2], plot->unit);
    write_length(writer, PARAMETERS "/slice_pitch", plot->step[0], plot->unit);
    hdf5_write_group(writer, PLOT, "NXdata");
    hdf5_label(writer, PLOT, "signal", "data");
    hdf5_label_texts(writer, PLOT, "axes", axes, 3);
    for (int i = 0; i < 3; i++) {
        write_axis(writer, i, axes[i], plot->shape[i], plot->first[i], plot->step[i], plot->unit);
    }

    char inverse[NAME_SIZE];
    text_format(inverse, sizeof inverse, "1/%s", plot->unit);
    bool floats = plot->value_bytes == sizeof(float);
    hid_t integer = plot->value_bytes == 1 ? H5T_STD_U8LE : H5T_STD_U16LE;
    size_t offset = hdf5_reserve_array(writer, SLICES, floats ? H5T_IEEE_F32LE : integer,
                                       (hsize_t[]){plot->shape[0], plot->shape[1], plot->shape[2]});
    hdf5_label(writer, SLICES, "units", inverse);
    hdf5_label(writer, SLICES, "long_name", "attenuation coefficient");
    hdf5_label(writer, SLICES, "interpretation", "image");
    if (!floats) { /* the last two as the CF conventions name them */
        hdf5_label_real(writer, SLICES, "min", plot->min);
        hdf5_label_real(writer, SLICES, "max", plot->max);
        hdf5_label_real(writer, SLICES, "add_offset", plot->min);
        hdf5_label_real(writer, SLICES, "scale_factor", plot->scale);
    }
    return offset;
}

static void write_entry(struct hdf5_writer *writer)
{
    hdf5_label(writer, "/", "NX_class", "NXroot");
    hdf5_label(writer, "/", "default", "entry");
    hdf5_write_group(writer, "/entry", "NXentry");
    hdf5_label(writer, "/entry", "default", "data");
    hdf5_write_text(writer, "/entry/definition", "NXtomoproc");
    hdf5_write_group(writer, PROCESS, "NXprocess");
    hdf5_write_group(writer, PARAMETERS, "NXparameters");
}

bool nexus_create(const char *path, const struct result_layout *layout, struct fault *fault)
{
    size_t values = size_product(layout->slices, size_product(layout->size, layout->size));
    size_t bytes = size_min(size_product(values, sizeof(float)), PTRDIFF_MAX);
    size_t axes = (layout->slices + 2 * layout->size) * sizeof(double);
    struct hdf5_writer writer;
    if (!hdf5_writer_create(&writer, path, bytes + axes + METADATA_ROOM, fault)) {
        return false;
    }
    struct nexus_plot plot = nexus_plot_of(layout);
    write_entry(&writer);
    write_plot(&writer, &plot);
    return hdf5_writer_close(&writer, fault);
}

/* Copies a member unless the part has its own, or it is about the result's slices. */
static herr_t copy_member(hid_t group, const char *name, const H5L_info_t *link, void *context)
{
    (void)link;
    hid_t target = *(const hid_t *)context;
    bool skipped = H5Lexists(target, name, H5P_DEFAULT) > 0 || strcmp(name, "slice_crc32") == 0 ||
                   strcmp(name, "residual_norms") == 0;
    return skipped ? 0 : H5Ocopy(group, name, target, name, H5P_DEFAULT, H5P_DEFAULT);
}

int nexus_sketch_part(const char *path, const struct nexus_plot *plot, size_t *offset,
                      struct fault *fault)
{
    static const char *const groups[] = {"/entry", PROCESS, PARAMETERS};
    struct hdf5_writer writer;
    int sketch = hdf5_writer_sketch(&writer, fault);
    if (sketch < 0) {
        return -1;
    }
    write_entry(&writer);
    *offset = write_plot(&writer, plot);
    hid_t source = hdf5_open_unlocked(path, H5F_ACC_RDONLY);
    bool copied = true;
    for (size_t i = 0; copied && i < COUNT_OF(groups); i++) {
        hid_t target = H5Gopen2(writer.file, groups[i], H5P_DEFAULT);
        copied = H5Literate_by_name(source, groups[i], H5_INDEX_NAME, H5_ITER_INC, NULL,
                                    copy_member, &target, H5P_DEFAULT) >= 0;
        H5Gclose(target);
    }
    H5Fclose(source);
    if (hdf5_writer_close(&writer, fault) &&
        (copied || FAIL(fault, FAULT_DAMAGED,
                        "The job's result.h5 is damaged: its provenance cannot be read. Restore "
                        "the job's folder from a backup, or submit the job again."))) {
        return sketch;
    }
    files_close(sketch);
    return -1;
}

static void write_json(struct hdf5_writer *writer, const char *path, const json_t *value)
{
    struct buffer text = {0};
    json_text_add(&text, value, JSON_INDENT(1));
    if (!text.failed) {
        hdf5_write_text(writer, path, text.bytes);
        hdf5_label(writer, path, "type", "application/json");
    }
    writer->failed = writer->failed || text.failed;
    buffer_release(&text);
}

static void write_warnings(struct hdf5_writer *writer, const json_t *warnings)
{
    size_t count = json_array_size(warnings);
    const char **texts = memory_array(count, sizeof *texts);
    if (!texts) {
        writer->failed = true;
        return;
    }
    for (size_t i = 0; i < count; i++) {
        texts[i] = json_string_value(json_array_get(warnings, i));
    }
    hdf5_write_texts(writer, PROCESS "/warnings", texts, count);
    free(texts);
}

/* Each number of a cycle event becomes a curve over the cycles. */
static void write_history(struct hdf5_writer *writer, const json_t *history)
{
    size_t count = json_array_size(history);
    double *curve = memory_array(count, sizeof *curve);
    if (!curve) {
        writer->failed = true;
        return;
    }
    json_t *last = count ? json_array_get(history, count - 1) : NULL;
    bool plottable = json_is_number(json_object_get(last, "residual_norm"));
    hdf5_write_group(writer, HISTORY, plottable ? "NXdata" : "NXcollection");
    if (plottable) {
        hdf5_label(writer, HISTORY, "signal", "residual_norm");
        hdf5_label(writer, HISTORY, "axes", "cycle");
    }
    for (void *member = json_object_iter(last); member;
         member = json_object_iter_next(last, member)) {
        if (!json_is_number(json_object_iter_value(member))) {
            continue;
        }
        const char *name = json_object_iter_key(member);
        for (size_t i = 0; i < count; i++) {
            const json_t *value = json_object_get(json_array_get(history, i), name);
            curve[i] = json_is_number(value) ? json_number_value(value) : NAN;
        }
        char path[NAME_SIZE];
        text_format(path, sizeof path, HISTORY "/%s", name);
        hdf5_write_array(writer, path, H5T_NATIVE_DOUBLE, 1, &(hsize_t){count}, curve);
    }
    free(curve);
}

/* NXtomoproc requires all three. Where the scan does not say, the probe is taken to be X-rays, and
 * the others are not guessed at. */
static void write_source(struct hdf5_writer *writer, const json_t *source)
{
    static const char *const defaults[][2] = {
        {"type", "unknown"}, {"name", "unknown"}, {"probe", "x-ray"}};
    for (size_t i = 0; i < COUNT_OF(defaults); i++) {
        const char *text = json_string_value(json_object_get(source, defaults[i][0]));
        char path[NAME_SIZE];
        text_format(path, sizeof path, SOURCE "/%s", defaults[i][0]);
        hdf5_write_text(writer, path, text ? text : defaults[i][1]);
    }
}

static void write_provenance(struct hdf5_writer *writer, const struct result_provenance *provenance)
{
    const char *input = provenance->input_name ? provenance->input_name : "";
    const char *name = json_string_value(json_object_get(provenance->resolved, "name"));
    char date[32];
    time_t now = time(NULL);
    strftime(date, sizeof date, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&now, &(struct tm){0}));

    hdf5_write_text(writer, "/entry/title", name && *name ? name : input);
    hdf5_write_group(writer, "/entry/instrument", "NXinstrument");
    hdf5_write_group(writer, SOURCE, "NXsource");
    write_source(writer, provenance->source);
    hdf5_write_group(writer, "/entry/sample", "NXsample");
    hdf5_write_text(writer, "/entry/sample/name", input);
    hdf5_write_text(writer, PROCESS "/program", "ripgd");
    hdf5_write_text(writer, PROCESS "/version", RIPGD_VERSION);
    hdf5_write_text(writer, PROCESS "/date", date);
    hdf5_write_text(writer, PARAMETERS "/raw_file", input);
    hdf5_write_text(writer, PARAMETERS "/raw_file_sha256",
                    provenance->input_sha256 ? provenance->input_sha256 : "");
    write_json(writer, PARAMETERS "/request", provenance->resolved);
    const json_t *metadata = json_object_get(provenance->resolved, "metadata");
    if (metadata) {
        write_json(writer, PROCESS "/metadata", metadata);
    }
}

/* More than the provenance can take: its texts indented, and its numbers as doubles. */
static size_t provenance_room(size_t slices, const struct result_provenance *provenance)
{
    const json_t *parts[] = {
        provenance->resolved, provenance->history,
        provenance->tuning,   provenance->warnings,
        provenance->findings, json_object_get(provenance->resolved, "metadata")};
    size_t room = METADATA_ROOM + slices * (sizeof(double) + sizeof(uint32_t));
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        room += 2 * json_dumpb(parts[i], NULL, 0, JSON_INDENT(1));
    }
    return room;
}

bool nexus_add_provenance(const char *path, size_t slices, const uint32_t *checksums,
                          const struct result_provenance *provenance, struct fault *fault)
{
    struct hdf5_writer writer;
    if (!hdf5_writer_extend(&writer, path, provenance_room(slices, provenance), fault)) {
        return false;
    }
    write_provenance(&writer, provenance);
    hdf5_write_text(&writer, PROCESS "/stop_reason", provenance->stop_reason);
    hdf5_write_array(&writer, CHECKSUMS, H5T_NATIVE_UINT32, 1, &(hsize_t){slices}, checksums);
    write_warnings(&writer, provenance->warnings);
    write_history(&writer, provenance->history);
    if (provenance->findings) {
        write_json(&writer, PROCESS "/findings", provenance->findings);
    }
    if (provenance->tuning) {
        write_json(&writer, PROCESS "/tuning", provenance->tuning);
    }
    if (provenance->residual_norms) {
        hdf5_write_array(&writer, PROCESS "/residual_norms", H5T_NATIVE_DOUBLE, 1,
                         &(hsize_t){slices}, provenance->residual_norms);
    }
    return hdf5_writer_close(&writer, fault);
}

static bool read_length(hid_t file, const char *path, double *length, struct result_layout *layout)
{
    hid_t set = H5Dopen2(file, path, H5P_DEFAULT);
    hid_t scalar = H5Screate(H5S_SCALAR);
    hid_t attribute = H5Aopen(set, "units", H5P_DEFAULT);
    hid_t type = H5Aget_type(attribute);
    char *unit = NULL;
    bool ok = H5Dread(set, H5T_NATIVE_DOUBLE, scalar, H5S_ALL, H5P_DEFAULT, length) >= 0 &&
              H5Tis_variable_str(type) > 0 && H5Aread(attribute, type, &unit) >= 0 && unit &&
              text_copy(layout->length_unit, sizeof layout->length_unit, unit);
    H5free_memory(unit);
    H5Tclose(type);
    H5Aclose(attribute);
    H5Sclose(scalar);
    H5Dclose(set);
    return ok;
}

static bool read_first(hid_t file, const char *path, double *value)
{
    hid_t set = H5Dopen2(file, path, H5P_DEFAULT);
    hid_t space = H5Dget_space(set), scalar = H5Screate(H5S_SCALAR);
    bool ok = H5Sget_simple_extent_ndims(space) == 1 &&
              H5Sselect_elements(space, H5S_SELECT_SET, 1, &(hsize_t){0}) >= 0 &&
              H5Dread(set, H5T_NATIVE_DOUBLE, scalar, space, H5P_DEFAULT, value) >= 0;
    H5Sclose(scalar);
    H5Sclose(space);
    H5Dclose(set);
    return ok;
}

static bool read_place(hid_t file, struct result_layout *layout)
{
    double edge = layout->pixel * ((double)layout->size - 1) / 2, left = 0, top = 0;
    bool ok = read_first(file, PLOT "/z", &layout->first_z) && read_first(file, PLOT "/y", &top) &&
              read_first(file, PLOT "/x", &left);
    layout->x = left + edge;
    layout->y = top - edge;
    return ok;
}

static bool read_checksums(hid_t file, hsize_t slices, uint32_t **checksums, struct fault *fault)
{
    if (H5Lexists(file, CHECKSUMS, H5P_DEFAULT) == 0) {
        return true;
    }
    hid_t set = H5Dopen2(file, CHECKSUMS, H5P_DEFAULT);
    hid_t space = H5Screate_simple(1, &slices, NULL);
    *checksums = memory_array(slices, sizeof **checksums);
    bool ok = (*checksums || FAIL_MEMORY(fault)) &&
              (H5Dread(set, H5T_NATIVE_UINT32, space, H5S_ALL, H5P_DEFAULT, *checksums) >= 0 ||
               FAIL(fault, FAULT_DAMAGED, "The result's checksums cannot be read."));
    H5Sclose(space);
    H5Dclose(set);
    if (!ok) {
        free(*checksums);
        *checksums = NULL;
    }
    return ok;
}

bool nexus_read_layout(const char *path, struct result_layout *layout, size_t *offset,
                       uint32_t **checksums, struct fault *fault)
{
    *checksums = NULL;
    hid_t file = hdf5_open_unlocked(path, H5F_ACC_RDONLY);
    hid_t set = H5Dopen2(file, SLICES, H5P_DEFAULT);
    hid_t space = H5Dget_space(set);
    hsize_t shape[3] = {0};
    *offset = H5Dget_offset(set);
    bool ok = *offset != HADDR_UNDEF && H5Sget_simple_extent_ndims(space) == 3 &&
              H5Sget_simple_extent_dims(space, shape, NULL) == 3 && shape[1] == shape[2] &&
              read_length(file, PARAMETERS "/grid_pixel", &layout->pixel, layout) &&
              read_length(file, PARAMETERS "/slice_pitch", &layout->slice_pitch, layout);
    layout->slices = shape[0];
    layout->size = shape[1];
    hid_t type = H5Dget_type(set);
    ok = ok && H5Tequal(type, H5T_IEEE_F32LE) > 0 && read_place(file, layout);
    H5Tclose(type);
    H5Sclose(space);
    H5Dclose(set);
    ok = ((ok && shape[1] > 0) || FAIL(fault, FAULT_DAMAGED, "The file is not a whole result.")) &&
         read_checksums(file, shape[0], checksums, fault);
    H5Fclose(file);
    return ok;
}
