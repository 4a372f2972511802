#include "storage/readers/hdf5/tree.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/folder.h"
#include "storage/readers/hdf5/filters.h"
#include "storage/readers/hdf5/writer_state.h"

enum { MAX_LINKS = 24, SIEVE_BYTES = 4096 };

/* Call it before any other use of the library; calling it again does no harm. */
static bool start_library(void)
{
    H5dont_atexit(); /* the library's own clean-up can crash or loop after a damaged file */
    return H5Eset_auto2(H5E_DEFAULT, NULL, NULL) >= 0 && H5PLset_loading_state(0) >= 0;
}

bool hdf5_recognise(const char *path)
{
    return start_library() && H5Fis_hdf5(path) > 0;
}

static herr_t keep_innermost(unsigned depth, const H5E_error2_t *error, void *text)
{
    if (depth == 0 && error->desc) {
        text_copy(text, TREE_PATH, error->desc);
    }
    return 0;
}

const char *hdf5_last_error(char *buffer, size_t size)
{
    char text[TREE_PATH] = "no reason given";
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep_innermost, text);
    text_copy(buffer, size, text);
    return buffer;
}

hid_t hdf5_open_file(const char *path)
{
    hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_sieve_buf_size(access, SIEVE_BYTES); /* reading ahead is wasted on strided tiles */
    hid_t file = H5Fopen(path, H5F_ACC_RDONLY, access);
    if (file < 0) {
        /* A file whose writer has not closed it opens only in this way. */
        hid_t errors = H5Eget_current_stack();
        file = H5Fopen(path, H5F_ACC_RDONLY | H5F_ACC_SWMR_READ, access);
        H5Eset_current_stack(errors);
    }
    hdf5_release(access);
    return file;
}

void hdf5_release(hid_t identifier)
{
    if (identifier >= 0) {
        H5Idec_ref(identifier);
    }
}

bool tree_open(struct tree *tree, const char *path, struct fault *fault)
{
    text_copy(tree->master, sizeof tree->master, path);
    tree->top = H5I_INVALID_HID;
    if (!start_library() || !filters_register()) {
        return FAIL(fault, FAULT_SYSTEM, "Cannot set up the HDF5 library.");
    }
    hid_t file = hdf5_open_file(path);
    if (file >= 0) {
        tree->top = H5Oopen(file, "/", H5P_DEFAULT);
    }
    char reason[256];
    hdf5_last_error(reason, sizeof reason);
    hdf5_release(file);
    if (tree->top < 0 && writer_state(path) == WRITER_AT_WORK) {
        return REFUSE(fault, "The HDF5 file is still open in the program that writes it, or that "
                             "program died. Send it once it is closed; if the writer is gone, "
                             "clear its mark with h5clear -s.");
    }
    return tree->top >= 0 ||
           REFUSE(fault,
                  "The HDF5 file is truncated or damaged (%s). Check that it was written and sent "
                  "to its end, and send it again.",
                  reason);
}

/* Whether folder/name is a regular file below the root, once `..` and symlinks are resolved. */
static bool permitted(const char *root, const char *folder, const char *name, char real[PATH_MAX])
{
    char path[PATH_MAX];
    return text_format(path, sizeof path, "%s/%s", folder, name) &&
           folder_resolve(root, "", path, real) == S_IFREG;
}

static void cut_to_folder(char *path)
{
    char *slash = strrchr(path, '/');
    *(slash ? slash : path) = '\0';
}

/* Scans are moved after they are written, so a name that is stale is tried with ever fewer of its
 * folders: beside the file that holds the link, and beside the master. */
static bool locate_file(const struct tree *tree, const char *referrer, const char *link,
                        char real[PATH_MAX])
{
    char name[PATH_MAX], beside[PATH_MAX], home[PATH_MAX];
    if (!tree->reading->root || !text_copy(name, sizeof name, link)) {
        return false;
    }
    for (char *slash = strchr(name, '\\'); slash; slash = strchr(slash, '\\')) {
        *slash = '/';
    }
    text_copy(beside, sizeof beside, referrer);
    text_copy(home, sizeof home, tree->master);
    cut_to_folder(beside);
    cut_to_folder(home);
    if (permitted(tree->reading->root, name[0] == '/' ? "" : beside, name, real)) {
        return true;
    }
    for (const char *tail = name; tail; tail = strchr(tail + (*tail != '\0'), '/')) {
        /* A file of frames can bear the master's own name, in another folder. */
        if ((permitted(tree->reading->root, beside, tail, real) ||
             permitted(tree->reading->root, home, tail, real)) &&
            strcmp(real, referrer) != 0) {
            return true;
        }
    }
    return false;
}

static hid_t walk(struct tree *tree, hid_t base, const char *path, int *links_left);

/* Goes on in the file that `name` was found to mean; `real` is NULL if there is none. */
static hid_t walk_file(struct tree *tree, const char *name, const char *real, const char *path,
                       int *links_left)
{
    hid_t file = real ? hdf5_open_file(real) : H5I_INVALID_HID;
    if (!real) {
        json_object_set_new_nocheck(tree->linked, name, json_null());
    } else if (strcmp(name, ".") != 0 && strcmp(real, tree->master) != 0 &&
               !json_is_true(json_object_get(tree->linked, real))) {
        json_object_set_new_nocheck(tree->linked, real, json_boolean(tree->seeking_views));
    }
    if (file < 0) {
        text_copy(tree->missing_file, sizeof tree->missing_file, name);
        if (!strstr(tree->missing_files, name)) {
            text_append(tree->missing_files, sizeof tree->missing_files, " %s", name);
        }
        return H5I_INVALID_HID;
    }
    hid_t object = walk(tree, file, path, links_left);
    hdf5_release(file); /* it stays open for as long as the object does */
    return object;
}

static hid_t walk_linked(struct tree *tree, hid_t referrer, const char *name, const char *path,
                         int *links_left)
{
    char own[PATH_MAX], real[PATH_MAX];
    const char *found = NULL;
    if (H5Fget_name(referrer, own, sizeof own) > 0) {
        found = strcmp(name, ".") == 0 ? own : locate_file(tree, own, name, real) ? real : NULL;
    }
    return walk_file(tree, name, found, path, links_left);
}

static hid_t step(struct tree *tree, hid_t group, const char *name, int *links_left)
{
    H5L_info_t link;
    if (H5Iget_type(group) != H5I_GROUP || H5Lget_info(group, name, &link, H5P_DEFAULT) < 0) {
        return H5I_INVALID_HID;
    }
    if (link.type == H5L_TYPE_HARD) {
        hid_t object = H5Oopen(group, name, H5P_DEFAULT);
        if (object < 0) {
            hdf5_last_error(tree->unreadable, sizeof tree->unreadable);
        }
        return object;
    }
    char value[PATH_MAX] = "";
    if (--*links_left < 0 || link.u.val_size >= sizeof value ||
        H5Lget_val(group, name, value, sizeof value - 1, H5P_DEFAULT) < 0) {
        return H5I_INVALID_HID;
    }
    if (link.type == H5L_TYPE_SOFT) {
        hid_t object = walk(tree, group, value, links_left);
        if (object < 0) {
            text_copy(tree->dangling, sizeof tree->dangling, value);
        }
        return object;
    }
    const char *file;
    const char *path;
    if (link.type != H5L_TYPE_EXTERNAL ||
        H5Lunpack_elink_val(value, link.u.val_size, NULL, &file, &path) < 0) {
        return H5I_INVALID_HID;
    }
    return walk_linked(tree, group, file, path, links_left);
}

static hid_t walk(struct tree *tree, hid_t base, const char *path, int *links_left)
{
    char names[TREE_PATH];
    if (!*path || !text_copy(names, sizeof names, path)) {
        return H5I_INVALID_HID;
    }
    hid_t object = H5Oopen(base, path[0] == '/' ? "/" : ".", H5P_DEFAULT);
    char *rest;
    for (char *name = strtok_r(names, "/", &rest); name && object >= 0;
         name = strtok_r(NULL, "/", &rest)) {
        if (strcmp(name, ".") != 0) {
            hid_t next = step(tree, object, name, links_left);
            hdf5_release(object);
            object = next;
        }
    }
    return object;
}

hid_t tree_find_from(struct tree *tree, hid_t base, const char *path)
{
    int links_left = MAX_LINKS;
    tree->missing_file[0] = tree->unreadable[0] = tree->dangling[0] = '\0';
    return walk(tree, base, path, &links_left);
}

/* The length of FILE, if `path` starts with the FILE: of a parameter; else 0. */
static size_t named_file_length(const struct tree *tree, const char *path)
{
    static const char *const parameters[] = {"flats_path", "darks_path", "angles_path"};
    for (size_t i = 0; i < COUNT_OF(parameters); i++) {
        const char *given = reading_override(tree->reading, parameters[i]);
        const char *colon = given ? strstr(given, ":/") : NULL;
        if (colon && strncmp(path, given, (size_t)(colon - given) + 1) == 0) {
            return (size_t)(colon - given);
        }
    }
    return 0;
}

/* A name from the user is not tried with fewer folders, as a link is: a file of that name elsewhere
 * would belong to another scan. */
static bool locate_named(const struct tree *tree, const char *name, char real[PATH_MAX])
{
    char home[PATH_MAX];
    text_copy(home, sizeof home, tree->master);
    cut_to_folder(home);
    return tree->reading->root &&
           (permitted(tree->reading->root, name[0] == '/' ? "" : home, name, real) ||
            permitted(tree->reading->root, tree->reading->root, name, real));
}

hid_t tree_find(struct tree *tree, const char *path)
{
    hid_t object = tree_find_from(tree, tree->top, path);
    size_t length = object < 0 && !tree_was_blocked(tree) ? named_file_length(tree, path) : 0;
    if (length == 0) {
        return object;
    }
    char name[TREE_PATH], real[PATH_MAX];
    int links_left = MAX_LINKS;
    const char *inner = path + length + 1;
    text_format(name, sizeof name, "%.*s", (int)length, path);
    return walk_file(tree, name, locate_named(tree, name, real) ? real : NULL, *inner ? inner : "/",
                     &links_left);
}

hid_t tree_find_linked(struct tree *tree, hid_t referrer, const char *name, const char *path)
{
    int links_left = MAX_LINKS;
    tree->missing_file[0] = tree->unreadable[0] = tree->dangling[0] = '\0';
    return walk_linked(tree, referrer, name, path, &links_left);
}

bool tree_was_blocked(const struct tree *tree)
{
    return tree->missing_file[0] || tree->unreadable[0];
}

bool tree_mentions(struct tree *tree, const char *path)
{
    hid_t object = tree_find(tree, path);
    hdf5_release(object);
    return object >= 0 || tree_was_blocked(tree);
}

bool tree_has_part(struct tree *tree, const char *path)
{
    bool there = tree_mentions(tree, path);
    if (!there && tree->dangling[0]) {
        reading_warn(tree->reading,
                     "%s is not used: it is behind a link to %s, which leads nowhere.", path,
                     tree->dangling);
    }
    return there;
}

bool tree_is_group(struct tree *tree, const char *path)
{
    hid_t object = tree_find(tree, path);
    bool group = object >= 0 && H5Iget_type(object) == H5I_GROUP;
    hdf5_release(object);
    return group;
}

bool tree_fail_missing(const struct tree *tree, const char *path, struct fault *fault)
{
    if (tree->unreadable[0]) {
        return REFUSE(fault,
                      "%s is in the file, but cannot be opened (%s). Either a newer HDF5 wrote it "
                      "with libver='latest': then save it again without that setting. Or the file "
                      "is damaged: then send a fresh copy.",
                      path, tree->unreadable);
    }
    if (!tree->missing_file[0]) {
        return REFUSE(fault, "The file has nothing at %s. List its contents with h5ls -r.", path);
    }
    bool several = strlen(tree->missing_files) > strlen(tree->missing_file) + 1;
    return REFUSE(fault,
                  "%s is stored in another file, %s, which is missing, unreadable or out of "
                  "bounds. Send the master file together with the files that it links as one tar "
                  "(tar -chf scan.tar MASTER FILES...), or put them all under the server's "
                  "--import-root and post {\"path\": ...}.%s%s",
                  path, tree->missing_file,
                  several ? " These linked files are missing, though not all may be needed:" : "",
                  several ? tree->missing_files : "");
}

const char *path_join(char path[TREE_PATH], const char *group, const char *name)
{
    if (!text_format(path, TREE_PATH, "%s/%s", strcmp(group, "/") == 0 ? "" : group, name)) {
        path[0] = '\0';
    }
    return path;
}

const char *path_parent(char parent[TREE_PATH], const char *path)
{
    text_copy(parent, TREE_PATH, path);
    cut_to_folder(parent);
    if (!parent[0]) {
        text_copy(parent, TREE_PATH, "/");
    }
    return parent;
}

const char *path_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}
