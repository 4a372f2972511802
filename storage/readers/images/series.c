#include "storage/readers/images/series.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/images/tiff.h"
#include "storage/readers/text/text_file.h"

enum {
    MAX_FIELDS = 16,   /* numbers in a name that may be its counter */
    LEAST_DEGREES = 8, /* that names span, if their numbers are decimals */
    NO_FIELD = MAX_FIELDS
};

static const char digits[] = "0123456789";

/* How names are compared: a number counts as a mere placeholder if its bit is set in `free`. */
struct sorting {
    char *const *names;
    unsigned free;
};

static const char *stem_end(const char *base)
{
    const char *dot = strrchr(base, '.');
    return dot && !isdigit((unsigned char)dot[1]) ? dot : strchr(base, '\0');
}

static int compare_forms(const char *a, const char *b, unsigned free)
{
    const char *base_a = basename(a), *base_b = basename(b);
    if (!inventory_adjoin(a, b)) {
        int order = strncmp(a, b, size_min((size_t)(base_a - a), (size_t)(base_b - b)));
        return order ? order : base_a - a < base_b - b ? -1 : 1;
    }
    const char *end_a = stem_end(base_a), *end_b = stem_end(base_b);
    int order = 0;
    for (a = base_a, b = base_b; order == 0 && a < end_a && b < end_b;) {
        size_t length_a = inventory_number_length(base_a, a),
               length_b = inventory_number_length(base_b, b);
        order = (length_a ? '0' : tolower((unsigned char)*a)) -
                (length_b ? '0' : tolower((unsigned char)*b));
        if (order == 0 && length_a) {
            long long value_a = strtoll(a, NULL, 10), value_b = strtoll(b, NULL, 10);
            order = free & 1 ? 0 : (value_a > value_b) - (value_a < value_b);
            free >>= 1;
        }
        a += size_max(length_a, 1);
        b += size_max(length_b, 1);
    }
    return order ? order : (a < end_a) - (b < end_b);
}

static int compare_files(const void *left, const void *right, void *context)
{
    const struct sorting *sorting = context;
    const struct image_file *a = left, *b = right;
    int order = sorting
                    ? compare_forms(sorting->names[a->file], sorting->names[b->file], sorting->free)
                    : 0;
    order = order ? order : (a->number > b->number) - (a->number < b->number);
    return order ? order : (a->file > b->file) - (a->file < b->file);
}

static void sort_files(struct image_series series, struct sorting *sorting)
{
    qsort_r(series.files, series.count, sizeof *series.files, compare_files, sorting);
}

/* Numbers the files by one field of their names, and sorts them. Returns how many numbers differ; 0
 * if the names have no such field. */
static size_t number_by(char *const *names, struct image_series series, unsigned field,
                        bool decimal)
{
    for (struct image_file *file = series.files; file < series.files + series.count; file++) {
        const char *name = names[file->file], *base = basename(name), *at = base;
        const char *end = stem_end(base);
        for (unsigned seen = 0;
             at < end && !(inventory_number_length(base, at) && seen++ == field);) {
            at += size_max(inventory_number_length(base, at), 1);
        }
        if (at >= end) {
            return 0;
        }
        file->at = (uint32_t)(at - name);
        if (!decimal || !text_file_number(at, &file->number)) {
            file->number = (double)strtoll(at, NULL, 10);
        }
    }
    sort_files(series, NULL);
    size_t distinct = 1;
    for (size_t i = 1; i < series.count; i++) {
        distinct += series.files[i].number != series.files[i - 1].number;
    }
    return distinct;
}

/* Among names of one form, the counter is the number that takes the most values, in the least
 * range. If even that repeats, it may be a decimal such as an angle. Returns the numbers that are
 * no part of a series' own name. */
static unsigned number_files(char *const *names, struct image_series series)
{
    unsigned best = NO_FIELD, fields = 0;
    size_t most = 0;
    double least_range = INFINITY;
    for (size_t distinct;
         fields < MAX_FIELDS && (distinct = number_by(names, series, fields, false)); fields++) {
        double range = series.files[series.count - 1].number - series.files->number;
        if (distinct > most || (distinct == most && range <= least_range)) {
            best = fields;
            most = distinct;
            least_range = range;
        }
    }
    for (unsigned field = 0; most < series.count && field + 1 < fields; field++) {
        if (number_by(names, series, field, true) == series.count &&
            series.files[series.count - 1].number - series.files->number >= LEAST_DEGREES) {
            return UINT_MAX;
        }
    }
    if (best == NO_FIELD) {
        return UINT_MAX;
    }
    number_by(names, series, best, false);
    return most == series.count ? UINT_MAX : 1U << best;
}

/* The first files of a sorted series that have one form. */
static struct image_series take_alike(struct image_series *series, const struct sorting *sorting)
{
    struct image_series alike = {series->files, 1};
    while (alike.count < series->count &&
           compare_forms(sorting->names[alike.files->file],
                         sorting->names[alike.files[alike.count].file], sorting->free) == 0) {
        alike.count++;
    }
    *series = (struct image_series){series->files + alike.count, series->count - alike.count};
    return alike;
}

static bool is_unused_tiff(const struct inventory *inventory, size_t file)
{
    const char *name = inventory->files.names[file];
    return inventory->uses[file] == USE_NONE && !inventory_is_litter(name) &&
           inventory_has_suffix(name, TIFF_SUFFIXES);
}

bool series_find(const struct inventory *inventory, enum file_use use, struct arena *arena,
                 struct series_list *list, struct fault *fault)
{
    size_t files = inventory->files.count;
    struct image_series all = {arena_array(arena, files, sizeof *all.files), 0};
    *list = (struct series_list){arena_array(arena, files, sizeof *list->items), 0};
    if (!arena_ready(arena)) {
        return FAIL_MEMORY(fault);
    }
    for (size_t file = 0; file < files; file++) {
        if (use == USE_NONE ? is_unused_tiff(inventory, file) ||
                                  (file == inventory->master && inventory->uses[file] == use)
                            : inventory->uses[file] == use) {
            all.files[all.count++] = (struct image_file){.file = file, .number = NAN};
        }
    }
    struct sorting by_form = {inventory->files.names, UINT_MAX};
    sort_files(all, &by_form);
    while (all.count > 0) {
        struct image_series alike = take_alike(&all, &by_form);
        struct sorting by_series = {by_form.names, number_files(by_form.names, alike)};
        if (by_series.free != UINT_MAX) {
            sort_files(alike, &by_series);
        }
        while (alike.count > 0) {
            list->items[list->count++] = take_alike(&alike, &by_series);
        }
    }
    return true;
}

/* Where the number begins in a name that has the prefix; else 0. */
static size_t after_prefix(const char *name, const char *prefix)
{
    const char *base = basename(name), *at = base + strlen(prefix);
    if (strncasecmp(base, prefix, strlen(prefix)) != 0) {
        return 0;
    }
    at += *at == '_';
    return isdigit((unsigned char)*at) && at + strspn(at, digits) == stem_end(base)
               ? (size_t)(at - name)
               : 0;
}

bool series_with_prefix(const struct inventory *inventory, const char *prefix, size_t near,
                        struct arena *arena, struct image_series *series, struct fault *fault)
{
    char *const *names = inventory->files.names;
    *series =
        (struct image_series){arena_array(arena, inventory->files.count, sizeof *series->files), 0};
    if (!series->files) {
        return FAIL_MEMORY(fault);
    }
    size_t folder = (size_t)(basename(names[near]) - names[near]);
    for (int beside = 1; beside >= 0 && series->count == 0; beside--) {
        for (size_t file = 0; file < inventory->files.count; file++) {
            size_t at = is_unused_tiff(inventory, file) ? after_prefix(names[file], prefix) : 0;
            const char *like = names[beside ? near : series->count ? series->files->file : file];
            if (at > 0 && inventory_adjoin(names[file], like) &&
                strncmp(names[file], names[near], folder) == 0) {
                double number = (double)strtoll(names[file] + at, NULL, 10);
                series->files[series->count++] =
                    (struct image_file){file, number, .at = (uint32_t)at};
            }
        }
    }
    sort_files(*series, NULL);
    return true;
}

double series_stride(struct image_series series)
{
    double stride = INFINITY;
    for (size_t i = 1; i < series.count; i++) {
        stride = fmin(stride, series.files[i].number - series.files[i - 1].number);
    }
    for (size_t i = 0; i < series.count; i++) {
        double steps = (series.files[i].number - series.files->number) / stride;
        if (steps != floor(steps) || steps >= 2 * (double)series.count) {
            return 0;
        }
    }
    return isfinite(stride) && stride == floor(stride) ? stride : 0;
}

bool series_take_range(struct image_series series, double first, double stride, size_t count,
                       struct arena *arena, struct image_series *taken, struct fault *fault)
{
    *taken = (struct image_series){arena_array(arena, count, sizeof *taken->files), count};
    if (!taken->files) {
        return FAIL_MEMORY(fault);
    }
    for (size_t i = 0, next = 0; i < count; i++) {
        double number = first + (double)i * stride;
        while (next + 1 < series.count && series.files[next].number < number) {
            next++;
        }
        taken->files[i] = series.files[next];
        taken->files[i].missing = series.files[next].number != number;
        taken->files[i].number = number;
    }
    return true;
}

void series_name(const struct inventory *inventory, struct image_file file, char name[PATH_MAX])
{
    const char *like = inventory_name(inventory, file.file);
    if (!file.missing) {
        text_copy(name, PATH_MAX, like);
        return;
    }
    size_t length = inventory_number_length(like + file.at, like + file.at);
    text_format(name, PATH_MAX, "%.*s%0*.0f%s", (int)file.at, like,
                like[file.at] == '0' ? (int)length : 0, file.number, like + file.at + length);
}

bool series_check(const struct inventory *inventory, struct image_series series,
                  struct fault *fault)
{
    for (size_t i = 1; i < series.count; i++) {
        if (!(series.files[i].number > series.files[i - 1].number)) {
            return REFUSE(fault,
                          "%s and %s have the same number. Remove one, or choose the frames with "
                          "data_path.",
                          inventory_name(inventory, series.files[i - 1].file),
                          inventory_name(inventory, series.files[i].file));
        }
    }
    return true;
}
