#include "storage/readers/hdf5/catalog.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_ENTRIES = 100000, MAX_DEPTH = 12 };

/* A group that is being listed. The chain of parents shows up a cycle. */
struct visit {
    struct tree *tree;
    const struct visit *parent;
    const char *path;
    H5G_stat_t identity;
    int depth;
};

static void add_object(struct tree *tree, const struct visit *parent, hid_t object,
                       const char *path);

static herr_t add_member(hid_t group, const char *name, const H5L_info_t *link, void *context)
{
    (void)link;
    const struct visit *visit = context;
    char path[TREE_PATH];
    if (*path_join(path, visit->path, name)) {
        hid_t object = tree_find_from(visit->tree, group, name);
        add_object(visit->tree, visit, object, path);
        hdf5_release(object);
    }
    return visit->tree->catalog->count == MAX_ENTRIES;
}

static void add_members(struct tree *tree, const struct visit *parent, hid_t group,
                        const char *path)
{
    struct visit visit = {tree, parent, path, .depth = parent ? parent->depth + 1 : 0};
    if (visit.depth > MAX_DEPTH || H5Gget_objinfo(group, ".", false, &visit.identity) < 0) {
        return;
    }
    for (const struct visit *above = parent; above; above = above->parent) {
        if (above->identity.fileno[0] == visit.identity.fileno[0] &&
            above->identity.objno[0] == visit.identity.objno[0]) {
            return;
        }
    }
    H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, NULL, add_member, &visit);
}

static void add_object(struct tree *tree, const struct visit *parent, hid_t object,
                       const char *path)
{
    struct catalog *catalog = tree->catalog;
    struct entry entry = {.path = strdup(path), .kind = ENTRY_OTHER};
    if (!entry.path) {
        return;
    }
    if (object < 0) {
        entry.kind = tree_was_blocked(tree) ? ENTRY_MISSING : ENTRY_OTHER;
    } else if (H5Iget_type(object) == H5I_GROUP) {
        entry.kind = ENTRY_GROUP;
    } else if (array_shape_of(object, &entry.shape)) {
        entry.kind = ENTRY_NUMBERS;
    }
    catalog->entries[catalog->count++] = entry;
    if (entry.kind == ENTRY_GROUP && catalog->count < MAX_ENTRIES) {
        add_members(tree, parent, object, path);
    }
}

const struct catalog *catalog_of(struct tree *tree)
{
    static const struct catalog empty;
    if (!tree->catalog) {
        tree->catalog = calloc(1, sizeof *tree->catalog);
        if (!tree->catalog) {
            return &empty;
        }
        tree->catalog->entries = calloc(MAX_ENTRIES + 1, sizeof(struct entry));
        if (tree->catalog->entries) {
            add_object(tree, NULL, tree->top, "/");
        }
    }
    return tree->catalog;
}

void catalog_free(struct catalog *catalog)
{
    if (catalog) {
        for (size_t i = 0; i < catalog->count; i++) {
            free(catalog->entries[i].path);
        }
        free(catalog->entries);
        free(catalog);
    }
}

bool catalog_within(const char *path, const char *group)
{
    size_t length = strcmp(group, "/") == 0 ? 0 : strlen(group);
    return strncmp(path, group, length) == 0 && (path[length] == '/' || path[length] == '\0');
}
