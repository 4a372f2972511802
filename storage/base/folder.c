#include "storage/base/folder.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "solver/base/text.h"
#include "storage/base/buffer.h"

struct walk {
    const char *root, *top;
    struct file_list *files;
    json_t *entered; /* a key for each real path */
    size_t entries;
};

bool file_list_add(struct file_list *list, const char *name, struct fault *fault)
{
    if (list->count == list->room) {
        size_t room = 2 * list->room + 16;
        char **names = reallocarray(list->names, room, sizeof *names);
        if (!names) {
            return FAIL_MEMORY(fault);
        }
        list->names = names;
        list->room = room;
    }
    char *copy = list->names[list->count] = strdup(name);
    list->count += copy != NULL;
    return copy || FAIL_MEMORY(fault);
}

void file_list_free(struct file_list *list)
{
    while (list->count > 0) {
        free(list->names[--list->count]);
    }
    free(list->names);
    *list = (struct file_list){0};
}

bool folder_holds(const char *root, const char *path)
{
    size_t length = strcmp(root, "/") == 0 ? 0 : strlen(root);
    return strncmp(path, root, length) == 0 && (path[length] == '/' || path[length] == '\0');
}

unsigned folder_resolve(const char *root, const char *folder, const char *name, char real[PATH_MAX])
{
    char path[PATH_MAX];
    struct stat status;
    bool found = text_format(path, sizeof path, "%s/%s", name[0] == '/' ? "" : folder, name) &&
                 realpath(path, real) && folder_holds(root, real) && stat(real, &status) == 0;
    return found ? status.st_mode & S_IFMT : 0;
}

void folder_own_name(const char *path, char name[NAME_MAX + 1])
{
    char real[PATH_MAX];
    const char *base = basename(path);
    bool nameless = strlen(base) == strspn(base, ".") && realpath(path, real);
    text_copy(name, NAME_MAX + 1, nameless ? basename(real) : base);
    text_repair_utf8(name);
}

json_t *folder_escape(const char *path)
{
    struct buffer text = {0};
    for (const unsigned char *c = (const unsigned char *)path; *c; c++) {
        buffer_format(&text, *c == '%' || !isascii(*c) ? "%%%02X" : "%c", *c);
    }
    json_t *escaped = text.failed ? NULL : json_string(text.bytes ? text.bytes : "");
    buffer_release(&text);
    return escaped;
}

bool folder_unescape(const char *text, char path[PATH_MAX])
{
    size_t length = 0;
    for (; *text && length + 1 < PATH_MAX; text++) {
        path[length++] = *text;
        if (*text == '%') {
            if (!isxdigit((unsigned char)text[1]) || !isxdigit((unsigned char)text[2])) {
                return false;
            }
            path[length - 1] = (char)strtol((char[]){text[1], text[2], '\0'}, NULL, 16);
            text += 2;
        }
    }
    path[length] = '\0';
    return !*text;
}

int folder_compare_names(const char *a, const char *b)
{
    static const char digits[] = "0123456789";
    int tie = strcmp(a, b);
    while (*a && *b) {
        size_t length = 1;
        int order = tolower((unsigned char)*a) - tolower((unsigned char)*b);
        if (isdigit((unsigned char)*a) && isdigit((unsigned char)*b)) {
            a += strspn(a, "0");
            b += strspn(b, "0");
            length = strspn(a, digits);
            size_t other = strspn(b, digits);
            order = length != other ? (length < other ? -1 : 1) : strncmp(a, b, length);
        }
        if (order != 0) {
            return order;
        }
        a += length;
        b += length;
    }
    return *a || *b ? (unsigned char)*a - (unsigned char)*b : tie;
}

static int compare_entries(const void *a, const void *b)
{
    return folder_compare_names(*(char *const *)a, *(char *const *)b);
}

static void sort_from(struct file_list *list, size_t first)
{
    if (list->count > first) {
        qsort(list->names + first, list->count - first, sizeof *list->names, compare_entries);
    }
}

static unsigned type_of(const struct walk *walk, const struct dirent *entry, const char *name)
{
    char real[PATH_MAX];
    return entry->d_type == DT_LNK || entry->d_type == DT_UNKNOWN
               ? folder_resolve(walk->root, walk->top, name, real)
               : (unsigned)DTTOIF(entry->d_type);
}

/* Adds the files to the walk's, and the folders to `inner`. */
static bool read_entries(struct walk *walk, DIR *listing, const char *start,
                         struct file_list *inner, bool *visible, struct fault *fault)
{
    bool ok = true;
    for (const struct dirent *entry; ok && (errno = 0, entry = readdir(listing));) {
        char name[PATH_MAX];
        if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0 ||
            !text_format(name, sizeof name, "%s%s%s", start, *start ? "/" : "", entry->d_name)) {
            continue;
        }
        if (++walk->entries > FOLDER_MAX_FILES) {
            return FAIL(fault, FAULT_TOO_LARGE,
                        "The folder holds over %d files. Name the folder of one scan.",
                        FOLDER_MAX_FILES);
        }
        unsigned type = type_of(walk, entry, name);
        *visible = *visible || entry->d_name[0] != '.';
        ok = (type != S_IFREG && type != S_IFDIR) ||
             file_list_add(type == S_IFREG ? walk->files : inner, name, fault);
    }
    return ok && (errno == 0 || FAIL_ERRNO(fault, errno, "Cannot list the folder %s", start));
}

static bool enter(struct walk *walk, const char *start, size_t depth, bool needed,
                  struct fault *fault)
{
    char real[PATH_MAX] = "";
    bool found = folder_resolve(walk->root, walk->top, start, real) == S_IFDIR;
    if (found && json_object_get(walk->entered, real)) {
        return true;
    }
    DIR *listing = found ? opendir(real) : NULL;
    if (!listing) { /* an inner one may well be closed, as lost+found is */
        return !needed || FAIL(fault, FAULT_FORBIDDEN, "Cannot list the folder: %s.",
                               strerror(found ? errno : ENOENT));
    }
    struct file_list inner = {0};
    bool visible = false;
    bool ok = (json_object_set_new_nocheck(walk->entered, real, json_true()) == 0 ||
               FAIL_MEMORY(fault)) &&
              read_entries(walk, listing, start, &inner, &visible, fault);
    closedir(listing);
    sort_from(&inner, 0);
    for (size_t i = 0; ok && depth > 0 && i < inner.count; i++) {
        ok = (visible && basename(inner.names[i])[0] == '.') ||
             enter(walk, inner.names[i], depth - 1, false, fault);
    }
    file_list_free(&inner);
    return ok;
}

bool folder_list(const char *root, const char *top, const char *start, size_t depth,
                 struct file_list *list, struct fault *fault)
{
    struct walk walk = {root, top, list, .entered = json_object()};
    size_t first = list->count;
    bool ok = (walk.entered || FAIL_MEMORY(fault)) && enter(&walk, start, depth, true, fault);
    json_decref(walk.entered);
    sort_from(list, first);
    return ok;
}
