/* Angles in a file beside the frames: finding it, and matching its lines to the views. */
#ifndef RIPGD_STORAGE_READERS_TEXT_ANGLE_FILE_H
#define RIPGD_STORAGE_READERS_TEXT_ANGLE_FILE_H

#include "storage/readers/recording.h"

struct angle_file {
    const char *name; /* NULL if there is no file */
    double *degrees;  /* the caller frees them, even after a failure */
    size_t count;
    double scale; /* degrees in one of the file's numbers */
};

/* The file that `angles_path` names, unless that is empty. Without it, `usual`; which may be
 * NO_FILE. */
bool angle_file_choose(struct recording *recording, size_t usual, size_t *file,
                       struct fault *fault);

/* Whether a file is nearer in name to another scan with one of these suffixes than to the master.
 */
bool angle_file_is_anothers(const struct inventory *inventory, size_t file, const char *suffixes);

/* Whether its name says more than that it is a list, and is not that of the file `scan`. */
bool angle_file_is_foreign(const struct inventory *inventory, size_t file, size_t scan);

/* Warns if a list that the user has not named is foreign. `file` may be NO_FILE. */
void angle_file_doubt(struct recording *recording, size_t file, size_t scan);

/* Reads a list (text/angle_list.h), and marks the file as used. NO_FILE gives an empty one. */
bool angle_file_read(struct recording *recording, size_t file, struct angle_file *angles,
                     struct fault *fault);

/* Whether a text file's own title says that it holds angles. */
bool angle_file_is_titled(const struct inventory *inventory, size_t file);

enum angle_fit {
    FIT_NONE,
    FIT_ONE_OVER, /* there is one more than there are views, as if both ends of the range were */
    FIT_EXACT     /* perhaps without lines at which the stage stood still for flats or darks */
};

enum angle_fit angle_file_fit(const struct angle_file *angles, size_t views);

/* Gives the recording's views their angles, or refuses a list that does not fit them. `spare` says
 * that one more is usual. Does nothing for an empty one. */
bool angle_file_apply(struct recording *recording, const struct angle_file *angles, bool spare,
                      struct fault *fault);

#endif
