/* Writing HDF5 files for the readers to read. Groups on a path are made as needed. */
#ifndef RIPGD_TESTS_SUPPORT_H5_FILE_H
#define RIPGD_TESTS_SUPPORT_H5_FILE_H

#include <hdf5.h>

/* Sizes, ending with 0 unless there are three. */
struct h5_shape {
    hsize_t sizes[3];
};
#define SHAPE(...) ((struct h5_shape){{__VA_ARGS__}})

hid_t h5_create(const char *name);
hid_t h5_edit(const char *name);
void h5_close(hid_t file);

hid_t h5_space(struct h5_shape shape);

/* A dataset with a type and creation properties; nothing is written if `values` is NULL. */
void h5_put_as(hid_t file, const char *path, struct h5_shape shape, const double *values,
               hid_t type, hid_t creation);
void h5_put(hid_t file, const char *path, struct h5_shape shape, const double *values);
void h5_put_number(hid_t file, const char *path, double value);
void h5_put_quantity(hid_t file, const char *path, double value, const char *unit);
void h5_put_text(hid_t file, const char *path, const char *text); /* of variable length */

/* Attributes. The text is of fixed length, without a terminator. */
void h5_mark(hid_t file, const char *path, const char *name, const char *text);
void h5_mark_numbers(hid_t file, const char *path, const char *name, struct h5_shape shape,
                     const double *values);

void h5_group(hid_t file, const char *path);
void h5_link(hid_t file, const char *path, const char *other_file, const char *other_path);
void h5_remove(hid_t file, const char *path);

#endif
