/* A result as float32 TIFF, a page a slice; BigTIFF where 4 GB do not hold it.
 *
 * libtiff writes the file as usual, but into a download. Its directories are kept as header bytes;
 * for each strip it is handed a stand-in, which becomes a reference to the slice in result.h5. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tiffio.h>

#include "solver/base/memory.h"
#include "storage/export/download.h"

enum { DIRECTORY_BYTES = 512 }; /* more than a page's tags take */

struct sink {
    struct download *download;
    size_t position;
    void *stand_in;
    size_t next_slice; /* its offset in the result file */
};

static tmsize_t sink_read(thandle_t handle, void *data, tmsize_t count)
{
    struct sink *sink = handle;
    struct fault fault;
    if (!download_read(sink->download, sink->position, data, (size_t)count, &fault)) {
        return 0;
    }
    sink->position += (size_t)count;
    return count;
}

static tmsize_t sink_write(thandle_t handle, void *data, tmsize_t count)
{
    struct sink *sink = handle;
    size_t bytes = (size_t)count;
    bool ok;
    if (data == sink->stand_in) {
        ok = sink->position == download_size(sink->download) &&
             download_add_range(sink->download, sink->next_slice, bytes);
        sink->next_slice += bytes;
    } else {
        ok = download_put(sink->download, sink->position, data, bytes);
    }
    sink->position += bytes;
    return ok ? count : 0;
}

static toff_t sink_size(thandle_t handle)
{
    return download_size(((struct sink *)handle)->download);
}

static toff_t sink_seek(thandle_t handle, toff_t offset, int whence)
{
    struct sink *sink = handle;
    size_t base = whence == SEEK_END ? sink_size(sink) : whence == SEEK_CUR ? sink->position : 0;
    sink->position = base + offset;
    return sink->position;
}

static int sink_close(thandle_t handle)
{
    (void)handle;
    return 0;
}

/* Pixels per centimetre, or 0 where the unit is not a known length. */
static double resolution(const struct result_layout *layout)
{
    static const struct {
        const char *name;
        double per_centimetre;
    } units[] = {{"m", 0.01}, {"cm", 1}, {"mm", 10}, {"um", 1e4}, {"µm", 1e4}, {"nm", 1e7}};
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (strcmp(units[i].name, layout->length_unit) == 0) {
            double pixels = units[i].per_centimetre / layout->pixel;
            return pixels < UINT32_MAX ? pixels : 0;
        }
    }
    return 0;
}

static bool write_page(TIFF *tiff, const struct result_layout *layout, void *stand_in)
{
    uint32_t size = (uint32_t)layout->size;
    double pixels = resolution(layout);
    return TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, size) &&
           TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, size) &&
           TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, size) &&
           TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, 1) &&
           TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, 32) &&
           TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP) &&
           TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK) &&
           TIFFSetField(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG) &&
           TIFFSetField(tiff, TIFFTAG_XRESOLUTION, pixels > 0 ? pixels : 1.0) &&
           TIFFSetField(tiff, TIFFTAG_YRESOLUTION, pixels > 0 ? pixels : 1.0) &&
           TIFFSetField(tiff, TIFFTAG_RESOLUTIONUNIT,
                        pixels > 0 ? RESUNIT_CENTIMETER : RESUNIT_NONE) &&
           TIFFWriteRawStrip(tiff, 0, stand_in,
                             (tmsize_t)(layout->size * layout->size * sizeof(float))) > 0 &&
           TIFFWriteDirectory(tiff);
}

static bool write_tiff(struct download *download, const struct result *result, struct fault *fault)
{
    struct result_layout layout = result_layout(result);
    size_t slice_bytes = layout.size * layout.size * sizeof(float);
    bool big = layout.slices * (slice_bytes + DIRECTORY_BYTES) > UINT32_MAX;
    struct sink sink = {download, 0, malloc(slice_bytes), result_offset(result)};
    TIFF *tiff = sink.stand_in
                     ? TIFFClientOpen("result.tif", big ? "wl8" : "wl", &sink, sink_read,
                                      sink_write, sink_seek, sink_close, sink_size, NULL, NULL)
                     : NULL;
    bool ok = tiff && TIFFSetField(tiff, TIFFTAG_SOFTWARE, "ripgd");
    for (size_t i = 0; ok && i < layout.slices; i++) {
        ok = write_page(tiff, &layout, sink.stand_in);
    }
    if (tiff) {
        TIFFClose(tiff);
    }
    free(sink.stand_in);
    return ok || FAIL_MEMORY(fault);
}

const struct result_format format_tiff = {".tif", "image/tiff", write_tiff};
