#include "storage/readers/entry/master.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/readers/entry/dispatch.h"
#include "storage/readers/images/choice.h"

enum { MOST_COMPARED = 16 }; /* scans of one rank that are opened to count their views */

struct candidate {
    unsigned char merit, reader; /* an enum merit, and a row of the table */
    bool linked;                 /* by another file */
};

static struct candidate survey(struct reading quiet, const char *path, json_t *linked)
{
    unsigned char row = 0;
    if (readers[0]->suffixes && inventory_has_suffix(path, readers[0]->suffixes)) {
        return (struct candidate){.merit = MERIT_PART};
    }
    while (readers[row] && !readers[row]->recognise(path)) {
        row++;
    }
    quiet.warnings = NULL; /* those of the chosen file come when it is read */
    enum merit merit = !readers[row]          ? MERIT_UNKNOWN_FORMAT
                       : readers[row]->survey ? readers[row]->survey(&quiet, path, linked)
                                              : MERIT_FRAMES_AND_ANGLES;
    return (struct candidate){.merit = (unsigned char)merit, .reader = row};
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

/* Scans come first: by their reader's row, then those that no other file links, then by merit. Last
 * is any other known file, for the sake of its refusal. */
static int score_of(struct candidate candidate)
{
    int tier = candidate.merit < MERIT_FRAMES ? candidate.merit : MERIT_FRAMES;
    return candidate.merit < MERIT_NO_SCAN ? 0
                                           : tier << 16 | (UCHAR_MAX - candidate.reader) << 4 |
                                                 !candidate.linked << 3 | candidate.merit;
}

static size_t depth_of(const char *name)
{
    size_t depth = 0;
    for (; *name; name++) {
        depth += *name == '/';
    }
    return depth;
}

/* Angles count for more than views, since a volume has none. 0 if the file is refused. */
static size_t weigh(struct reading quiet, const char *name)
{
    char path[PATH_MAX];
    if (!files_join(path, quiet.top, name, IGNORE_FAULT)) {
        return 0;
    }
    struct recording recording;
    quiet.warnings = NULL;
    size_t weight = dispatch_scan(&quiet, path, &recording, IGNORE_FAULT)
                        ? recording.views.count + (recording.angles ? SIZE_MAX / 2 : 0)
                        : 0;
    recording_free(&recording);
    return weight;
}

/* By score, then the nearest to the top, then the heaviest. NO_FILE if there are only images. */
static size_t find_best(const struct reading *reading, const struct file_list *files,
                        const struct candidate *candidates)
{
    size_t best = NO_FILE, depth = 0, compared = 0, weight = 0;
    int score = 0;
    for (size_t i = 0; i < files->count; i++) {
        int own = score_of(candidates[i]);
        if (own > score || (own == score && depth_of(files->names[i]) < depth)) {
            best = i;
            score = own;
            depth = depth_of(files->names[i]);
        }
    }
    for (size_t i = best + 1; best != NO_FILE && i < files->count && compared < MOST_COMPARED;
         i++) {
        if (candidates[i].merit > MERIT_NO_SCAN && score_of(candidates[i]) == score &&
            depth_of(files->names[i]) == depth) {
            weight = compared++ ? weight : weigh(*reading, files->names[best]);
            size_t own = weigh(*reading, files->names[i]);
            best = own > weight ? i : best;
            weight = size_max(weight, own);
        }
    }
    return best;
}

/* Images that may be a scan beat a doubtful file, and all but a lone picture beat one that holds no
 * scan. */
static bool prefer_images(const struct reading *reading, const char *rival, enum merit merit,
                          bool *preferred, struct fault *fault)
{
    struct inventory inventory;
    struct image_census census = {0};
    bool ok = inventory_make(&inventory, reading, reading->top, 0, fault) &&
              choice_take_census(&inventory, rival, &census, fault);
    inventory_free(&inventory);
    *preferred = merit == MERIT_DOUBTFUL ? census.views >= CHOICE_LEAST_VIEWS : census.longest > 1;
    return ok;
}

/* A reader's lesser files are the copies and parts of its scan. `best` is NO_FILE for images. */
static void warn_of_others(struct reading *reading, const struct file_list *files,
                           const struct candidate *candidates, size_t best)
{
    struct candidate taken = best == NO_FILE ? (struct candidate){0} : candidates[best];
    enum merit least = taken.merit < MERIT_FRAMES ? MERIT_DOUBTFUL : MERIT_FRAMES;
    char others[512] = "";
    for (size_t i = 0; i < files->count; i++) {
        struct candidate other = candidates[i];
        if (i != best && other.merit >= least &&
            (other.reader == taken.reader ? score_of(other) == score_of(taken) : !other.linked)) {
            text_append(others, sizeof others, " %s", files->names[i]);
        }
    }
    if (others[0]) {
        reading_warn(reading,
                     "The archive or folder holds several scans, and %s is taken. For another, set "
                     "master to one of:%s.",
                     best == NO_FILE ? "that of the TIFFs" : files->names[best], others);
    }
}

static bool take_best(struct reading *reading, const struct file_list *files,
                      const struct candidate *candidates, char master[PATH_MAX],
                      struct fault *fault)
{
    size_t best = find_best(reading, files, candidates);
    bool images = false;
    for (size_t i = 0;
         i < files->count && (best == NO_FILE || candidates[best].merit < MERIT_FRAMES); i++) {
        images = images || candidates[i].merit == MERIT_PART;
    }
    if (best == NO_FILE && !images) {
        return FAIL(fault, FAULT_WRONG_FORMAT,
                    "None of the %zu files is HDF5, TIFF or another known format. Send the "
                    "scan with all its files; use tar -h if they are symbolic links. Save "
                    "images of other kinds as TIFF.",
                    files->count);
    }
    if (best != NO_FILE && images &&
        !prefer_images(reading, files->names[best], candidates[best].merit, &images, fault)) {
        return false;
    }
    warn_of_others(reading, files, candidates, images ? NO_FILE : best);
    return images ? text_copy(master, PATH_MAX, reading->top)
                  : files_join(master, reading->top, files->names[best], fault);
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
    for (size_t i = 0; ok && i < files->count; i++) {
        char path[PATH_MAX];
        ok = files_join(path, reading->top, files->names[i], fault);
        candidates[i].linked = ok && json_object_get(linked, path);
    }
    ok = ok && take_best(reading, files, candidates, master, fault);
    free(candidates);
    json_decref(linked);
    return ok;
}
