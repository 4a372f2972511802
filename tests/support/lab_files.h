/* Writing the files of scanners and cameras. Folders are made as needed. */
#ifndef RIPGD_TESTS_SUPPORT_LAB_FILES_H
#define RIPGD_TESTS_SUPPORT_LAB_FILES_H

#include <stdbool.h>
#include <stddef.h>

struct lab_frames {
    const double *values;
    size_t count, rows, columns;
};

/* All zero is plain little-endian uint16 in one strip. */
struct lab_tiff {
    const char *mode; /* libtiff's, such as "wb" or "w8" */
    unsigned bits, format, compression, predictor, strip_rows, tile;
    const char *description;
    float resolution;
    bool thumbnail; /* follows the pages */
};

void lab_write_tiff(const char *path, struct lab_frames pages, struct lab_tiff style);

/* A file a frame. `pattern` has one %d, which counts from `first`. */
void lab_write_series(const char *pattern, int first, struct lab_frames frames,
                      struct lab_tiff style);

__attribute__((format(printf, 2, 3))) void lab_write_text(const char *path, const char *format,
                                                          ...);

/* A line for each angle: `line` has a %d for its number and a %g. */
void lab_write_angles(const char *path, const char *title, const char *line, const double *angles,
                      size_t count);

void lab_write_tar(const char *path, const char *folder);

/* The settings of a cone scan with a magnification of 2 and pixels of 2 mm, as the spheres have.
 * `more` are further lines, which come first, in a section of their own, and so override. */
void lab_write_nikon(const char *path, struct lab_frames frames, double step, const char *more);
void lab_write_waygate(const char *path, struct lab_frames frames, double step, const char *more);
void lab_write_bruker(const char *path, struct lab_frames frames, double step, const char *more);
enum { LAB_WHITE = 60000 };

struct lab_mrc {
    int mode; /* 0, 1, 2, 6, or 12 for whole numbers up to 2047 */
    bool big_endian;
    float angstroms;
    const char *label;
    const double *tilts; /* for SerialEM's extended header */
};

void lab_write_mrc(const char *path, struct lab_frames frames, struct lab_mrc style);

/* What the latest intake says of a role's files, as "PATTERN COUNT;" for each group. */
const char *lab_files_taken(const char *role);

#endif
