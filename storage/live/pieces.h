/* The frames of a scan in progress, as a folder. Each request that brought some has left one file,
 * a piece, whose name says which they are. Pieces never change, and no two hold the same frame.
 *
 *   terms.json             what was declared
 *   views-FIRST-COUNT      whole frames, little-endian; perhaps then a float64 of degrees for each
 *   flats-FIRST-COUNT-N    taken after N views
 *   darks-FIRST-COUNT-N
 *
 * All of this is safe from any thread. */
#ifndef RIPGD_STORAGE_LIVE_PIECES_H
#define RIPGD_STORAGE_LIVE_PIECES_H

#include <stdbool.h>
#include <stddef.h>

#define PIECES_FOLDER "live" /* in the dataset's own */
#define PIECES_TERMS_FILE "terms.json"

enum frame_role { FRAME_VIEW, FRAME_FLAT, FRAME_DARK, FRAME_ROLES };
enum { PIECES_MAX_VIEWS = 65536, PIECES_MAX_REFERENCES = 16384, PIECE_NAME_SIZE = 48 };

extern const char *const frame_role_names[FRAME_ROLES]; /* "views", "flats" and "darks" */

struct piece {
    enum frame_role role;
    size_t first, count;
    size_t after; /* the views that were taken before a flat or dark */
};

void piece_name(struct piece piece, char name[PIECE_NAME_SIZE]);

/* False if the name is none that piece_name gives, or is past the limits. */
bool piece_parse(const char *name, struct piece *piece);

#endif
