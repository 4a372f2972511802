#include "tests/support/lab_files.h"

#include <archive.h>
#include <archive_entry.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tiffio.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/buffer.h"
#include "storage/base/files.h"
#include "storage/base/folder.h"
#include "tests/support/harness.h"
#include "tests/support/intake.h"

static void make_parent(const char *path)
{
    char parent[PATH_MAX];
    struct fault fault;
    text_copy(parent, sizeof parent, path);
    *basename(parent) = '\0';
    ASSERT_OK(files_make_folder(parent, &fault), fault);
}

static FILE *create(const char *path)
{
    make_parent(path);
    FILE *file = fopen(path, "w");
    ck_assert_ptr_nonnull(file);
    return file;
}

static void store(void *place, double value, unsigned bits, bool real)
{
    uint64_t whole = (uint64_t)(int64_t)value;
    float single = (float)value;
    if (real && bits == 16) {
        int exponent = ilogb(value);
        whole = (uint64_t)(exponent + 15) << 10 | ((uint64_t)ldexp(value, 10 - exponent) & 1023);
    }
    memcpy(place,
           !real || bits == 16 ? (void *)&whole
           : bits == 32        ? (void *)&single
                               : (void *)&value,
           bits / 8);
}

static void write_page(TIFF *tiff, const double *values, struct lab_frames shape,
                       struct lab_tiff style)
{
    size_t width = style.tile ? style.tile : shape.columns, size = style.bits / 8;
    size_t height = style.tile ? style.tile : style.strip_rows ? style.strip_rows : shape.rows;
    TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, (uint32_t)shape.columns);
    TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, (uint32_t)shape.rows);
    TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, style.bits);
    TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, style.format ? style.format : SAMPLEFORMAT_UINT);
    TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    TIFFSetField(tiff, TIFFTAG_COMPRESSION,
                 style.compression ? style.compression : COMPRESSION_NONE);
    TIFFSetField(tiff, style.tile ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, (uint32_t)height);
    if (style.tile) {
        TIFFSetField(tiff, TIFFTAG_TILEWIDTH, style.tile);
    }
    if (style.predictor) {
        TIFFSetField(tiff, TIFFTAG_PREDICTOR, style.predictor);
    }
    if (style.description) {
        TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, style.description);
        TIFFSetField(tiff, TIFFTAG_XRESOLUTION, (double)style.resolution);
    }
    char *piece = memory_array(width * height, size);
    ck_assert_ptr_nonnull(piece);
    for (uint32_t top = 0, index = 0; top < shape.rows; top += (uint32_t)height) {
        size_t rows = size_min(height, shape.rows - top);
        for (size_t left = 0; left < shape.columns; left += width, index++) {
            for (size_t i = 0; i < rows * width; i++) {
                size_t column = size_min(left + i % width, shape.columns - 1);
                store(piece + i * size, values[(top + i / width) * shape.columns + column],
                      style.bits, style.format == SAMPLEFORMAT_IEEEFP);
            }
            tmsize_t bytes = (tmsize_t)((style.tile ? height : rows) * width * size);
            ck_assert_int_eq((style.tile ? TIFFWriteEncodedTile
                                         : TIFFWriteEncodedStrip)(tiff, index, piece, bytes),
                             bytes);
        }
    }
    free(piece);
    ck_assert(TIFFWriteDirectory(tiff));
}

void lab_write_tiff(const char *path, struct lab_frames pages, struct lab_tiff style)
{
    make_parent(path);
    TIFF *tiff = TIFFOpen(path, style.mode ? style.mode : "wl");
    ck_assert_ptr_nonnull(tiff);
    style.bits = style.bits ? style.bits : 16;
    for (size_t page = 0; page < pages.count; page++) {
        write_page(tiff, pages.values + page * pages.rows * pages.columns, pages, style);
    }
    if (style.thumbnail) {
        TIFFSetField(tiff, TIFFTAG_SUBFILETYPE, FILETYPE_REDUCEDIMAGE);
        write_page(tiff, pages.values, (struct lab_frames){.rows = 2, .columns = 2}, style);
    }
    TIFFClose(tiff);
}

void lab_write_series(const char *pattern, int first, struct lab_frames frames,
                      struct lab_tiff style)
{
    struct lab_frames one = {frames.values, 1, frames.rows, frames.columns};
    for (size_t i = 0; i < frames.count; i++, one.values += frames.rows * frames.columns) {
        char path[PATH_MAX];
        text_format(path, sizeof path, pattern, first + (int)i);
        lab_write_tiff(path, one, style);
    }
}

void lab_write_text(const char *path, const char *format, ...)
{
    FILE *file = create(path);
    va_list arguments;
    va_start(arguments, format);
    vfprintf(file, format, arguments);
    va_end(arguments);
    ck_assert_int_eq(fclose(file), 0);
}

void lab_write_angles(const char *path, const char *title, const char *line, const double *angles,
                      size_t count)
{
    FILE *file = create(path);
    fputs(title, file);
    for (size_t i = 0; i < count; i++) {
        fprintf(file, line, (int)i + 1, angles[i]);
    }
    ck_assert_int_eq(fclose(file), 0);
}

void lab_write_tar(const char *path, const char *folder)
{
    struct file_list files = {0};
    struct fault fault;
    char here[PATH_MAX];
    ck_assert_ptr_nonnull(realpath(".", here));
    ASSERT_OK(folder_list(here, here, folder, FOLDER_MAX_DEPTH, &files, &fault), fault);
    struct archive *tar = archive_write_new();
    archive_write_set_format_gnutar(tar);
    ck_assert_int_eq(archive_write_open_filename(tar, path), ARCHIVE_OK);
    for (size_t i = files.count; i-- > 0;) {
        struct buffer bytes = {0};
        ASSERT_OK(buffer_add_file(&bytes, files.names[i], SIZE_MAX, &fault), fault);
        struct archive_entry *entry = archive_entry_new();
        archive_entry_set_pathname(entry, files.names[i]);
        archive_entry_set_mode(entry, AE_IFREG | 0644);
        archive_entry_set_size(entry, (la_int64_t)bytes.length);
        ck_assert_int_eq(archive_write_header(tar, entry), ARCHIVE_OK);
        archive_write_data(tar, bytes.bytes, bytes.length);
        archive_entry_free(entry);
        buffer_release(&bytes);
    }
    archive_write_free(tar);
    file_list_free(&files);
}

void lab_write_nikon(const char *path, struct lab_frames frames, double step, const char *more)
{
    lab_write_text(
        path,
        "[XTekCT]\r\n%s\r\n[XTekCT]\r\nName=Rock 7\r\nInputSeparator=_\r\nVoxelSizeX=1\r\n"
        "SrcToObject=100\r\nSrcToDetector=200\r\nDetectorPixelsX=%zu\r\n"
        "DetectorPixelsY=%zu\r\nDetectorPixelSizeX=2\r\nDetectorPixelSizeY=2.0\r\n"
        "WhiteLevel=%d\r\nCoefX1=1\r\nProjections=%zu\r\nInitialAngle=0\r\n"
        "AngularStep=%.17g\r\nUnits=mm\r\n[DICOM]\r\nTags=<a b=\"c\" />\r\n",
        more, frames.columns, frames.rows, LAB_WHITE, frames.count, step);
}

void lab_write_waygate(const char *path, struct lab_frames frames, double step, const char *more)
{
    lab_write_text(path,
                   "%s\n[CalibValue]\nNumberImages=18\n[Geometry]\nFDD=200\nFOD=100\nVoxelSizeX=1\n"
                   "[CT]\nNumberImages=%zu\nStartImg=1501\nRotationSector=%.17g\nLevel=-1\n"
                   "[Image]\nDimX=%zu\nDimY=%zu\nFreeRay=%d\n"
                   "[Detector]\nPixelsizeX=1\nPixelsizeY=1\nBinning=1\n",
                   more, frames.count, step * (double)frames.count, frames.columns, frames.rows,
                   LAB_WHITE);
}

void lab_write_bruker(const char *path, struct lab_frames frames, double step, const char *more)
{
    lab_write_text(path,
                   "[System]\nCamera Pixel Size (um)=7.4\n[Acquisition]\n%s\n[Acquisition]\n"
                   "Filename Prefix=v1.2 a~01\nNumber of files=  %zu\nNumber Of Rows= %zu\n"
                   "Number Of Columns= %zu\nImage Rotation=0.13\nObject to Source (mm)=100\n"
                   "Camera to Source (mm)=200\nImage Pixel Size (um)=1000\nReference Intensity=%d\n"
                   "Rotation Step (deg)=%.17g\nRotation Direction=CC\nScanning Trajectory=ROUND\n",
                   more, frames.count, frames.rows, frames.columns, LAB_WHITE, step);
}

static void put(FILE *file, double value, unsigned bits, bool real, bool big_endian)
{
    unsigned char bytes[8];
    store(bytes, value, bits, real);
    for (unsigned i = 0; i < bits / 8; i++) {
        fputc(bytes[big_endian ? bits / 8 - 1 - i : i], file);
    }
}

void lab_write_mrc(const char *path, struct lab_frames frames, struct lab_mrc style)
{
    double sizes[] = {(double)frames.columns, (double)frames.rows, (double)frames.count};
    double words[256] = {sizes[0],       sizes[1], sizes[2], style.mode,
                         [7] = sizes[0], sizes[1], sizes[2], sizes[0] * style.angstroms,
                         [16] = 1,       2,        3,        [23] = style.tilts ? 4 * sizes[2] : 0};
    FILE *file = create(path);
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        put(file, words[i], 32, i == 10, style.big_endian);
    }
    for (size_t i = 0; style.tilts && i < 2 * frames.count; i++) {
        put(file, round(100 * style.tilts[i / 2]), 16, false, style.big_endian);
    }
    for (size_t i = 0; i < frames.count * frames.rows * frames.columns; i++) {
        put(file, frames.values[i],
            style.mode == 0   ? 8
            : style.mode == 2 ? 32
                              : 16,
            style.mode == 2 || style.mode == 12, style.big_endian);
    }
    fseek(file, 128, SEEK_SET);
    put(file, 4, 16, false, style.big_endian);
    put(file, style.tilts != NULL, 16, false, style.big_endian);
    fseek(file, 208, SEEK_SET);
    fputs("MAP ", file);
    fseek(file, 224, SEEK_SET);
    fputs(style.label ? style.label : "", file);
    ck_assert_int_eq(fclose(file), 0);
}

const char *lab_files_taken(const char *role)
{
    static char text[4096];
    const json_t *files = json_object_get(scan_description(intake_scan()), "files");
    text[0] = '\0';
    for (size_t i = 0; i < json_array_size(files); i++) {
        const json_t *group = json_array_get(files, i);
        if (strcmp(json_string_value(json_object_get(group, "role")), role) == 0) {
            text_append(text, sizeof text, "%s %d;",
                        json_string_value(json_object_get(group, "pattern")),
                        (int)json_integer_value(json_object_get(group, "count")));
        }
    }
    return text;
}
