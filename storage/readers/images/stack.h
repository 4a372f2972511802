/* The frames of a series of TIFF files, as one set. Files are open only while they are read. */
#ifndef RIPGD_STORAGE_READERS_IMAGES_STACK_H
#define RIPGD_STORAGE_READERS_IMAGES_STACK_H

#include "storage/base/buffer.h"
#include "storage/readers/images/series.h"
#include "storage/readers/images/tiff.h"
#include "storage/readers/recording.h"

struct image_stack {
    struct sample_set frames;
    struct tiff_page usual; /* of most files */
    const struct inventory *inventory;
    struct image_series series;
    struct buffer pages; /* where each frame is */
};

/* Looks into each file, and gives it the use. One that is missing, cut or unlike the others stands
 * for one frame, which `check_written` refuses. The recording owns the stack. NULL on failure. */
struct image_stack *image_stack_open(struct recording *recording, struct image_series series,
                                     enum file_use use, struct fault *fault);

/* Adds all frames as flats or darks. They must be whole, and as large as the views. */
bool image_stack_add_references(struct recording *recording, struct image_series series,
                                enum file_use use, double position, struct fault *fault);

/* How many frames a series has, if its files are like its first. */
size_t image_stack_guess_frames(const struct inventory *inventory, struct image_series series);

bool image_stack_check(const struct frameset *set, struct frame_range range, struct fault *fault);

/* The members of a reader whose sets are image stacks. */
#define IMAGE_STACK_READER SAMPLE_SET_READER, .check_written = image_stack_check

#endif
