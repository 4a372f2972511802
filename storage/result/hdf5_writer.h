/* Writing small HDF5 objects without a check after each: the first failure sticks, later calls do
 * no harm, and hdf5_writer_close reports it. A writer belongs to one thread. */
#ifndef RIPGD_STORAGE_RESULT_HDF5_WRITER_H
#define RIPGD_STORAGE_RESULT_HDF5_WRITER_H

#include <hdf5.h>

#include "solver/base/fault.h"

struct hdf5_writer {
    hid_t file;
    const char *path; /* borrowed; NULL for a sketch */
    bool failed;
};

/* Opens one of our own files with H5Fopen's flags, quietly and without a lock. Negative on failure.
 */
hid_t hdf5_open_unlocked(const char *path, unsigned flags);

/* Both reserve `room` more bytes on the disk first: HDF5 does not recover from a failed write. */
bool hdf5_writer_create(struct hdf5_writer *writer, const char *path, size_t room,
                        struct fault *fault);
bool hdf5_writer_extend(struct hdf5_writer *writer, const char *path, size_t room,
                        struct fault *fault);
/* A sparse file in memory, where unwritten values take no room. Returns its descriptor, which the
 * caller closes after the writer; or -1. */
int hdf5_writer_sketch(struct hdf5_writer *writer, struct fault *fault);
bool hdf5_writer_close(struct hdf5_writer *writer, struct fault *fault);

/* `nexus_class` may be NULL. */
void hdf5_write_group(struct hdf5_writer *writer, const char *path, const char *nexus_class);

/* Datasets. A rank of 0 makes a scalar. */
void hdf5_write_array(struct hdf5_writer *writer, const char *path, hid_t type, int rank,
                      const hsize_t *shape, const void *values);
void hdf5_write_text(struct hdf5_writer *writer, const char *path, const char *text);
void hdf5_write_texts(struct hdf5_writer *writer, const char *path, const char *const *texts,
                      size_t count);

/* Makes a contiguous, unwritten dataset, and returns the offset of its values in the file. */
size_t hdf5_reserve_array(struct hdf5_writer *writer, const char *path, hid_t type,
                          const hsize_t shape[3]);

/* Attributes of the object at `path`. */
void hdf5_label(struct hdf5_writer *writer, const char *path, const char *name, const char *text);
void hdf5_label_texts(struct hdf5_writer *writer, const char *path, const char *name,
                      const char *const *texts, size_t count);
void hdf5_label_integer(struct hdf5_writer *writer, const char *path, const char *name, int value);
void hdf5_label_real(struct hdf5_writer *writer, const char *path, const char *name, double value);

#endif
