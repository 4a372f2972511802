#include "storage/readers/master.h"

#include <string.h>

#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/readers/dispatch.h"

static enum merit survey(struct reading quiet, const char *path, json_t *linked)
{
    const struct reader *reader = dispatch_find_reader(path);
    if (!reader) {
        return MERIT_UNKNOWN_FORMAT;
    }
    quiet.warnings = NULL; /* those of the chosen file come when it is read */
    return reader->survey ? reader->survey(&quiet, path, linked) : MERIT_FRAMES_AND_ANGLES;
}

static bool take_named(const struct reading *reading, const json_t *files, const char *wanted,
                       char master[PATH_MAX], struct fault *fault)
{
    char names[1000] = "";
    for (int whole = 1; whole >= 0; whole--) {
        for (size_t i = 0; i < json_array_size(files); i++) {
            const char *name = json_string_value(json_array_get(files, i));
            if (strcmp(whole ? name : basename(name), wanted) == 0) {
                return files_join(master, reading->root, name, fault);
            }
            if (whole) {
                text_append(names, sizeof names, " %s", name);
            }
        }
    }
    return REFUSE(fault, "master=%s is not in the archive, which holds:%s.", wanted, names);
}

/* A scan in a file that no other links comes first; then any scan; then any other file. */
static int score_of(enum merit merit, bool linked)
{
    return merit == MERIT_UNKNOWN_FORMAT
               ? 0
               : (merit > MERIT_NO_SCAN ? 16 : 0) + (linked ? 0 : 8) + (int)merit;
}

static bool take_best(struct reading *reading, const json_t *merits, const json_t *linked,
                      char master[PATH_MAX], struct fault *fault)
{
    const char *path;
    json_t *merit;
    int best = 0;
    char others[512] = "";
    size_t skip = strlen(reading->root) + 1;
    json_object_foreach((json_t *)merits, path, merit)
    {
        int score = score_of((enum merit)json_integer_value(merit), json_object_get(linked, path));
        if (score > best) {
            best = score;
            others[0] = '\0';
            text_copy(master, PATH_MAX, path);
        } else if (score == best && json_integer_value(merit) > MERIT_NO_SCAN) {
            text_append(others, sizeof others, " %s", path + skip);
        }
    }
    if (others[0]) {
        reading_warn(reading,
                     "The archive holds several scans, and %s is taken. For another, set master to "
                     "one of:%s.",
                     master + skip, others);
    }
    return best > 0 || FAIL(fault, FAULT_WRONG_FORMAT,
                            "None of the archive's %zu files is HDF5. Send the scan's master file "
                            "and the files that it links; use tar -h if they are symbolic links.",
                            json_object_size(merits));
}

bool master_choose(struct reading *reading, const json_t *files, char master[PATH_MAX],
                   struct fault *fault)
{
    const char *wanted = reading_override(reading, "master");
    if (wanted) {
        return take_named(reading, files, wanted, master, fault);
    }
    json_t *merits = json_object();
    json_t *linked = json_object();
    bool ok = (merits && linked) || FAIL_MEMORY(fault);
    for (size_t i = 0; ok && i < json_array_size(files); i++) {
        char path[PATH_MAX];
        ok = files_join(path, reading->root, json_string_value(json_array_get(files, i)), fault) &&
             (json_object_set_new_nocheck(merits, path,
                                          json_integer(survey(*reading, path, linked))) == 0 ||
              FAIL_MEMORY(fault));
    }
    ok = ok && take_best(reading, merits, linked, master, fault);
    json_decref(merits);
    json_decref(linked);
    return ok;
}
