#include "server/pictures/picture.h"

#include <math.h>
#include <png.h>
#include <stdlib.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"

enum { WINDOW_SAMPLES = 16384 };

/* The fraction of pixels that the automatic window clips at each end, so that a few hot ones do not
 * darken the rest. */
static const double clipped_fraction = 0.001;

static int compare_floats(const void *left, const void *right)
{
    float a = *(const float *)left, b = *(const float *)right;
    return (a > b) - (a < b);
}

static void find_extremes(const float *values, size_t count, double *low, double *high)
{
    for (size_t i = 0; i < count; i++) {
        *low = fmin(*low, values[i]);
        *high = fmax(*high, values[i]);
    }
}

static bool choose_window(const struct picture *picture, struct picture_png *png)
{
    if (!isnan(png->min) && !isnan(png->max)) {
        return true;
    }
    size_t pixels = picture->width * picture->height, count = size_min(pixels, WINDOW_SAMPLES);
    float *samples = memory_array(count, sizeof *samples);
    if (!samples) {
        return false;
    }
    struct random random = {0};
    for (size_t i = 0; i < count; i++) {
        samples[i] = picture->values[count == pixels ? i : random_below(&random, pixels)];
    }
    qsort(samples, count, sizeof *samples, compare_floats);
    size_t clipped = (size_t)(clipped_fraction * (double)count);
    double low = samples[clipped], high = samples[count - 1 - clipped];
    free(samples);
    if (low == high) { /* a tiny object on an empty background */
        find_extremes(picture->values, pixels, &low, &high);
    }
    png->min = isnan(png->min) ? low : png->min;
    png->max = isnan(png->max) ? high : png->max;
    return true;
}

static double box_mean(const struct picture *picture, size_t left, size_t right, size_t top,
                       size_t bottom)
{
    double sum = 0;
    for (size_t y = top; y < bottom; y++) {
        for (size_t x = left; x < right; x++) {
            sum += picture->values[y * picture->width + x];
        }
    }
    return sum / (double)((right - left) * (bottom - top));
}

static void shade(const struct picture *picture, const struct picture_png *png, size_t width,
                  size_t height, unsigned char *greys)
{
    double gain = png->max > png->min ? 255 / (png->max - png->min) : 0;
    bool reduced = width != picture->width || height != picture->height;
    for (size_t y = 0; y < height; y++) {
        size_t top = y * picture->height / height, bottom = (y + 1) * picture->height / height;
        for (size_t x = 0; x < width; x++) {
            double value = reduced ? box_mean(picture, x * picture->width / width,
                                              (x + 1) * picture->width / width, top, bottom)
                                   : picture->values[y * width + x];
            double grey = (value - png->min) * gain + 0.5;
            greys[y * width + x] = grey >= 255 ? 255 : grey >= 0 ? (unsigned char)grey : 0;
        }
    }
}

static size_t reduce(size_t side, size_t longer, size_t limit)
{
    return limit && limit < longer ? size_max(1, (side * limit + longer / 2) / longer) : side;
}

bool picture_encode(const struct picture *picture, struct picture_style style,
                    struct picture_png *png, struct fault *fault)
{
    size_t longer = size_max(picture->width, picture->height);
    size_t width = reduce(picture->width, longer, style.size);
    size_t height = reduce(picture->height, longer, style.size);
    if (width > PNG_USER_WIDTH_MAX || height > PNG_USER_HEIGHT_MAX) {
        return FAIL(fault, FAULT_INVALID, "The picture is too large for a PNG. Give a size.");
    }
    png_image image = {
        .version = PNG_IMAGE_VERSION,
        .width = (png_uint_32)width,
        .height = (png_uint_32)height,
        .format = PNG_FORMAT_GRAY,
        .flags = PNG_IMAGE_FLAG_FAST,
    };
    png_alloc_size_t length = 2 * (width + 1) * height + 4096; /* beyond deflate's worst case */
    *png = (struct picture_png){.bytes = malloc(length), .min = style.min, .max = style.max};
    unsigned char *greys = memory_array(width, height);
    bool ok = png->bytes && greys && choose_window(picture, png);
    if (ok) {
        shade(picture, png, width, height, greys);
        ok = png_image_write_to_memory(&image, png->bytes, &length, 0, greys, 0, NULL);
    }
    free(greys);
    if (!ok) {
        free(png->bytes);
        png->bytes = NULL;
        return FAIL_MEMORY(fault);
    }
    png->length = length;
    return true;
}
