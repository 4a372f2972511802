/* Small values, however they are stored. Each is `name` within the object `owner`: a dataset, or
 * else an attribute. */
#ifndef RIPGD_STORAGE_READERS_HDF5_VALUE_H
#define RIPGD_STORAGE_READERS_HDF5_VALUE_H

#include "storage/readers/hdf5/tree.h"

enum { VALUE_TEXT = 256 };

bool value_exists(struct tree *tree, const char *owner, const char *name);

/* Text without its padding: a string of fixed or variable length, or MATLAB's characters. Several
 * strings are joined by colons. False if there is none, or it is empty. */
bool value_text(struct tree *tree, const char *owner, const char *name, char text[VALUE_TEXT]);

/* Whether the text is there and equals `expected`, in any case. */
bool value_is(struct tree *tree, const char *owner, const char *name, const char *expected);

/* One finite number: a scalar, an array that repeats one value, or text. False if there is none. */
bool value_number(struct tree *tree, const char *owner, const char *name, double *number);

/* The same, finite or not. `unit` is set to what follows the number in a text such as "20.1nm". */
bool value_quantity(struct tree *tree, const char *owner, const char *name, double *number,
                    char unit[VALUE_TEXT]);

/* A vector of numbers, finite or not, as far as it was written. The caller frees it. */
double *value_vector(struct tree *tree, const char *path, size_t *count, struct fault *fault);

/* The same for one that a scan can do without: NULL if there is none, and with a warning if it is
 * there but cannot be read. */
double *value_optional_vector(struct tree *tree, const char *path, size_t *count);

/* The unit that the dataset at `path` states. */
bool value_unit(struct tree *tree, const char *path, char unit[VALUE_TEXT]);

#endif
