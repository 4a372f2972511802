#include "storage/readers/hdf5/filters.h"

#include <blosc.h>
#include <bzlib.h>
#include <errno.h>
#include <limits.h>
#include <lz4.h>
#include <lzf.h>
#include <stdlib.h>
#include <string.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "solver/base/memory.h"

/* A filter's input and output. A decoder allocates the output, also when it then fails. */
struct chunk {
    const unsigned *settings;
    size_t setting_count;
    const unsigned char *input;
    size_t input_left;
    unsigned char *output;
    size_t output_size;
};

enum outcome { DECODED, NEEDS_ROOM, CORRUPT };
enum { BITSHUFFLE_LZ4 = 2, BITSHUFFLE_ZSTD = 3 };

static size_t setting(const struct chunk *chunk, size_t index)
{
    return index < chunk->setting_count ? chunk->settings[index] : 0;
}

static bool reserve(struct chunk *chunk, size_t bytes)
{
    free(chunk->output);
    chunk->output = bytes > 0 && bytes <= UINT32_MAX ? malloc(bytes) : NULL; /* HDF5's own limit */
    chunk->output_size = bytes;
    return chunk->output;
}

/* Consumes `bytes` of input; NULL if there are fewer. */
static const unsigned char *take(struct chunk *chunk, size_t bytes)
{
    if (bytes > chunk->input_left) {
        return NULL;
    }
    chunk->input += bytes;
    chunk->input_left -= bytes;
    return chunk->input - bytes;
}

static bool take_big_endian(struct chunk *chunk, size_t bytes, size_t *number)
{
    const unsigned char *digits = take(chunk, bytes);
    *number = 0;
    for (size_t i = 0; digits && i < bytes; i++) {
        *number = *number << 8 | digits[i];
    }
    return digits;
}

/* For streams that do not state their size: doubles the room until they fit. */
static bool decode_growing(struct chunk *chunk, size_t guess,
                           enum outcome (*attempt)(struct chunk *chunk))
{
    enum outcome outcome = NEEDS_ROOM;
    for (size_t room = guess ? guess : 4 * chunk->input_left;
         outcome == NEEDS_ROOM && reserve(chunk, room); room *= 2) {
        outcome = attempt(chunk);
    }
    return outcome == DECODED;
}

static enum outcome attempt_lzf(struct chunk *chunk)
{
    errno = 0;
    chunk->output_size = lzf_decompress(chunk->input, (unsigned)chunk->input_left, chunk->output,
                                        (unsigned)chunk->output_size);
    return chunk->output_size ? DECODED : errno == E2BIG ? NEEDS_ROOM : CORRUPT;
}

static bool decode_lzf(struct chunk *chunk)
{
    return decode_growing(chunk, setting(chunk, 2), attempt_lzf);
}

static enum outcome attempt_bzip2(struct chunk *chunk)
{
    unsigned size = (unsigned)chunk->output_size;
    int status = BZ2_bzBuffToBuffDecompress((char *)chunk->output, &size, (char *)chunk->input,
                                            (unsigned)chunk->input_left, 0, 0);
    chunk->output_size = size;
    return status == BZ_OK ? DECODED : status == BZ_OUTBUFF_FULL ? NEEDS_ROOM : CORRUPT;
}

static bool decode_bzip2(struct chunk *chunk)
{
    return decode_growing(chunk, 0, attempt_bzip2);
}

static enum outcome attempt_zstd(struct chunk *chunk)
{
    size_t size =
        ZSTD_decompress(chunk->output, chunk->output_size, chunk->input, chunk->input_left);
    chunk->output_size = size;
    return !ZSTD_isError(size)                                      ? DECODED
           : ZSTD_getErrorCode(size) == ZSTD_error_dstSize_tooSmall ? NEEDS_ROOM
                                                                    : CORRUPT;
}

static bool decode_zstd(struct chunk *chunk)
{
    unsigned long long size = ZSTD_getFrameContentSize(chunk->input, chunk->input_left);
    return decode_growing(chunk, size == ZSTD_CONTENTSIZE_UNKNOWN ? 0 : size, attempt_zstd);
}

static bool decode_blosc(struct chunk *chunk)
{
    size_t size;
    return blosc_cbuffer_validate(chunk->input, chunk->input_left, &size) == 0 &&
           reserve(chunk, size) &&
           blosc_decompress_ctx(chunk->input, chunk->output, size, 1) == (int)size;
}

static bool expand_lz4(const unsigned char *input, size_t stored, unsigned char *output,
                       size_t size)
{
    return stored <= INT_MAX && size <= INT_MAX &&
           LZ4_decompress_safe((const char *)input, (char *)output, (int)stored, (int)size) ==
               (int)size;
}

/* The LZ4 and bitshuffle filters share a frame: the size (8 bytes), the size of a block (4), and
 * then each block behind its stored size (4). */
static bool take_frame_header(struct chunk *chunk, size_t *block)
{
    size_t size;
    return take_big_endian(chunk, 8, &size) && take_big_endian(chunk, 4, block) &&
           reserve(chunk, size);
}

static const unsigned char *take_block(struct chunk *chunk, size_t *stored)
{
    return take_big_endian(chunk, 4, stored) ? take(chunk, *stored) : NULL;
}

static bool decode_lz4(struct chunk *chunk)
{
    size_t block;
    if (!take_frame_header(chunk, &block) || block == 0) {
        return false;
    }
    for (size_t done = 0; done < chunk->output_size; done += block) {
        size_t size = size_min(block, chunk->output_size - done);
        size_t stored;
        const unsigned char *input = take_block(chunk, &stored);
        if (input && stored == size) {
            memcpy(chunk->output + done, input, size);
        } else if (!input || !expand_lz4(input, stored, chunk->output + done, size)) {
            return false;
        }
    }
    return true;
}

/* Transposes the 8 × 8 bits of a word, by swapping ever larger off-diagonal squares. */
static uint64_t transpose_bits(uint64_t word)
{
    uint64_t swap = (word ^ word >> 7) & 0x00AA00AA00AA00AAU;
    word ^= swap ^ swap << 7;
    swap = (word ^ word >> 14) & 0x0000CCCC0000CCCCU;
    word ^= swap ^ swap << 14;
    swap = (word ^ word >> 28) & 0x00000000F0F0F0F0U;
    return word ^ swap ^ swap << 28;
}

/* `planes` holds bit 0 of every item, then bit 1, and so on; `count` is a multiple of 8. */
static void unshuffle_bits(const unsigned char *planes, unsigned char *items, size_t count,
                           size_t item_size)
{
    size_t plane = count / 8;
    for (size_t byte = 0; byte < item_size; byte++) {
        for (size_t octet = 0; octet < plane; octet++) {
            uint64_t word = 0;
            for (size_t bit = 0; bit < 8; bit++) {
                word |= (uint64_t)planes[(8 * byte + bit) * plane + octet] << 8 * bit;
            }
            word = transpose_bits(word);
            for (size_t item = 0; item < 8; item++) {
                items[(8 * octet + item) * item_size + byte] = (unsigned char)(word >> 8 * item);
            }
        }
    }
}

static const unsigned char *take_planes(struct chunk *chunk, unsigned char *scratch, size_t size)
{
    size_t codec = setting(chunk, 4);
    if (codec == 0) {
        return take(chunk, size);
    }
    size_t stored;
    const unsigned char *input = take_block(chunk, &stored);
    bool ok = input &&
              (codec == BITSHUFFLE_LZ4 ? expand_lz4(input, stored, scratch, size)
                                       : codec == BITSHUFFLE_ZSTD &&
                                             ZSTD_decompress(scratch, size, input, stored) == size);
    return ok ? scratch : NULL;
}

static bool decode_bitshuffle(struct chunk *chunk)
{
    size_t item_size = setting(chunk, 2);
    size_t block = setting(chunk, 3) * item_size;
    if (item_size == 0 || !(setting(chunk, 4) ? take_frame_header(chunk, &block)
                                              : reserve(chunk, chunk->input_left))) {
        return false;
    }
    block = block ? block : size_max(8192 / item_size / 8 * 8, 128) * item_size;
    size_t shuffled = chunk->output_size / (8 * item_size) * (8 * item_size);
    unsigned char *scratch = malloc(size_min(block, shuffled) + 1);
    bool ok = scratch && block % (8 * item_size) == 0;
    for (size_t done = 0; ok && done < shuffled; done += block) {
        size_t size = size_min(block, shuffled - done);
        const unsigned char *planes = take_planes(chunk, scratch, size);
        ok = planes;
        if (ok) {
            unshuffle_bits(planes, chunk->output + done, size / item_size, item_size);
        }
    }
    free(scratch);
    /* The last few items are stored as they are. */
    const unsigned char *rest = ok ? take(chunk, chunk->output_size - shuffled) : NULL;
    return rest && memcpy(chunk->output + shuffled, rest, chunk->output_size - shuffled);
}

static size_t run_decoder(bool (*decode)(struct chunk *chunk), struct chunk chunk, size_t *room,
                          void **buffer)
{
    if (!decode(&chunk)) {
        free(chunk.output);
        return 0;
    }
    free(*buffer);
    *buffer = chunk.output;
    *room = chunk.output_size;
    return chunk.output_size;
}

/* HDF5 passes a filter no context, so each needs a function of its own. */
#define DEFINE_FILTER(name)                                                                        \
    static size_t filter_##name(unsigned flags, size_t count, const unsigned settings[],           \
                                size_t bytes, size_t *room, void **buffer)                         \
    {                                                                                              \
        struct chunk chunk = {settings, count, *buffer, bytes, NULL, 0};                           \
        return flags & H5Z_FLAG_REVERSE ? run_decoder(decode_##name, chunk, room, buffer) : 0;     \
    }

DEFINE_FILTER(bzip2)
DEFINE_FILTER(lzf)
DEFINE_FILTER(blosc)
DEFINE_FILTER(lz4)
DEFINE_FILTER(bitshuffle)
DEFINE_FILTER(zstd)

/* The numbers are those of The HDF Group's register. Those without a function are only named. */
static const struct {
    H5Z_filter_t number;
    const char *name;
    H5Z_func_t function;
} filters[] = {
    {305, "LZO", NULL},         {307, "bzip2", filter_bzip2},
    {32000, "lzf", filter_lzf}, {32001, "blosc", filter_blosc},
    {32004, "lz4", filter_lz4}, {32008, "bitshuffle", filter_bitshuffle},
    {32013, "ZFP", NULL},       {32015, "zstd", filter_zstd},
    {32017, "SZ", NULL},        {32019, "JPEG", NULL},
    {32026, "Blosc2", NULL},
};

bool filters_register(void)
{
    for (size_t i = 0; i < COUNT_OF(filters); i++) {
        H5Z_class2_t filter = {.version = H5Z_CLASS_T_VERS,
                               .id = filters[i].number,
                               .decoder_present = 1,
                               .name = filters[i].name,
                               .filter = filters[i].function};
        if (filter.filter && H5Zregister(&filter) < 0) {
            return false;
        }
    }
    return true;
}

bool filters_check(hid_t creation, const char *path, struct fault *fault)
{
    int count = H5Pget_nfilters(creation);
    for (int index = 0; index < count; index++) {
        char stored[80] = "";
        H5Z_filter_t number = H5Pget_filter2(creation, (unsigned)index, NULL, NULL, NULL,
                                             sizeof stored, stored, NULL);
        if (number >= 0 && H5Zfilter_avail(number) > 0) {
            continue;
        }
        const char *name = stored[0] ? stored : "unnamed";
        for (size_t i = 0; i < COUNT_OF(filters); i++) {
            name = filters[i].number == number ? filters[i].name : name;
        }
        return FAIL(fault, FAULT_UNUSABLE_FILE,
                    "%s is compressed with HDF5 filter %d (%s), which ripgd does not have. Save it "
                    "uncompressed, or with gzip, szip, lzf, blosc, lz4, bitshuffle, zstd or bzip2: "
                    "h5repack -f GZIP=1 does so on a machine that has the filter.",
                    path, number, name);
    }
    return true;
}
