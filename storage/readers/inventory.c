#include "storage/readers/inventory.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "solver/base/text.h"
#include "storage/base/files.h"

/* Gives the files from `first` on no use. */
static bool extend_uses(struct inventory *inventory, size_t first, struct fault *fault)
{
    unsigned char *uses = realloc(inventory->uses, inventory->files.count + 1);
    if (!uses) {
        return FAIL_MEMORY(fault);
    }
    memset(uses + first, USE_NONE, inventory->files.count - first);
    inventory->uses = uses;
    return true;
}

static size_t index_of(const struct inventory *inventory, const char *name, size_t end)
{
    for (size_t file = 0; file < end; file++) {
        if (strcmp(inventory->files.names[file], name) == 0) {
            return file;
        }
    }
    return NO_FILE;
}

bool inventory_make(struct inventory *inventory, const struct reading *reading, const char *path,
                    size_t depth, struct fault *fault)
{
    *inventory = (struct inventory){reading, .master = NO_FILE};
    struct file_list *files = &inventory->files;
    text_copy(inventory->top, PATH_MAX, reading->top ? reading->top : path);
    if (reading->top) {
        if (!folder_list(reading->root, reading->top, "", FOLDER_MAX_DEPTH, files, fault)) {
            return false;
        }
    } else {
        *strrchr(inventory->top, '/') = '\0';
        /* A file can be read in a folder that cannot be listed, or that is huge. */
        for (size_t levels = depth + 1; reading->root && levels-- > 0 && files->count == 0;) {
            if (!folder_list(reading->root, inventory->top, "", levels, files, IGNORE_FAULT)) {
                file_list_free(files);
            }
        }
    }
    const char *name = path + strlen(inventory->top);
    if (*name++ == '/') {
        inventory->master = index_of(inventory, name, files->count);
        if (inventory->master == NO_FILE) {
            inventory->master = files->count;
            return file_list_add(files, name, fault) && extend_uses(inventory, 0, fault);
        }
    }
    return extend_uses(inventory, 0, fault);
}

void inventory_free(struct inventory *inventory)
{
    file_list_free(&inventory->files);
    free(inventory->uses);
    inventory->uses = NULL;
}

const char *inventory_name(const struct inventory *inventory, size_t file)
{
    return inventory->reading->root ? inventory->files.names[file] : "the file";
}

bool inventory_path(const struct inventory *inventory, size_t file, char path[PATH_MAX],
                    struct fault *fault)
{
    const char *name = inventory->files.names[file];
    return name[0] == '/' ? text_copy(path, PATH_MAX, name)
                          : files_join(path, inventory->top, name, fault);
}

bool inventory_is_litter(const char *name)
{
    return basename(name)[0] == '.' || strstr(name, "__MACOSX/") || strstr(name, "@eaDir/");
}

bool inventory_has_suffix(const char *name, const char *suffixes)
{
    const char *dot = strrchr(basename(name), '.');
    for (size_t length; dot && *suffixes; suffixes += length + (suffixes[length] == ' ')) {
        length = strcspn(suffixes, " ");
        if (strncasecmp(dot + 1, suffixes, length) == 0 && !dot[1 + length]) {
            return true;
        }
    }
    return false;
}

size_t inventory_number_length(const char *start, const char *at)
{
    size_t sign = (*at == '-' || *at == '+') && (at == start || strchr("_ (=/", at[-1]));
    size_t length = strspn(at + sign, "0123456789");
    return length ? sign + length : 0;
}

bool inventory_adjoin(const char *a, const char *b)
{
    size_t length = (size_t)(basename(a) - a);
    return basename(b) == b + length && strncmp(a, b, length) == 0;
}

/* From the strictest way to the most lenient. */
enum likeness { LIKE_NAME, LIKE_PATTERN, LIKE_TAIL, LIKE_ANY_CASE, LIKENESSES };

static bool is_like(const char *pattern, const char *name, enum likeness likeness)
{
    if (likeness == LIKE_NAME) {
        return strcmp(pattern, name) == 0;
    }
    int flags = FNM_PATHNAME | FNM_LEADING_DIR | (likeness == LIKE_ANY_CASE ? FNM_CASEFOLD : 0);
    for (const char *tail = name; tail && !inventory_is_litter(name);) {
        if (fnmatch(pattern, tail, flags) == 0 || strcmp(pattern, tail) == 0) {
            return true;
        }
        tail = likeness >= LIKE_TAIL && strchr(tail, '/') ? strchr(tail, '/') + 1 : NULL;
    }
    return false;
}

static size_t mark_matches(struct inventory *inventory, const char *pattern, const char *suffixes,
                           enum file_use use)
{
    size_t count = 0;
    for (int pass = 0; count == 0 && pass < 2 * LIKENESSES; pass++) {
        for (size_t file = 0; file < inventory->files.count; file++) {
            const char *name = inventory->files.names[file];
            bool wanted = pass >= LIKENESSES || !suffixes || inventory_has_suffix(name, suffixes);
            if (wanted && inventory->uses[file] == USE_NONE &&
                is_like(pattern, name, (enum likeness)(pass % LIKENESSES))) {
                inventory->uses[file] = (unsigned char)use;
                count++;
            }
        }
    }
    return count;
}

/* Adds the files that are not there yet. */
static bool add_folder(struct inventory *inventory, const char *name, size_t depth,
                       struct fault *fault)
{
    struct file_list found = {0}, *files = &inventory->files;
    size_t before = files->count;
    json_t *known = json_object();
    bool ok = (known || FAIL_MEMORY(fault)) &&
              folder_list(inventory->reading->root, inventory->top, name, depth, &found, fault);
    for (size_t i = 0; ok && i < before; i++) {
        ok = strncmp(files->names[i], name, strlen(name)) != 0 ||
             json_object_set_new_nocheck(known, files->names[i], json_true()) == 0 ||
             FAIL_MEMORY(fault);
    }
    for (size_t i = 0; ok && i < found.count; i++) {
        ok = json_object_get(known, found.names[i]) || file_list_add(files, found.names[i], fault);
    }
    json_decref(known);
    file_list_free(&found);
    return ok && extend_uses(inventory, before, fault);
}

/* Lists the folder that a pattern names, from the top or else from the root. In that case, and if
 * it spells out the top, the pattern is rewritten to match the names. */
static bool reach_out(struct inventory *inventory, char pattern[PATH_MAX], struct fault *fault)
{
    const char *root = inventory->reading->root;
    char start[PATH_MAX], real[PATH_MAX], rest[PATH_MAX];
    if (!root) {
        return true;
    }
    text_copy(start, sizeof start, pattern);
    start[strcspn(start, "*?[")] = '\0';
    bool whole = strcmp(start, pattern) == 0 &&
                 (folder_resolve(root, inventory->top, start, real) == S_IFDIR ||
                  folder_resolve(root, root, start, real) == S_IFDIR);
    char *end = whole ? strchr(start, '\0') : basename(start);
    text_copy(rest, sizeof rest, whole ? "*" : pattern + (end - start));
    *end = '\0';
    if (!*start || (folder_resolve(root, inventory->top, start, real) != S_IFDIR &&
                    folder_resolve(root, root, start, real) != S_IFDIR)) {
        return true;
    }
    bool inner = folder_holds(inventory->top, real);
    const char *name = real + (inner ? strlen(inventory->top) : 0);
    name += inner && *name == '/';
    text_format(pattern, PATH_MAX, "%s%s%s", name, *name ? "/" : "", rest);
    return (inner && (inventory->reading->top || !*name)) ||
           add_folder(inventory, name, strchr(rest, '/') ? 2 : 0, fault);
}

bool inventory_match(struct inventory *inventory, const char *parameter, const char *suffixes,
                     enum file_use use, struct fault *fault)
{
    const char *given = reading_override(inventory->reading, parameter);
    char pattern[PATH_MAX];
    text_copy(pattern, sizeof pattern, given + (strncmp(given, "./", 2) == 0 ? 2 : 0));
    for (size_t end = strlen(pattern); end > 1 && pattern[end - 1] == '/';) {
        pattern[--end] = '\0';
    }
    if (mark_matches(inventory, pattern, suffixes, use) > 0) {
        return true;
    }
    return reach_out(inventory, pattern, fault) &&
           (mark_matches(inventory, pattern, suffixes, use) > 0 ||
            REFUSE(fault,
                   "%s=%s matches no file. Give a name or a pattern such as flats/*.tif, of files "
                   "that are in the same archive or below the import root.",
                   parameter, given));
}

size_t inventory_find(const struct inventory *inventory, enum file_use use)
{
    const unsigned char *found = memchr(inventory->uses, (int)use, inventory->files.count);
    return found ? (size_t)(found - inventory->uses) : NO_FILE;
}

bool inventory_list_taken(const struct inventory *inventory, struct file_list *paths,
                          struct fault *fault)
{
    bool ok = true;
    for (size_t file = 0; ok && file < inventory->files.count; file++) {
        char path[PATH_MAX];
        ok = inventory->uses[file] == USE_NONE ||
             (inventory_path(inventory, file, path, fault) && file_list_add(paths, path, fault));
    }
    return ok;
}
