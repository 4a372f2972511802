/* The layouts of files. A reader only says where things are; recording.c then opens them in the
 * same way for all. */
#ifndef RIPGD_STORAGE_FORMATS_LAYOUT_H
#define RIPGD_STORAGE_FORMATS_LAYOUT_H

#include "storage/formats/recording.h"

enum { PLAN_BEFORE, PLAN_AFTER, PLAN_SERIES };

/* Paths in the file; each is empty if there is no such thing. */
struct plan {
    char home[SOURCE_PATH]; /* the group that the layout starts from */
    char data[SOURCE_PATH];
    char axes[VALUE_TEXT]; /* the data's order, where the layout knows it */
    char angles[SOURCE_PATH];
    char image_key[SOURCE_PATH];
    char flats[PLAN_SERIES][SOURCE_PATH];
    char darks[PLAN_SERIES][SOURCE_PATH];
};

struct layout {
    const char *name;

    /* Fills the plan if the file has this layout. `wanted` is the user's data_path or NULL; a
     * reader uses it to choose among several scans. */
    bool (*locate)(struct source *source, const char *wanted, struct plan *plan);

    /* Lists the frames, where they are not stacks at the plan's paths. May be NULL. */
    bool (*gather)(struct source *source, const struct plan *plan, struct recording *recording,
                   struct fault *fault);

    /* Adds what else the file says, once the frames and the plan's angles are known. May be NULL.
     */
    bool (*describe)(struct source *source, const struct plan *plan, struct recording *recording,
                     struct fault *fault);

    /* Reads what the file says of single frames, once the views are chosen. May be NULL. */
    void (*annotate)(struct source *source, const struct plan *plan, struct recording *recording);
};

extern const struct layout layout_native, layout_exchange, layout_nxtomo, layout_keyed,
    layout_nxdata, layout_als, layout_fxi, layout_helsinki, layout_matlab_matrix, layout_paths;

/* Finds the file's layout, and applies the user's paths to its plan. */
const struct layout *layout_choose(struct source *source, struct plan *plan, struct fault *fault);

/* Sets `path` to the first of `names`, which end with NULL, that the group mentions. */
bool layout_pick(struct source *source, char path[SOURCE_PATH], const char *group,
                 const char *const *names);
#define LAYOUT_PICK(source, path, group, ...)                                                      \
    layout_pick(source, path, group, (const char *const[]){__VA_ARGS__, NULL})

#endif
