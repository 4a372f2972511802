/* A scan as the ingest child leaves it: a folder of plain little-endian arrays and a description.
 *
 *   description.json   layout, shape {views, rows, columns}, geometry, warnings [text, ...], and
 *                      where present truth {slices, size}, matrix {rows, pixels, entries} and
 *                      source {type, name, probe}, flat_frames, energy_kev, propagation_mm, files,
 *                      unconfirmed [field of the geometry, ...], view_numbers, declared_views, and
 *                      shifts_origin if the geometry's shifts are stage positions
 *   sinogram.f32       finite line integrals, (rows, views, columns)
 *   flat.f32           with flat_frames: the first flat field less the dark, (rows, columns)
 *   truth.f32          (slices, size, size) per length unit; slices is 1 or the number of rows
 *   matrix.starts.u64, matrix.indices.u32, matrix.values.f32   see solver/geometry/sparse.h
 *
 * `geometry` holds only what the file says, under the API's names, with angles in degrees. An open
 * scan is read-only, and any number of threads may use it at once. */
#ifndef RIPGD_STORAGE_SCAN_SCAN_H
#define RIPGD_STORAGE_SCAN_SCAN_H

#include "solver/geometry/sparse.h"
#include "storage/scan/description.h"

struct scan;

/* Trusts nothing in the folder: the description, and each array's size against it, are checked. */
struct scan *scan_open(const char *folder, struct fault *fault);

/* A scan that has only a shape, a geometry and warnings, which it takes from a dataset's
 * description. It serves to check a job on a dataset whose frames are yet to come, and cannot be
 * read. */
struct scan *scan_declare(const json_t *dataset, struct fault *fault);
void scan_close(struct scan *scan); /* NULL is allowed */

/* Borrowed from the scan; do not change it. */
const json_t *scan_description(const struct scan *scan);
struct scan_shape scan_shape(const struct scan *scan);

/* One detector row's sinogram, (views, columns), and one view's projection, (rows, columns). */
bool scan_read_row(const struct scan *scan, size_t row, float *sinogram, struct fault *fault);
bool scan_read_view(const struct scan *scan, size_t view, float *projection, struct fault *fault);
bool scan_read_line(const struct scan *scan, size_t view, size_t row, float *line,
                    struct fault *fault); /* one row of one view */

/* A row of the flat field; 0 at a dead pixel. */
bool scan_has_flat(const struct scan *scan);
bool scan_read_flat(const struct scan *scan, size_t row, float *line, struct fault *fault);

/* The side of the true image in pixels, or 0 if the file had none. */
size_t scan_truth_size(const struct scan *scan);
bool scan_read_truth(const struct scan *scan, size_t row, float *image, struct fault *fault);

/* The user's system matrix, mapped and validated, valid until scan_close; NULL if there is none. */
const struct sparse_matrix *scan_matrix(const struct scan *scan);

#endif
