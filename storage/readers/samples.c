#include "storage/readers/samples.h"

#include <math.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/base/files.h"

enum { BLOCK_BYTES = 32768, BLOCK_VALUES = 1024 };

static const struct {
    const char *name;
    size_t width;
} types[] = {
    [SAMPLE_NONE] = {"nothing", 1},    [SAMPLE_UINT8] = {"uint8", 1},
    [SAMPLE_INT8] = {"int8", 1},       [SAMPLE_UINT16] = {"uint16", 2},
    [SAMPLE_INT16] = {"int16", 2},     [SAMPLE_UINT32] = {"uint32", 4},
    [SAMPLE_INT32] = {"int32", 4},     [SAMPLE_FLOAT16] = {"float16", 2},
    [SAMPLE_FLOAT32] = {"float32", 4}, [SAMPLE_FLOAT64] = {"float64", 8},
};

/* Aligned, and in this machine's order. */
union block {
    uint8_t uint8[BLOCK_VALUES];
    int8_t int8[BLOCK_VALUES];
    uint16_t uint16[BLOCK_VALUES];
    int16_t int16[BLOCK_VALUES];
    uint32_t uint32[BLOCK_VALUES];
    int32_t int32[BLOCK_VALUES];
    uint64_t uint64[BLOCK_VALUES];
    float float32[BLOCK_VALUES];
    double float64[BLOCK_VALUES];
};

size_t samples_width(enum sample_type type)
{
    return types[type].width;
}

const char *samples_name(enum sample_type type)
{
    return types[type].name;
}

void samples_mark(struct frameset *set, enum sample_type type)
{
    static const double greatest[SAMPLE_FLOAT64 + 1] = {[SAMPLE_UINT8] = UINT8_MAX,
                                                        [SAMPLE_INT8] = INT8_MAX,
                                                        [SAMPLE_UINT16] = UINT16_MAX,
                                                        [SAMPLE_INT16] = INT16_MAX};
    set->greatest = greatest[type];
    set->integer = type < SAMPLE_FLOAT16;
    set->narrow = type == SAMPLE_UINT8 || type == SAMPLE_UINT16;
}

size_t samples_rows_worth_opening(enum sample_type type, size_t rows, size_t columns, size_t band)
{
    /* With more rows, the tiles of narrow frames would outgrow the cache. */
    enum { READ_BYTES = 1 << 17, READ_ROWS = 64 };
    size_t wanted = size_min(READ_BYTES / (columns * samples_width(type)), READ_ROWS);
    return size_min(band * size_max(wanted / band, 1), rows);
}

struct sample_target samples_advance(struct sample_target target, size_t count)
{
    return target.floats ? (struct sample_target){.floats = target.floats + count}
                         : (struct sample_target){.narrow = target.narrow + count};
}

static void load_block(union block *block, const void *stored, struct sample_format format,
                       size_t count)
{
    size_t width = samples_width(format.type);
    memcpy(block, stored, count * width);
    for (size_t i = 0; format.swapped && width == 2 && i < count; i++) {
        block->uint16[i] = __builtin_bswap16(block->uint16[i]);
    }
    for (size_t i = 0; format.swapped && width == 4 && i < count; i++) {
        block->uint32[i] = __builtin_bswap32(block->uint32[i]);
    }
    for (size_t i = 0; format.swapped && width == 8 && i < count; i++) {
        block->uint64[i] = __builtin_bswap64(block->uint64[i]);
    }
}

/* IEEE 754's binary16 has a sign, 5 bits of exponent and 10 of fraction. Moved into a float's
 * places, it is too small by 2^112, the difference between their exponents' biases. */
static float from_half(uint16_t half)
{
    uint32_t bits = (half & 0x7FFFU) << 13;
    float size;
    memcpy(&size, &bits, sizeof size);
    size = (half & 0x7C00) != 0x7C00 ? size * 0x1p112F : half & 0x3FF ? NAN : INFINITY;
    return half & 0x8000 ? -size : size;
}

#define CONVERT(type, values, convert)                                                             \
    case type:                                                                                     \
        for (size_t i = 0; i < count; i++) {                                                       \
            floats[i] = convert((values)[i]);                                                      \
        }                                                                                          \
        break

static void to_floats(const union block *block, enum sample_type type, size_t count, float *floats)
{
    switch (type) {
        CONVERT(SAMPLE_UINT8, block->uint8, (float));
        CONVERT(SAMPLE_INT8, block->int8, (float));
        CONVERT(SAMPLE_UINT16, block->uint16, (float));
        CONVERT(SAMPLE_INT16, block->int16, (float));
        CONVERT(SAMPLE_UINT32, block->uint32, (float));
        CONVERT(SAMPLE_INT32, block->int32, (float));
        CONVERT(SAMPLE_FLOAT16, block->uint16, from_half);
        CONVERT(SAMPLE_FLOAT64, block->float64, (float));
    default:
        memcpy(floats, block->float32, count * sizeof *floats);
    }
}

void samples_convert(const void *stored, struct sample_format format, size_t count,
                     struct sample_target target)
{
    union block block;
    for (size_t done = 0; done < count; done += BLOCK_VALUES) {
        size_t length = size_min(BLOCK_VALUES, count - done);
        load_block(&block, (const char *)stored + done * samples_width(format.type), format,
                   length);
        if (target.floats) {
            to_floats(&block, format.type, length, target.floats + done);
        } else if (format.type == SAMPLE_UINT16) {
            memcpy(target.narrow + done, block.uint16, length * sizeof *target.narrow);
        } else {
            for (size_t i = 0; i < length; i++) {
                target.narrow[done + i] = block.uint8[i];
            }
        }
    }
}

double samples_value(const void *stored, struct sample_format format)
{
    union block block;
    float value;
    load_block(&block, stored, format, 1);
    to_floats(&block, format.type, 1, &value);
    return format.type == SAMPLE_FLOAT64  ? block.float64[0]
           : format.type == SAMPLE_INT32  ? block.int32[0]
           : format.type == SAMPLE_UINT32 ? block.uint32[0]
                                          : (double)value;
}

bool samples_read(int file, size_t offset, struct sample_format format, size_t count,
                  struct sample_target target, struct fault *fault)
{
    size_t width = samples_width(format.type);
    if (!format.swapped && format.type == (target.floats ? SAMPLE_FLOAT32 : SAMPLE_UINT16)) {
        void *values = target.floats ? (void *)target.floats : (void *)target.narrow;
        return files_read(file, values, count * width, offset, fault);
    }
    char stored[BLOCK_BYTES];
    for (size_t done = 0, length; done < count; done += length) {
        length = size_min(sizeof stored / width, count - done);
        if (!files_read(file, stored, length * width, offset + done * width, fault)) {
            return false;
        }
        samples_convert(stored, format, length, samples_advance(target, done));
    }
    return true;
}

static bool read_each(const struct frameset *set, struct frame_range range,
                      struct sample_target target, struct fault *fault)
{
    size_t values = range.rows * set->sizes[ROLE_COLUMN];
    bool ok = true;
    for (size_t i = 0; ok && i < range.frames; i++) {
        ok = ((const struct sample_set *)set)
                 ->read(set, range.first_frame + i, range.first_row, range.rows,
                        samples_advance(target, i * values), fault);
    }
    return ok;
}

bool sample_set_read(const struct frameset *set, struct frame_range range, float *values,
                     struct fault *fault)
{
    return read_each(set, range, (struct sample_target){.floats = values}, fault);
}

bool sample_set_read_narrow(const struct frameset *set, struct frame_range range, uint16_t *values,
                            struct fault *fault)
{
    return read_each(set, range, (struct sample_target){.narrow = values}, fault);
}
