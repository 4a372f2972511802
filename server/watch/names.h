/* What a name in the watched folder says of its file or folder. No file is opened for this, so the
 * daemon may do it itself. Safe from any thread. */
#ifndef RIPGD_SERVER_WATCH_NAMES_H
#define RIPGD_SERVER_WATCH_NAMES_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

enum name_kind {
    NAME_STRAY,
    NAME_SCAN,      /* a file that may hold a scan, or link one */
    NAME_IMAGE,     /* a TIFF that may be a view */
    NAME_REFERENCE, /* a TIFF that is a flat or a dark */
    NAME_SIDE,      /* settings, angles, or a file that is on its way */
    NAME_LOG,       /* may be a scanner's settings, or may grow for ever */
    NAME_FOLDER,
    NAME_VIEW_FOLDER,      /* such as Tomo: the scan is its parent */
    NAME_REFERENCE_FOLDER, /* such as Flat_Before */
    NAME_RESULT_FOLDER,    /* such as rock_Rec */
};

enum name_kind names_judge_file(const char *name);
enum name_kind names_judge_folder(const char *name); /* NAME_STRAY if it is not to be entered */

/* Whether an image may be a flat or dark, though its name may also be a sample's: white_oak. */
bool names_hint_at_reference(const char *name);

/* The name with a star for each number. */
void names_shape(const char *name, char shape[NAME_MAX + 1]);

/* Where the last number before the suffix begins and ends; both at the suffix if there is none. */
struct name_counter {
    size_t begin, end;
};
struct name_counter names_counter(const char *name);

#endif
