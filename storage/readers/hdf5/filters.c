#include "storage/readers/hdf5/filters.h"

#include <blosc.h>
#include <bzlib.h>
#include <errno.h>
#include <libdeflate.h>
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
    size_t expected; /* the size once all filters are undone; 0 if it is not known */
};

enum outcome { DECODED, NEEDS_ROOM, CORRUPT };
enum { BITSHUFFLE_LZ4 = 2, BITSHUFFLE_ZSTD = 3, FLETCHER_BYTES = 4 };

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

static enum outcome attempt_deflate(struct chunk *chunk)
{
    struct libdeflate_decompressor *inflater = libdeflate_alloc_decompressor();
    if (!inflater) {
        return CORRUPT;
    }
    enum libdeflate_result status =
        libdeflate_zlib_decompress(inflater, chunk->input, chunk->input_left, chunk->output,
                                   chunk->output_size, &chunk->output_size);
    libdeflate_free_decompressor(inflater);
    return status == LIBDEFLATE_SUCCESS              ? DECODED
           : status == LIBDEFLATE_INSUFFICIENT_SPACE ? NEEDS_ROOM
                                                     : CORRUPT;
}

static bool decode_deflate(struct chunk *chunk)
{
    return decode_growing(chunk, size_sum(chunk->expected, FLETCHER_BYTES), attempt_deflate);
}

/* `planes` holds byte 0 of every item, then byte 1, and so on. */
static inline void unshuffle_bytes(const unsigned char *restrict planes,
                                   unsigned char *restrict items, size_t count, size_t item_size)
{
    for (size_t item = 0; item < count; item++) {
        for (size_t byte = 0; byte < item_size; byte++) {
            items[item * item_size + byte] = planes[byte * count + item];
        }
    }
}

static bool decode_shuffle(struct chunk *chunk)
{
    size_t item_size = setting(chunk, 0);
    if (item_size == 0 || !reserve(chunk, chunk->input_left)) {
        return false;
    }
    size_t count = chunk->input_left / item_size, shuffled = count * item_size;
    if (item_size == 2) { /* with a constant size, the loop runs on vectors */
        unshuffle_bytes(chunk->input, chunk->output, count, 2);
    } else if (item_size == 4) {
        unshuffle_bytes(chunk->input, chunk->output, count, 4);
    } else {
        unshuffle_bytes(chunk->input, chunk->output, count, item_size);
    }
    memcpy(chunk->output + shuffled, chunk->input + shuffled, chunk->input_left - shuffled);
    return true;
}

/* Modulo 65535, where only 0 gives 0. */
static uint64_t fold(uint64_t sum)
{
    return sum ? (sum - 1) % 65535 + 1 : 0;
}

/* The sum of the big-endian 16-bit words, and above it the sum of the running sums. */
static uint32_t fletcher32(const unsigned char *bytes, size_t length)
{
    enum { BLOCK = 1 << 20 }; /* over which neither sum overflows */
    uint64_t low = 0, high = 0;
    for (size_t at = 0; at < length;) {
        for (size_t stop = size_min(at + BLOCK, length); at < stop; at += 2) {
            low += (unsigned)bytes[at] << 8 | (at + 1 < length ? bytes[at + 1] : 0U);
            high += low;
        }
        low = fold(low);
        high = fold(high);
    }
    return (uint32_t)(high << 16 | low);
}

static bool decode_fletcher32(struct chunk *chunk)
{
    if (chunk->input_left < FLETCHER_BYTES || !reserve(chunk, chunk->input_left - FLETCHER_BYTES)) {
        return false;
    }
    uint32_t stored; /* little-endian, as this machine is */
    memcpy(chunk->output, chunk->input, chunk->output_size);
    memcpy(&stored, chunk->input + chunk->output_size, sizeof stored);
    return stored == fletcher32(chunk->output, chunk->output_size);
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
        struct chunk chunk = {settings, count, *buffer, bytes, NULL, 0, 0};                        \
        return flags & H5Z_FLAG_REVERSE ? run_decoder(decode_##name, chunk, room, buffer) : 0;     \
    }

DEFINE_FILTER(bzip2)
DEFINE_FILTER(lzf)
DEFINE_FILTER(blosc)
DEFINE_FILTER(lz4)
DEFINE_FILTER(bitshuffle)
DEFINE_FILTER(zstd)

struct filter {
    H5Z_filter_t number; /* in The HDF Group's register */
    const char *name;
    bool (*decode)(struct chunk *chunk); /* NULL if it is only named */
    H5Z_func_t function;                 /* for the library, unless that has its own */
};

static const struct filter filters[] = {
    {H5Z_FILTER_DEFLATE, "gzip", decode_deflate, NULL},
    {H5Z_FILTER_SHUFFLE, "shuffle", decode_shuffle, NULL},
    {H5Z_FILTER_FLETCHER32, "Fletcher32", decode_fletcher32, NULL},
    {305, "LZO", NULL, NULL},
    {307, "bzip2", decode_bzip2, filter_bzip2},
    {32000, "lzf", decode_lzf, filter_lzf},
    {32001, "blosc", decode_blosc, filter_blosc},
    {32004, "lz4", decode_lz4, filter_lz4},
    {32008, "bitshuffle", decode_bitshuffle, filter_bitshuffle},
    {32013, "ZFP", NULL, NULL},
    {32015, "zstd", decode_zstd, filter_zstd},
    {32017, "SZ", NULL, NULL},
    {32019, "JPEG", NULL, NULL},
    {32026, "Blosc2", NULL, NULL},
};

static const struct filter *find_filter(H5Z_filter_t number)
{
    for (size_t i = 0; i < COUNT_OF(filters); i++) {
        if (filters[i].number == number) {
            return &filters[i];
        }
    }
    return NULL;
}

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
        const struct filter *filter = find_filter(number);
        const char *name = filter ? filter->name : stored[0] ? stored : "unnamed";
        return FAIL(fault, FAULT_UNUSABLE_FILE,
                    "%s is compressed with HDF5 filter %d (%s), which ripgd does not have. Save it "
                    "uncompressed, or with gzip, szip, lzf, blosc, lz4, bitshuffle, zstd or bzip2: "
                    "h5repack -f GZIP=1 does so on a machine that has the filter.",
                    path, number, name);
    }
    return true;
}

bool filters_list(hid_t creation, struct filter_pipeline *pipeline)
{
    int count = H5Pget_nfilters(creation);
    bool ok = count > 0 && count <= FILTERS_MAX_STEPS;
    for (pipeline->count = 0; ok && pipeline->count < (size_t)count; pipeline->count++) {
        struct filter_step *step = &pipeline->steps[pipeline->count];
        step->setting_count = FILTERS_MAX_SETTINGS;
        step->filter =
            find_filter(H5Pget_filter2(creation, (unsigned)pipeline->count, NULL,
                                       &step->setting_count, step->settings, 0, NULL, NULL));
        ok = step->filter && step->filter->decode && step->setting_count <= FILTERS_MAX_SETTINGS;
    }
    return ok;
}

bool filters_undo(const struct filter_pipeline *pipeline, uint32_t skipped, void **data,
                  size_t stored, size_t bytes)
{
    for (size_t i = pipeline->count; stored > 0 && i-- > 0;) {
        const struct filter_step *step = &pipeline->steps[i];
        struct chunk chunk = {step->settings, step->setting_count, *data, stored,
                              .expected = bytes};
        if (!(skipped >> i & 1)) {
            stored = run_decoder(step->filter->decode, chunk, &(size_t){0}, data);
        }
    }
    return stored == bytes;
}
