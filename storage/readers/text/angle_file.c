#include "storage/readers/text/angle_file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "solver/sinogram/statistics.h"
#include "storage/readers/angles.h"
#include "storage/readers/selection.h"
#include "storage/readers/text/angle_list.h"
#include "storage/readers/text/naming.h"
#include "storage/readers/text/text_file.h"

enum { SAMPLED_STEPS = 1024 };
/* Parts of the usual step: less is standing still, and an even scan strays from it by less. */
static const double least_move = 0.1, most_stray = 0.5;

bool angle_file_choose(struct recording *recording, size_t usual, size_t *file, struct fault *fault)
{
    struct inventory *inventory = &recording->inventory;
    const char *given = reading_override(recording->reading, "angles_path");
    bool ok =
        !given || !*given || inventory_match(inventory, "angles_path", NULL, USE_ANGLES, fault);
    *file = given ? inventory_find(inventory, USE_ANGLES) : usual;
    return ok &&
           (*file == NO_FILE ||
            !memchr(inventory->uses + *file + 1, USE_ANGLES, inventory->files.count - *file - 1) ||
            REFUSE(fault, "angles_path=%s matches several files. Name one.", given));
}

bool angle_file_is_anothers(const struct inventory *inventory, size_t file, const char *suffixes)
{
    char *const *names = inventory->files.names;
    size_t own = naming_kinship(names[file], names[inventory->master]);
    for (size_t other = 0; other < inventory->files.count; other++) {
        if (inventory_has_suffix(names[other], suffixes) &&
            naming_kinship(names[file], names[other]) > own) {
            return true;
        }
    }
    return false;
}

bool angle_file_is_foreign(const struct inventory *inventory, size_t file, size_t scan)
{
    return naming_is_foreign(inventory->files.names[file], inventory->files.names[scan],
                             ANGLE_WORDS " ctdata data list* log* scan tomo* ct proj* view* raw "
                                         "pos* motor* stage* info* meta* values in of");
}

void angle_file_doubt(struct recording *recording, size_t file, size_t scan)
{
    const struct inventory *inventory = &recording->inventory;
    if (file != NO_FILE && !reading_override(recording->reading, "angles_path") &&
        angle_file_is_foreign(inventory, file, scan)) {
        reading_warn(recording->reading,
                     "The angles are taken from %s, though it is not named like %s. If they are "
                     "another scan's, name a list with angles_path, or leave that empty.",
                     inventory_name(inventory, file), inventory_name(inventory, scan));
    }
}

bool angle_file_read(struct recording *recording, size_t file, struct angle_file *angles,
                     struct fault *fault)
{
    *angles = (struct angle_file){0};
    if (file == NO_FILE) {
        return true;
    }
    recording->inventory.uses[file] = USE_ANGLES;
    const char *name = inventory_name(&recording->inventory, file);
    char path[PATH_MAX];
    struct buffer text = {0};
    struct angle_list list = {0};
    double scale = 0;
    bool ok = angles_given_scale(recording->reading, &scale, fault) &&
              inventory_path(&recording->inventory, file, path, fault) &&
              text_file_load(path, name, &text, fault) &&
              angle_list_parse(text.bytes, name, &list, fault);
    buffer_release(&text);
    scale = scale > 0 ? scale : list.scale > 0 ? list.scale : 1;
    for (size_t i = 0; i < list.count; i++) {
        list.values[i] *= scale;
    }
    *angles = (struct angle_file){name, list.values, list.count, scale};
    return ok;
}

bool angle_file_is_titled(const struct inventory *inventory, size_t file)
{
    char path[PATH_MAX];
    struct buffer text = {0};
    struct angle_list list = {0};
    bool titled =
        inventory_path(inventory, file, path, IGNORE_FAULT) && text_file_peek(path, &text) &&
        angle_list_parse(text.bytes, "", &list, IGNORE_FAULT) && list.titled && list.count > 2;
    buffer_release(&text);
    free(list.values);
    return titled;
}

/* How the stage goes from one view to the next. */
struct gait {
    double step;
    bool even;
};

static struct gait gait_of(const struct angle_file *angles)
{
    float steps[SAMPLED_STEPS];
    size_t count = 0, usual = 0, stride = angles->count / SAMPLED_STEPS + 1;
    double least = 0.01 * angles_coverage(angles->degrees, angles->count) / (double)angles->count;
    for (size_t i = 1; i < angles->count; i += stride) {
        double step = angles->degrees[i] - angles->degrees[i - 1];
        if (fabs(step) > least && fabs(step) < 1e30) {
            steps[count++] = (float)step;
        }
    }
    double median = count ? statistics_quantile(steps, count, 0.5) : 0;
    for (size_t i = 0; i < count; i++) {
        usual += fabs(steps[i] - median) < most_stray * fabs(median);
    }
    bool even = 4 * usual > 3 * count;
    return (struct gait){even ? median : least / least_move, even};
}

static bool stands(const struct angle_file *angles, struct gait gait, size_t line)
{
    return fabs(angles->degrees[line] - angles->degrees[line - 1]) <= least_move * fabs(gait.step);
}

/* Whether the way from the line before to this one is a step of the scan. */
static bool steps(const struct angle_file *angles, struct gait gait, size_t line)
{
    double stray = fabs(angles->degrees[line] - angles->degrees[line - 1] - gait.step);
    return gait.even ? stray < most_stray * fabs(gait.step) : !stands(angles, gait, line);
}

struct picks {
    size_t count;
    bool even; /* each is one step from the one before */
};

/* Flats and darks come before, between and after the views. The stage stands still for them, or
 * jumps elsewhere; so a view's line is one that a step leads to or from, and a line that only
 * repeats it is not another. Copies up to `room` of them. */
static struct picks pick_views(const struct angle_file *angles, double *picked, size_t room)
{
    struct gait gait = gait_of(angles);
    struct picks picks = {0, gait.even};
    double last = 0;
    for (size_t first = 0, end; first < angles->count; first = end) {
        for (end = first + 1; end < angles->count && stands(angles, gait, end);) {
            end++;
        }
        bool arrives = first > 0 && steps(angles, gait, first);
        if (arrives || (end < angles->count && steps(angles, gait, end))) {
            double angle = angles->degrees[arrives ? first : end - 1];
            double stray = fabs(remainder(angle - last - gait.step, 360));
            picks.even &= picks.count == 0 || stray < most_stray * fabs(gait.step);
            if (picks.count < room) {
                picked[picks.count] = angle;
            }
            picks.count++;
            last = angle;
        }
    }
    return picks;
}

/* A first line that counts the others is no angle, unless it keeps step with them. */
static struct angle_file without_count(const struct angle_file *angles, size_t views)
{
    struct angle_file rest = *angles;
    if (rest.count > views && rest.count > 2 &&
        rest.degrees[0] == (double)(rest.count - 1) * rest.scale) {
        struct gait next = {rest.degrees[2] - rest.degrees[1], true};
        size_t counts = !steps(angles, next, 1);
        rest.degrees += counts;
        rest.count -= counts;
    }
    return rest;
}

enum angle_fit angle_file_fit(const struct angle_file *angles, size_t views)
{
    struct angle_file rest = without_count(angles, views);
    struct picks picks = rest.count > views ? pick_views(&rest, NULL, 0) : (struct picks){0};
    if (rest.count == views || picks.count == views) {
        return FIT_EXACT;
    }
    /* Among uneven steps, the line that is left over could be a flat's anywhere. */
    bool one_over = rest.count == views + 1 || (picks.count == views + 1 && picks.even);
    return one_over ? FIT_ONE_OVER : FIT_NONE;
}

/* A list that does not fit is taken from its start only if the user has chosen views. */
static bool accept_misfit(struct recording *recording, const struct angle_file *angles,
                          struct fault *fault)
{
    size_t views = recording->views.count;
    fault_set(fault, FAULT_UNUSABLE_FILE, "", "%s holds %zu angles, but %s has %zu views.",
              angles->name, angles->count, recording->views.items->set->name, views);
    recording->views.count = size_min(views, angles->count);
    if (reading_override(recording->reading, "views")) {
        reading_warn(recording->reading, "%s They are matched from the first on.", fault->detail);
        return true;
    }
    text_append(fault->detail, sizeof fault->detail,
                " Send what is missing, keep only the views' lines, or name other files with "
                "data_path or angles_path.");
    return selection_advise(recording->views.count, fault);
}

bool angle_file_apply(struct recording *recording, const struct angle_file *angles, bool spare,
                      struct fault *fault)
{
    if (!angles->name) {
        return true;
    }
    enum angle_fit fit = angle_file_fit(angles, recording->views.count);
    if ((fit == FIT_NONE && !accept_misfit(recording, angles, fault)) ||
        !recording_space_angles(recording, 0, 0, angles->name, fault)) {
        return false;
    }
    size_t views = recording->views.count, listed = views + (fit == FIT_ONE_OVER);
    recording->angle_scale = angles->scale;
    struct angle_file rest = without_count(angles, views);
    if (fit == FIT_NONE || rest.count == listed) {
        memcpy(recording->angles, rest.degrees, views * sizeof(double));
    } else {
        pick_views(&rest, recording->angles, views);
        reading_warn(recording->reading,
                     "%zu of the %zu lines of %s are no steps of the scan; they are taken to be "
                     "those of flats and darks.",
                     rest.count - listed, rest.count, angles->name);
    }
    if (fit == FIT_ONE_OVER && !spare) {
        reading_warn(recording->reading,
                     "%s has one angle more than the %zu views, and its last is not used. Check "
                     "that no frame is missing at either end.",
                     angles->name, views);
    }
    return true;
}
