/* Frames on which the axis of rotation lies along the rows, as a camera on its side takes them. */
#ifndef RIPGD_STORAGE_READERS_TURNED_H
#define RIPGD_STORAGE_READERS_TURNED_H

#include "storage/readers/recording.h"

/* Exchanges rows and columns of all the recording's frames. Their reader must be concurrent. */
bool turned_apply(struct recording *recording, struct fault *fault);

/* What the parameter `axes` says of a stack of images: 1 if it is turned, 0 if not, and −1 without
 * that parameter. */
bool turned_asked(const struct reading *reading, int *turned, struct fault *fault);

#endif
