/* The files below a folder. Safe from any thread. */
#ifndef RIPGD_STORAGE_BASE_FOLDER_H
#define RIPGD_STORAGE_BASE_FOLDER_H

#include <jansson.h>
#include <limits.h>
#include <stddef.h>

#include "solver/base/fault.h"

enum { FOLDER_MAX_FILES = 100000, FOLDER_MAX_DEPTH = 32 };

/* It owns the names. Start from {0}. */
struct file_list {
    char **names;
    size_t count, room;
};

bool file_list_add(struct file_list *list, const char *name, struct fault *fault);
void file_list_free(struct file_list *list);

/* Whether a real path is the real path `root`, or lies below it. */
bool folder_holds(const char *root, const char *path);

/* Follows `..` and links in folder/name, or in an absolute name. Returns the type (S_IFREG and so
 * on) of what is there, or 0 if that is nothing below the root. */
unsigned folder_resolve(const char *root, const char *folder, const char *name,
                        char real[PATH_MAX]);

/* Adds the regular files of top/start and of `depth` levels of folders in it, by their paths from
 * `top` and in natural order. `start` may be empty. Links are followed as far as they stay below
 * `root`, and each folder is entered once. Hidden folders are passed over if there is anything
 * else. More than FOLDER_MAX_FILES entries are FAULT_TOO_LARGE. */
bool folder_list(const char *root, const char *top, const char *start, size_t depth,
                 struct file_list *list, struct fault *fault);

/* The last name in a path, as valid UTF-8; for "." and the like, that of the folder itself. */
void folder_own_name(const char *path, char name[NAME_MAX + 1]);

/* A path is any bytes, and JSON is not: so % and all but ASCII become %XX. A new reference, or
 * NULL. Undoing that is false for a text that is too long or no such thing. */
json_t *folder_escape(const char *path);
bool folder_unescape(const char *text, char path[PATH_MAX]);

/* As strcmp, but without regard to case, and with numbers by their value. */
int folder_compare_names(const char *a, const char *b);

#endif
