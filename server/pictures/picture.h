/* Float images as 8-bit grey PNG. Safe from any thread. */
#ifndef RIPGD_SERVER_PICTURES_PICTURE_H
#define RIPGD_SERVER_PICTURES_PICTURE_H

#include <stddef.h>

#include "solver/base/fault.h"

struct picture {
    float *values; /* (height, width), row 0 on top */
    size_t width, height;
};

struct picture_style {
    double min, max; /* black and white; NaN takes a percentile of the picture near that end */
    size_t size;     /* the longer side at most, reached by averaging; 0 keeps every pixel */
};

struct picture_png {
    unsigned char *bytes; /* the caller frees them */
    size_t length;
    double min, max; /* the window that was used */
};

bool picture_encode(const struct picture *picture, struct picture_style style,
                    struct picture_png *png, struct fault *fault);

#endif
