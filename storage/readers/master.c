#include "storage/readers/master.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/readers/inventory.h"
#include "storage/readers/reader.h"

struct candidate {
    unsigned char merit, reader; /* an enum merit, and a row of the table */
};

static struct candidate survey(struct reading quiet, const char *path, json_t *linked)
{
    unsigned char row = 0;
    if (readers[0]->suffixes && inventory_has_suffix(path, readers[0]->suffixes)) {
        return (struct candidate){MERIT_PART, 0};
    }
    while (readers[row] && !readers[row]->recognise(path)) {
        row++;
    }
    quiet.warnings = NULL; /* those of the chosen file come when it is read */
    enum merit merit = !readers[row]          ? MERIT_UNKNOWN_FORMAT
                       : readers[row]->survey ? readers[row]->survey(&quiet, path, linked)
                                              : MERIT_FRAMES_AND_ANGLES;
    return (struct candidate){(unsigned char)merit, row};
}

static bool take_named(const struct reading *reading, const struct file_list *files,
                       const char *wanted, char master[PATH_MAX], struct fault *fault)
{
    char names[1000] = "";
    for (int whole = 1; whole >= 0; whole--) {
        for (size_t i = 0; i < files->count; i++) {
            const char *name = files->names[i];
            if (strcmp(whole ? name : basename(name), wanted) == 0) {
                return files_join(master, reading->top, name, fault);
            }
            if (whole) {
                text_append(names, sizeof names, " %s", name);
            }
        }
    }
    return REFUSE(fault, "master=%s is not in the archive or folder, which holds:%s.", wanted,
                  names);
}

/* Scans come first: by their reader's row, then those that no other file links, then by merit. Next
 * are images, and last any other known file, for the sake of its refusal. */
static int score_of(struct candidate candidate, bool linked)
{
    int rank = (UCHAR_MAX - candidate.reader) * 16 + (linked ? 0 : 8) + candidate.merit;
    return candidate.merit > MERIT_NO_SCAN    ? 2 << 16 | rank
           : candidate.merit == MERIT_PART    ? 1 << 16
           : candidate.merit == MERIT_NO_SCAN ? rank
                                              : 0;
}

static bool take_best(struct reading *reading, const struct file_list *files,
                      const struct candidate *candidates, const json_t *linked,
                      char master[PATH_MAX], struct fault *fault)
{
    int best = 0;
    char others[512] = "", path[PATH_MAX];
    for (size_t i = 0; i < files->count && files_join(path, reading->top, files->names[i], fault);
         i++) {
        int score = score_of(candidates[i], json_object_get(linked, path));
        if (score > best) {
            best = score;
            others[0] = '\0';
            text_copy(master, PATH_MAX, candidates[i].merit == MERIT_PART ? reading->top : path);
        } else if (score == best && candidates[i].merit > MERIT_NO_SCAN) {
            text_append(others, sizeof others, " %s", files->names[i]);
        }
    }
    if (others[0]) {
        reading_warn(reading,
                     "The archive or folder holds several scans, and %s is taken. For another, set "
                     "master to one of:%s.",
                     master + strlen(reading->top) + 1, others);
    }
    return best > 0 || FAIL(fault, FAULT_WRONG_FORMAT,
                            "None of the %zu files is HDF5, TIFF or another known format. Send the "
                            "scan with all its files; use tar -h if they are symbolic links. Save "
                            "images of other kinds as TIFF.",
                            files->count);
}

bool master_choose(struct reading *reading, const struct file_list *files, char master[PATH_MAX],
                   struct fault *fault)
{
    const char *wanted = reading_override(reading, "master");
    if (wanted) {
        return take_named(reading, files, wanted, master, fault);
    }
    struct candidate *candidates = memory_array(files->count, sizeof *candidates);
    json_t *linked = json_object();
    bool ok = (candidates && linked) || FAIL_MEMORY(fault);
    for (size_t i = 0; ok && i < files->count; i++) {
        char path[PATH_MAX];
        ok = files_join(path, reading->top, files->names[i], fault);
        candidates[i] = ok ? survey(*reading, path, linked) : candidates[i];
        if (candidates[i].merit == MERIT_PART && inventory_is_litter(files->names[i])) {
            candidates[i].merit = MERIT_UNKNOWN_FORMAT;
        }
    }
    ok = ok && take_best(reading, files, candidates, linked, master, fault);
    free(candidates);
    json_decref(linked);
    return ok;
}
