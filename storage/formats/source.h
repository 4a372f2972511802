/* A user's HDF5 file, open for reading. Everything in this folder runs in the ingest child, on one
 * thread at a time.
 *
 * Links are followed here, one step at a time, and never by the library, so that no file is opened
 * outside the root. */
#ifndef RIPGD_STORAGE_FORMATS_SOURCE_H
#define RIPGD_STORAGE_FORMATS_SOURCE_H

#include <hdf5.h>
#include <jansson.h>
#include <limits.h>

#include "solver/base/fault.h"

enum { SOURCE_PATH = 1024 }; /* the longest path of an object */

#define REFUSE(fault, ...) FAIL(fault, FAULT_UNUSABLE_FILE, __VA_ARGS__)

struct catalog;

struct source {
    const char *root;        /* a real path, below which linked files may lie; NULL: nowhere */
    const json_t *overrides; /* the user's parameters */
    json_t *warnings;        /* borrowed; NULL drops them */
    json_t *linked;          /* if not NULL, gains a key for each other file that is opened */
    char master[PATH_MAX];
    hid_t top;
    char missing_file[SOURCE_PATH];  /* the linked file for want of which the last look-up failed */
    char missing_files[SOURCE_PATH]; /* all such so far, each after a space */
    char unreadable[256];            /* why the last look-up could not open what it found */
    char unfinished[SOURCE_PATH];    /* a file of the scan that its writer has not closed */
    bool may_be_partial;             /* there is such a file, or one that seems so */
    struct catalog *catalog;         /* see catalog.h */
};

/* Sets the library up. Call it once, before all else. */
bool source_start_library(struct fault *fault);

bool source_is_hdf5(const char *path);

/* Opens the master file; `root`, `overrides` and `warnings` must be set. Close it even if this
 * fails. */
bool source_open(struct source *source, const char *path, struct fault *fault);
void source_close(struct source *source);

/* Opens the object at `path`, from the master's top or from `base`. Returns a negative value if
 * there is none. source_find also takes FILE:/PATH, where a parameter of the user names FILE. */
hid_t source_find(struct source *source, const char *path);
hid_t source_find_from(struct source *source, hid_t base, const char *path);

/* The same in the file `name`, as a link from the file that holds `referrer` would name it. */
hid_t source_find_linked(struct source *source, hid_t referrer, const char *name, const char *path);

/* Opens a file that has been found already. */
hid_t source_open_file(const char *path);

/* Closes an identifier of any kind, unless it is negative. */
void source_release(hid_t identifier);

/* Whether the last look-up failed at something that is there: an object that cannot be opened, or a
 * link into a missing file. */
bool source_was_blocked(const struct source *source);

/* Whether there is something at `path`, even if it cannot be opened. */
bool source_mentions(struct source *source, const char *path);
bool source_is_group(struct source *source, const char *path);

/* Explains why the last look-up, of `path`, failed. Returns false. */
bool source_fail_missing(const struct source *source, const char *path, struct fault *fault);

/* The innermost reason for the library's last failure. */
const char *source_library_error(char *buffer, size_t size);

/* One of the user's parameters, or NULL. Only a path can be empty. */
const char *source_override(const struct source *source, const char *name);

/* Whether the user has left that path empty, to do without the array. */
bool source_declines(const struct source *source, const char *name);

/* Records an assumption or a repair. */
__attribute__((format(printf, 2, 3))) void source_warn(struct source *source, const char *format,
                                                       ...);

/* Paths of objects. `path_join` returns its buffer, which is empty if the path does not fit. */
const char *path_join(char path[SOURCE_PATH], const char *group, const char *name);
const char *path_parent(char parent[SOURCE_PATH], const char *path);
const char *path_name(const char *path);

#endif
