/* Pixel values as files store them, and their conversion. Safe from any thread. */
#ifndef RIPGD_STORAGE_READERS_SAMPLES_H
#define RIPGD_STORAGE_READERS_SAMPLES_H

#include "storage/readers/frames.h"

enum sample_type {
    SAMPLE_NONE,
    SAMPLE_UINT8,
    SAMPLE_INT8,
    SAMPLE_UINT16,
    SAMPLE_INT16,
    SAMPLE_UINT32,
    SAMPLE_INT32,
    SAMPLE_FLOAT16,
    SAMPLE_FLOAT32,
    SAMPLE_FLOAT64
};

struct sample_format {
    enum sample_type type;
    bool swapped; /* against this machine's byte order */
};

static inline struct sample_format samples_little_endian(enum sample_type type)
{
    return (struct sample_format){type, __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__};
}

/* Where values go: one of the two is NULL. `narrow` takes only unsigned types of up to 16 bits. */
struct sample_target {
    float *floats;
    uint16_t *narrow;
};

size_t samples_width(enum sample_type type); /* in bytes */
const char *samples_name(enum sample_type type);

/* Sets a set's `integer` and `narrow`. */
void samples_mark(struct frameset *set, enum sample_type type);

/* For a set whose files are opened for each read: the rows that make that cheap, in whole bands. */
size_t samples_rows_worth_opening(enum sample_type type, size_t rows, size_t columns, size_t band);

struct sample_target samples_advance(struct sample_target target, size_t count);

/* `stored` needs no alignment. */
void samples_convert(const void *stored, struct sample_format format, size_t count,
                     struct sample_target target);
double samples_value(const void *stored, struct sample_format format);

/* Reads values that follow each other in a file. */
bool samples_read(int file, size_t offset, struct sample_format format, size_t count,
                  struct sample_target target, struct fault *fault);

/* For a reader whose sets have one function for both targets, as `read`. */
struct sample_set {
    struct frameset set;
    bool (*read)(const struct frameset *set, size_t frame, size_t first_row, size_t rows,
                 struct sample_target target, struct fault *fault);
};

bool sample_set_read(const struct frameset *set, struct frame_range range, float *values,
                     struct fault *fault);
bool sample_set_read_narrow(const struct frameset *set, struct frame_range range, uint16_t *values,
                            struct fault *fault);

#define SAMPLE_SET_READER                                                                          \
    .read_frames = sample_set_read, .read_narrow = sample_set_read_narrow, .concurrent = true

#endif
