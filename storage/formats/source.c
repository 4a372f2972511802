#include "storage/formats/source.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/formats/catalog.h"
#include "storage/formats/filters.h"
#include "storage/formats/writer.h"
#include "storage/scan/description.h"

enum { MAX_LINKS = 24, SIEVE_BYTES = 4096 };

bool source_start_library(struct fault *fault)
{
    /* The library's own clean-up can crash or loop after a damaged file. */
    H5dont_atexit();
    return (H5Eset_auto2(H5E_DEFAULT, NULL, NULL) >= 0 && H5PLset_loading_state(0) >= 0 &&
            filters_register()) ||
           FAIL(fault, FAULT_SYSTEM, "Cannot set up the HDF5 library.");
}

bool source_is_hdf5(const char *path)
{
    return H5Fis_hdf5(path) > 0;
}

static herr_t keep_innermost(unsigned depth, const H5E_error2_t *error, void *text)
{
    if (depth == 0 && error->desc) {
        text_copy(text, SOURCE_PATH, error->desc);
    }
    return 0;
}

const char *source_library_error(char *buffer, size_t size)
{
    char text[SOURCE_PATH] = "no reason given";
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep_innermost, text);
    text_copy(buffer, size, text);
    return buffer;
}

hid_t source_open_file(const char *path)
{
    hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_sieve_buf_size(access, SIEVE_BYTES); /* reading ahead is wasted on strided tiles */
    hid_t file = H5Fopen(path, H5F_ACC_RDONLY, access);
    if (file < 0) {
        /* A file whose writer has not closed it opens only in this way. */
        hid_t errors = H5Eget_current_stack();
        file = H5Fopen(path, H5F_ACC_RDONLY | H5F_ACC_SWMR_READ, access);
        source_release(access);
        H5Eset_current_stack(errors);
        return file;
    }
    source_release(access);
    return file;
}

void source_release(hid_t identifier)
{
    if (identifier >= 0) {
        H5Idec_ref(identifier);
    }
}

bool source_open(struct source *source, const char *path, struct fault *fault)
{
    text_copy(source->master, sizeof source->master, path);
    source->catalog = NULL;
    source->top = H5I_INVALID_HID;
    hid_t file = source_open_file(path);
    if (file >= 0) {
        source->top = H5Oopen(file, "/", H5P_DEFAULT);
    }
    char reason[256];
    source_library_error(reason, sizeof reason);
    source_release(file);
    if (source->top < 0 && writer_state(path) == WRITER_AT_WORK) {
        return REFUSE(fault, "The HDF5 file is still open in the program that writes it, or that "
                             "program died. Send it once it is closed; if the writer is gone, "
                             "clear its mark with h5clear -s.");
    }
    return source->top >= 0 ||
           REFUSE(fault,
                  "The HDF5 file is truncated or damaged (%s). Check that it was written and sent "
                  "to its end, and send it again.",
                  reason);
}

void source_close(struct source *source)
{
    catalog_free(source->catalog);
    source->catalog = NULL;
    source_release(source->top);
    source->top = H5I_INVALID_HID;
}

/* Whether folder/name is a regular file below the root, once `..` and symlinks are resolved. */
static bool permitted(const char *root, const char *folder, const char *name, char real[PATH_MAX])
{
    char path[PATH_MAX];
    struct stat status;
    size_t length = strcmp(root, "/") == 0 ? 0 : strlen(root);
    return text_format(path, sizeof path, "%s/%s", folder, name) && realpath(path, real) &&
           strncmp(real, root, length) == 0 && real[length] == '/' && stat(real, &status) == 0 &&
           S_ISREG(status.st_mode);
}

static void cut_to_folder(char *path)
{
    char *slash = strrchr(path, '/');
    *(slash ? slash : path) = '\0';
}

/* Scans are moved after they are written, so a name that is stale is tried with ever fewer of its
 * folders: beside the file that holds the link, and beside the master. */
static bool locate_file(const struct source *source, const char *referrer, const char *link,
                        char real[PATH_MAX])
{
    char name[PATH_MAX];
    char beside[PATH_MAX];
    char home[PATH_MAX];
    if (!source->root || !text_copy(name, sizeof name, link)) {
        return false;
    }
    for (char *slash = strchr(name, '\\'); slash; slash = strchr(slash, '\\')) {
        *slash = '/';
    }
    text_copy(beside, sizeof beside, referrer);
    text_copy(home, sizeof home, source->master);
    cut_to_folder(beside);
    cut_to_folder(home);
    if (permitted(source->root, name[0] == '/' ? "" : beside, name, real)) {
        return true;
    }
    for (const char *tail = name; tail; tail = strchr(tail + (*tail != '\0'), '/')) {
        /* A file of frames can bear the master's own name, in another folder. */
        if ((permitted(source->root, beside, tail, real) ||
             permitted(source->root, home, tail, real)) &&
            strcmp(real, referrer) != 0) {
            return true;
        }
    }
    return false;
}

static hid_t walk(struct source *source, hid_t base, const char *path, int *links_left);

/* Goes on in the file that `name` was found to mean; `real` is NULL if there is none. */
static hid_t walk_file(struct source *source, const char *name, const char *real, const char *path,
                       int *links_left)
{
    hid_t file = real ? source_open_file(real) : H5I_INVALID_HID;
    if (real && strcmp(name, ".") != 0 && strcmp(real, source->master) != 0) {
        json_object_set_new_nocheck(source->linked, real, json_true());
    }
    if (file < 0) {
        text_copy(source->missing_file, sizeof source->missing_file, name);
        if (!strstr(source->missing_files, name)) {
            text_append(source->missing_files, sizeof source->missing_files, " %s", name);
        }
        return H5I_INVALID_HID;
    }
    hid_t object = walk(source, file, path, links_left);
    source_release(file); /* it stays open for as long as the object does */
    return object;
}

static hid_t walk_linked(struct source *source, hid_t referrer, const char *name, const char *path,
                         int *links_left)
{
    char own[PATH_MAX];
    char real[PATH_MAX];
    const char *found = NULL;
    if (H5Fget_name(referrer, own, sizeof own) > 0) {
        found = strcmp(name, ".") == 0 ? own : locate_file(source, own, name, real) ? real : NULL;
    }
    return walk_file(source, name, found, path, links_left);
}

static hid_t step(struct source *source, hid_t group, const char *name, int *links_left)
{
    H5L_info_t link;
    if (H5Iget_type(group) != H5I_GROUP || H5Lget_info(group, name, &link, H5P_DEFAULT) < 0) {
        return H5I_INVALID_HID;
    }
    if (link.type == H5L_TYPE_HARD) {
        hid_t object = H5Oopen(group, name, H5P_DEFAULT);
        if (object < 0) {
            source_library_error(source->unreadable, sizeof source->unreadable);
        }
        return object;
    }
    char value[PATH_MAX] = "";
    if (--*links_left < 0 || link.u.val_size >= sizeof value ||
        H5Lget_val(group, name, value, sizeof value - 1, H5P_DEFAULT) < 0) {
        return H5I_INVALID_HID;
    }
    if (link.type == H5L_TYPE_SOFT) {
        return walk(source, group, value, links_left);
    }
    const char *file;
    const char *path;
    if (link.type != H5L_TYPE_EXTERNAL ||
        H5Lunpack_elink_val(value, link.u.val_size, NULL, &file, &path) < 0) {
        return H5I_INVALID_HID;
    }
    return walk_linked(source, group, file, path, links_left);
}

static hid_t walk(struct source *source, hid_t base, const char *path, int *links_left)
{
    char names[SOURCE_PATH];
    if (!*path || !text_copy(names, sizeof names, path)) {
        return H5I_INVALID_HID;
    }
    hid_t object = H5Oopen(base, path[0] == '/' ? "/" : ".", H5P_DEFAULT);
    char *rest;
    for (char *name = strtok_r(names, "/", &rest); name && object >= 0;
         name = strtok_r(NULL, "/", &rest)) {
        if (strcmp(name, ".") != 0) {
            hid_t next = step(source, object, name, links_left);
            source_release(object);
            object = next;
        }
    }
    return object;
}

hid_t source_find_from(struct source *source, hid_t base, const char *path)
{
    int links_left = MAX_LINKS;
    source->missing_file[0] = source->unreadable[0] = '\0';
    return walk(source, base, path, &links_left);
}

/* The length of FILE, if `path` starts with the FILE: of a parameter; else 0. */
static size_t named_file_length(const struct source *source, const char *path)
{
    static const char *const parameters[] = {"flats_path", "darks_path", "angles_path"};
    for (size_t i = 0; i < COUNT_OF(parameters); i++) {
        const char *given = source_override(source, parameters[i]);
        const char *colon = given ? strstr(given, ":/") : NULL;
        if (colon && strncmp(path, given, (size_t)(colon - given) + 1) == 0) {
            return (size_t)(colon - given);
        }
    }
    return 0;
}

/* Unlike a link, a user's name is never stale: a namesake in another folder is another scan's. */
static bool locate_named(const struct source *source, const char *name, char real[PATH_MAX])
{
    char home[PATH_MAX];
    text_copy(home, sizeof home, source->master);
    cut_to_folder(home);
    return source->root && (permitted(source->root, name[0] == '/' ? "" : home, name, real) ||
                            permitted(source->root, source->root, name, real));
}

hid_t source_find(struct source *source, const char *path)
{
    hid_t object = source_find_from(source, source->top, path);
    size_t length = object < 0 && !source_was_blocked(source) ? named_file_length(source, path) : 0;
    if (length == 0) {
        return object;
    }
    char name[SOURCE_PATH];
    char real[PATH_MAX];
    int links_left = MAX_LINKS;
    const char *inner = path + length + 1;
    text_format(name, sizeof name, "%.*s", (int)length, path);
    return walk_file(source, name, locate_named(source, name, real) ? real : NULL,
                     *inner ? inner : "/", &links_left);
}

hid_t source_find_linked(struct source *source, hid_t referrer, const char *name, const char *path)
{
    int links_left = MAX_LINKS;
    source->missing_file[0] = source->unreadable[0] = '\0';
    return walk_linked(source, referrer, name, path, &links_left);
}

bool source_was_blocked(const struct source *source)
{
    return source->missing_file[0] || source->unreadable[0];
}

bool source_mentions(struct source *source, const char *path)
{
    hid_t object = source_find(source, path);
    source_release(object);
    return object >= 0 || source_was_blocked(source);
}

bool source_is_group(struct source *source, const char *path)
{
    hid_t object = source_find(source, path);
    bool group = object >= 0 && H5Iget_type(object) == H5I_GROUP;
    source_release(object);
    return group;
}

bool source_fail_missing(const struct source *source, const char *path, struct fault *fault)
{
    if (source->unreadable[0]) {
        return REFUSE(fault,
                      "%s is in the file, but cannot be opened (%s). Either a newer HDF5 wrote it "
                      "with libver='latest': then save it again without that setting. Or the file "
                      "is damaged: then send a fresh copy.",
                      path, source->unreadable);
    }
    if (!source->missing_file[0]) {
        return REFUSE(fault, "The file has nothing at %s. List its contents with h5ls -r.", path);
    }
    bool several = strlen(source->missing_files) > strlen(source->missing_file) + 1;
    return REFUSE(fault,
                  "%s is stored in another file, %s, which is missing, unreadable or out of "
                  "bounds. Send the master file together with the files that it links as one tar "
                  "(tar -chf scan.tar MASTER FILES...), or put them all under the server's "
                  "--import-root and post {\"path\": ...}.%s%s",
                  path, source->missing_file,
                  several ? " These linked files are missing, though not all may be needed:" : "",
                  several ? source->missing_files : "");
}

const char *source_override(const struct source *source, const char *name)
{
    const char *given = json_string_value(json_object_get(source->overrides, name));
    return given && (*given || strstr(name, "_path")) ? given : NULL;
}

bool source_declines(const struct source *source, const char *name)
{
    const char *given = source_override(source, name);
    return given && !*given;
}

void source_warn(struct source *source, const char *format, ...)
{
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_repair_utf8(text);
    for (size_t i = 0; i < json_array_size(source->warnings); i++) {
        if (strcmp(json_string_value(json_array_get(source->warnings, i)), text) == 0) {
            return;
        }
    }
    if (json_array_size(source->warnings) < DESCRIPTION_MAX_WARNINGS) {
        json_array_append_new(source->warnings, json_string(text));
    }
}

const char *path_join(char path[SOURCE_PATH], const char *group, const char *name)
{
    if (!text_format(path, SOURCE_PATH, "%s/%s", strcmp(group, "/") == 0 ? "" : group, name)) {
        path[0] = '\0';
    }
    return path;
}

const char *path_parent(char parent[SOURCE_PATH], const char *path)
{
    text_copy(parent, SOURCE_PATH, path);
    cut_to_folder(parent);
    if (!parent[0]) {
        text_copy(parent, SOURCE_PATH, "/");
    }
    return parent;
}

const char *path_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}
