#include "storage/readers/images/tiff.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <tiffio.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/readers/reading.h"
#include "storage/readers/units.h"

#define DAMAGED "%s is cut short or damaged. Send a whole copy of it."

struct tiff_file {
    TIFF *tiff;
    const char *name;
    size_t bytes;
};

bool tiff_recognise(const char *path)
{
    return reader_file_begins(path, "II*\0", 4) || reader_file_begins(path, "MM\0*", 4) ||
           reader_file_begins(path, "II+\0", 4) || reader_file_begins(path, "MM\0+", 4);
}

/* Cameras add tags of their own, and libtiff would tell of each. */
static void silence(void)
{
    TIFFSetErrorHandler(NULL);
    TIFFSetWarningHandler(NULL);
}

static int open_named(const char *path, const char *name, struct fault *fault)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) {
        fault_set(fault, FAULT_UNUSABLE_FILE, "", "Cannot open %s: %s.", name, strerror(errno));
    }
    return file;
}

/* The modes: m maps nothing, c leaves strips as they are, and h reads no directory yet. */
static bool open_tiff(struct tiff_file *file, const char *path, const char *name, const char *mode,
                      struct fault *fault)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, silence);
    *file = (struct tiff_file){.name = name};
    int descriptor = open_named(path, name, fault);
    bool ok = descriptor >= 0 && files_size(descriptor, &file->bytes, fault) &&
              ((file->tiff = TIFFFdOpen(descriptor, name, mode)) || REFUSE(fault, DAMAGED, name));
    if (!ok) {
        files_close(descriptor);
    }
    return ok;
}

static uint16_t short_tag(TIFF *tiff, uint32_t tag, uint16_t absent)
{
    TIFFGetField(tiff, tag, &absent);
    return absent;
}

static uint32_t long_tag(TIFF *tiff, uint32_t tag, uint32_t absent)
{
    TIFFGetField(tiff, tag, &absent);
    return absent;
}

static enum sample_type type_of(uint16_t format, uint16_t bits)
{
    static const enum sample_type types[][4] = {
        [SAMPLEFORMAT_UINT] = {SAMPLE_UINT8, SAMPLE_UINT16, SAMPLE_UINT32},
        [SAMPLEFORMAT_INT] = {SAMPLE_INT8, SAMPLE_INT16, SAMPLE_INT32},
        [SAMPLEFORMAT_IEEEFP] = {SAMPLE_NONE, SAMPLE_FLOAT16, SAMPLE_FLOAT32, SAMPLE_FLOAT64},
        [SAMPLEFORMAT_VOID] = {SAMPLE_UINT8, SAMPLE_UINT16, SAMPLE_UINT32}};
    for (unsigned k = 0; format < COUNT_OF(types) && k < 4; k++) {
        if (bits == 8U << k) {
            return types[format][k];
        }
    }
    return SAMPLE_NONE;
}

static size_t bytes_of(struct tiff_form form)
{
    return size_product((size_t)form.rows * form.columns, samples_width(form.type));
}

static bool read_form(const struct tiff_file *file, struct tiff_form *form, struct fault *fault)
{
    TIFF *tiff = file->tiff;
    uint16_t bits = short_tag(tiff, TIFFTAG_BITSPERSAMPLE, 1);
    uint16_t compression = short_tag(tiff, TIFFTAG_COMPRESSION, COMPRESSION_NONE);
    *form = (struct tiff_form){
        long_tag(tiff, TIFFTAG_IMAGELENGTH, 0), long_tag(tiff, TIFFTAG_IMAGEWIDTH, 0),
        type_of(short_tag(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT), bits)};
    if (short_tag(tiff, TIFFTAG_SAMPLESPERPIXEL, 1) != 1) {
        return REFUSE(fault, "%s is a colour image. Save the frames with one grey value a pixel.",
                      file->name);
    }
    if (form->type == SAMPLE_NONE) {
        return REFUSE(
            fault, "%s has %u bits a pixel, or complex values. Save the frames with 8, 16 or 32.",
            file->name, bits);
    }
    if (!TIFFIsCODECConfigured(compression)) {
        return REFUSE(fault,
                      "%s has a compression that is not known (%u). Save the frames without any, "
                      "or with LZW, Deflate or Zstandard.",
                      file->name, compression);
    }
    return (form->rows - 1 < INT32_MAX && form->columns - 1 < INT32_MAX &&
            long_tag(tiff, TIFFTAG_IMAGEDEPTH, 1) == 1) ||
           REFUSE(fault, DAMAGED, file->name);
}

static bool holds(const struct tiff_file *file, size_t offset, size_t bytes)
{
    return offset > 0 && bytes > 0 && size_sum(offset, bytes) <= file->bytes;
}

/* libtiff makes up the length of a strip that is cut, so that of a plain one is worked out here. */
static bool read_place(const struct tiff_file *file, struct tiff_page *page, struct fault *fault)
{
    TIFF *tiff = file->tiff;
    bool tiled = TIFFIsTiled(tiff);
    bool raw = short_tag(tiff, TIFFTAG_COMPRESSION, COMPRESSION_NONE) == COMPRESSION_NONE && !tiled;
    uint32_t rows = page->form.rows;
    uint32_t band = long_tag(tiff, tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, rows);
    page->band = band > 0 && band < rows ? band : rows;
    size_t line = bytes_of(page->form) / rows, start = TIFFGetStrileOffset(tiff, 0), next = start;
    bool plain = raw && short_tag(tiff, TIFFTAG_FILLORDER, FILLORDER_MSB2LSB) == FILLORDER_MSB2LSB;
    uint32_t pieces = tiled ? TIFFNumberOfTiles(tiff) : (rows - 1) / page->band + 1;
    for (uint32_t i = 0; i < pieces; i++) {
        size_t offset = TIFFGetStrileOffset(tiff, i);
        size_t bytes = raw ? size_product(line, size_min(page->band, rows - i * page->band))
                           : TIFFGetStrileByteCount(tiff, i);
        if (!holds(file, offset, bytes)) {
            return REFUSE(fault, DAMAGED, file->name);
        }
        plain = plain && offset == next;
        next = offset + bytes;
    }
    page->place = (struct tiff_place){plain ? start : TIFFCurrentDirOffset(tiff), plain,
                                      plain && TIFFIsByteSwapped(tiff)};
    page->band = plain ? 1 : page->band;
    page->mirrored =
        short_tag(tiff, TIFFTAG_ORIENTATION, ORIENTATION_TOPLEFT) != ORIENTATION_TOPLEFT;
    return pieces > 0 || REFUSE(fault, DAMAGED, file->name);
}

/* What follows "\nkey=" in ImageJ's description; else "". */
static const char *imagej_value(TIFF *tiff, const char *key)
{
    const char *text = "";
    TIFFGetField(tiff, TIFFTAG_IMAGEDESCRIPTION, &text);
    const char *found = text && strncmp(text, "ImageJ=", 7) == 0 ? strstr(text, key) : NULL;
    return found ? found + strlen(key) : "";
}

/* Other programs write 72 dots an inch whatever the pixel is, and ImageJ keeps that. */
static double imagej_pixel(TIFF *tiff)
{
    char unit[32];
    float per_unit = 0;
    const char *text = imagej_value(tiff, "\nunit=");
    bool micro = strncmp(text, "\\u00B5", 6) == 0;
    text_format(unit, sizeof unit, "%s%s", micro ? "u" : "", text + (micro ? 6 : 0));
    unit[strcspn(unit, "\n")] = '\0';
    TIFFGetField(tiff, TIFFTAG_XRESOLUTION, &per_unit);
    double size = strcmp(units_length_symbol(unit), "inch") == 0 ? 0 : units_millimetres(unit);
    return per_unit > 0 ? size / per_unit : 0;
}

bool tiff_list_pages(const char *path, const char *name,
                     bool (*take)(void *context, const struct tiff_page *page, struct fault *fault),
                     void *context, struct fault *fault)
{
    struct tiff_file file;
    if (!open_tiff(&file, path, name, "rmc", fault)) {
        return false;
    }
    struct tiff_page page = {.millimetres = imagej_pixel(file.tiff)};
    size_t pages = 0, stated = strtoul(imagej_value(file.tiff, "\nimages="), NULL, 10);
    size_t channels = strtoul(imagej_value(file.tiff, "\nchannels="), NULL, 10);
    bool ok = channels < 2 || channels == stated ||
              REFUSE(fault, "%s has %zu channels. Save one of them as a stack.", name, channels);
    for (bool more = true; ok && more;) {
        if (!(long_tag(file.tiff, TIFFTAG_SUBFILETYPE, 0) & FILETYPE_REDUCEDIMAGE)) {
            ok = read_form(&file, &page.form, fault) && read_place(&file, &page, fault) &&
                 take(context, &page, fault);
            pages++;
        }
        more = !TIFFLastDirectory(file.tiff);
        if (ok && more && !TIFFReadDirectory(file.tiff)) {
            ok = (pages == 1 && stated > 1 && page.place.plain) || REFUSE(fault, DAMAGED, name);
            more = false;
        }
    }
    /* Past 4 GB, ImageJ describes only the first of the images that follow each other. */
    for (bool alone = pages == 1; ok && alone && page.place.plain && pages < stated; pages++) {
        page.place.offset += bytes_of(page.form);
        ok = holds(&file, page.place.offset, bytes_of(page.form)) ? take(context, &page, fault)
                                                                  : REFUSE(fault, DAMAGED, name);
    }
    TIFFClose(file.tiff);
    return ok && (pages > 0 || REFUSE(fault, "%s is only a thumbnail. Send the frames.", name));
}

/* Decodes each strip or tile that the rows touch. A strip is a tile as wide as the frame. */
static bool decode_rows(const struct tiff_file *file, struct tiff_form form, size_t first_row,
                        size_t end_row, struct sample_target target, struct fault *fault)
{
    TIFF *tiff = file->tiff;
    bool tiled = TIFFIsTiled(tiff);
    size_t width = tiled ? long_tag(tiff, TIFFTAG_TILEWIDTH, 0) : form.columns;
    size_t height = long_tag(tiff, tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, form.rows);
    height = tiled ? height : size_min(height, form.rows);
    size_t line = width * samples_width(form.type), bytes = size_product(line, height);
    /* The bound keeps a few damaged bytes from claiming gigabytes. */
    if (bytes == 0 || bytes / 4 > size_max(bytes_of(form), (size_t)1 << 22)) {
        return REFUSE(fault, DAMAGED, file->name);
    }
    char *piece = malloc(bytes);
    bool ok = piece || FAIL_MEMORY(fault);
    for (size_t top = first_row - first_row % height; ok && top < end_row; top += height) {
        size_t end = size_min(top + height, end_row);
        tmsize_t needed = (tmsize_t)((end - top) * line);
        for (size_t left = 0; ok && left < form.columns; left += width) {
            uint32_t index = tiled ? TIFFComputeTile(tiff, (uint32_t)left, (uint32_t)top, 0, 0)
                                   : (uint32_t)(top / height);
            ok = (tiled ? TIFFReadEncodedTile : TIFFReadEncodedStrip)(tiff, index, piece,
                                                                      (tmsize_t)bytes) >= needed ||
                 REFUSE(fault, DAMAGED, file->name);
            for (size_t row = size_max(top, first_row); ok && row < end; row++) {
                samples_convert(piece + (row - top) * line,
                                (struct sample_format){.type = form.type},
                                size_min(width, form.columns - left),
                                samples_advance(target, (row - first_row) * form.columns + left));
            }
        }
    }
    free(piece);
    return ok;
}

bool tiff_read_rows(const char *path, const char *name, struct tiff_form form,
                    struct tiff_place place, size_t first_row, size_t rows,
                    struct sample_target target, struct fault *fault)
{
    if (place.plain) {
        int file = open_named(path, name, fault);
        size_t offset = place.offset + first_row * form.columns * samples_width(form.type);
        bool ok = file >= 0 &&
                  (samples_read(file, offset, (struct sample_format){form.type, place.swapped},
                                rows * form.columns, target, fault) ||
                   REFUSE(fault, DAMAGED, name));
        files_close(file);
        return ok;
    }
    struct tiff_file file;
    struct tiff_form now;
    if (!open_tiff(&file, path, name, "rmch", fault)) {
        return false;
    }
    bool same = TIFFSetSubDirectory(file.tiff, place.offset) && read_form(&file, &now, fault) &&
                memcmp(&now, &form, sizeof form) == 0;
    bool ok = same ? decode_rows(&file, form, first_row, first_row + rows, target, fault)
                   : REFUSE(fault, DAMAGED, name);
    TIFFClose(file.tiff);
    return ok;
}
