#include "storage/readers/mrc/header.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/base/files.h"
#include "storage/readers/reading.h"
#include "storage/readers/text/text_file.h"

/* Offsets in bytes. */
enum {
    AT_SIZES = 0,
    AT_MODE = 12,
    AT_SAMPLING = 28,
    AT_CELL = 40,
    AT_ORDER = 64,
    AT_EXTENSION_BYTES = 92,
    AT_EXTENSION_TYPE = 104,
    AT_RECORD_INTEGERS = 128,
    AT_RECORD_REALS = 130,
    AT_IMOD_STAMP = 152,
    AT_IMOD_FLAGS = 156,
    AT_SIGNATURE = 208,
    AT_LABELS = 224,
    AT_FEI_TILT = 100 /* within a record */
};

enum { IMOD_STAMP = 1146047817, OLD_FEI_REALS = 32, LONGEST_SIDE = 1 << 20 };

struct raw {
    char bytes[MRC_HEADER_BYTES + 4 + 1]; /* with the extension's first number, and a NUL */
    bool swapped;
};

static double value_at(const struct raw *raw, size_t offset, enum sample_type type)
{
    return samples_value(raw->bytes + offset, (struct sample_format){type, raw->swapped});
}

static double integer_at(const struct raw *raw, size_t offset)
{
    return value_at(raw, offset, SAMPLE_INT32);
}

/* Many writers leave the machine stamp out, so the byte order is the one that makes sense. */
static bool makes_sense(const struct raw *raw)
{
    bool sound = integer_at(raw, AT_MODE) >= 0 && integer_at(raw, AT_MODE) <= 101 &&
                 integer_at(raw, AT_EXTENSION_BYTES) >= 0;
    for (size_t axis = 0; axis < 3; axis++) {
        double size = integer_at(raw, AT_SIZES + 4 * axis),
               order = integer_at(raw, AT_ORDER + 4 * axis);
        sound = sound && size >= 1 && size < LONGEST_SIDE && order >= 0 && order <= 3;
    }
    return sound;
}

/* Bytes are signed by the standard, but IMOD's are so only if it says so. */
static enum sample_type type_of(const struct raw *raw, int mode)
{
    static const enum sample_type types[] = {
        SAMPLE_INT8, SAMPLE_INT16, SAMPLE_FLOAT32, [6] = SAMPLE_UINT16, [12] = SAMPLE_FLOAT16};
    bool unsigned_bytes = integer_at(raw, AT_IMOD_STAMP) == IMOD_STAMP &&
                          ((int64_t)integer_at(raw, AT_IMOD_FLAGS) & 1) == 0;
    return mode == 0 && unsigned_bytes      ? SAMPLE_UINT8
           : (size_t)mode < COUNT_OF(types) ? types[mode]
                                            : SAMPLE_NONE;
}

static void find_tilts(const struct raw *raw, struct mrc_header *header)
{
    const char *type = raw->bytes + AT_EXTENSION_TYPE;
    size_t integers = (size_t)value_at(raw, AT_RECORD_INTEGERS, SAMPLE_UINT16);
    size_t reals = (size_t)value_at(raw, AT_RECORD_REALS, SAMPLE_UINT16);
    header->tilt.degrees = 1;
    header->tilt.offset = MRC_HEADER_BYTES;
    header->tilt.format.swapped = raw->swapped;
    if (strncmp(type, "FEI", 3) == 0) {
        header->tilt.stride = (size_t)value_at(raw, MRC_HEADER_BYTES, SAMPLE_UINT32);
        header->tilt.offset += AT_FEI_TILT;
        header->tilt.format.type = SAMPLE_FLOAT64;
    } else if (integers == 0 && reals == OLD_FEI_REALS) {
        header->tilt.stride = 4 * reals;
        header->tilt.format.type = SAMPLE_FLOAT32;
    } else if (reals & 1 && (strncmp(type, "SERI", 4) == 0 || !*type)) {
        header->tilt.stride = integers; /* SerialEM has bytes and flags in those two places */
        header->tilt.format.type = SAMPLE_INT16;
        header->tilt.degrees = 0.01;
    }
    if (header->tilt.stride * header->sections > header->start - MRC_HEADER_BYTES) {
        header->tilt.stride = 0;
    }
}

double mrc_axis_in(const char *text)
{
    static const char title[] = "Tilt axis angle";
    const char *at = strcasestr(text, title);
    double angle;
    at = at ? at + strlen(title) : NULL;
    return at && text_file_number(at + strspn(at, " ="), &angle) && fabs(angle) <= 360 ? angle
                                                                                       : NAN;
}

bool mrc_header_read(int file, struct mrc_header *header)
{
    struct raw raw = {0};
    size_t bytes;
    if (!files_size(file, &bytes, IGNORE_FAULT) || bytes < MRC_HEADER_BYTES ||
        !files_read(file, raw.bytes, size_min(bytes, sizeof raw.bytes - 1), 0, IGNORE_FAULT)) {
        return false;
    }
    raw.swapped = !makes_sense(&raw);
    if (!makes_sense(&raw)) {
        return false;
    }
    int mode = (int)integer_at(&raw, AT_MODE);
    double sampling = integer_at(&raw, AT_SAMPLING);
    double pixel = sampling > 0 ? value_at(&raw, AT_CELL, SAMPLE_FLOAT32) / sampling : 0;
    *header = (struct mrc_header){
        .columns = (size_t)integer_at(&raw, AT_SIZES),
        .rows = (size_t)integer_at(&raw, AT_SIZES + 4),
        .sections = (size_t)integer_at(&raw, AT_SIZES + 8),
        .mode = mode,
        .format = {type_of(&raw, mode), raw.swapped},
        .usual_order =
            integer_at(&raw, AT_ORDER) <= 1 && (int)integer_at(&raw, AT_ORDER + 8) % 3 == 0,
        .start = MRC_HEADER_BYTES + (size_t)integer_at(&raw, AT_EXTENSION_BYTES),
        .angstroms = pixel > 0 && pixel < 1e12 && pixel != 1 ? pixel : 0, /* 1 is the default */
    };
    find_tilts(&raw, header);
    for (size_t i = AT_LABELS; i < MRC_HEADER_BYTES; i++) {
        raw.bytes[i] = (char)(raw.bytes[i] ? raw.bytes[i] : ' ');
    }
    /* IMOD keeps that label when it sets the axis upright. */
    header->axis =
        strstr(raw.bytes + AT_LABELS, ", transformed") ? 0 : mrc_axis_in(raw.bytes + AT_LABELS);
    /* A file from before the signature is known by its length. */
    size_t values = header->columns * header->rows * header->sections;
    return memcmp(raw.bytes + AT_SIGNATURE, "MAP", 3) == 0 ||
           bytes == header->start + values * samples_width(header->format.type);
}
