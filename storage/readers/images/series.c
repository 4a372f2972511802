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
static const double most_unevenness = 1.5; /* the mean step, over the least */

/* How names are compared: a number counts as a mere placeholder if its bit is set in `free`. */
struct sorting {
    char *const *names;
    unsigned free;
    bool loose; /* any sign before a number, and its fraction, are part of it */
};

static const char *stem_end(const char *base)
{
    const char *dot = strrchr(base, '.');
    return dot && !isdigit((unsigned char)dot[1]) ? dot : strchr(base, '\0');
}

static size_t number_length(const char *base, const char *at, bool loose)
{
    size_t length = inventory_number_length(loose ? at : base, at);
    size_t fraction = loose && length && at[length] == '.' ? strspn(at + length + 1, digits) : 0;
    return length + (fraction ? fraction + 1 : 0);
}

static int compare_forms(const struct sorting *sorting, size_t file_a, size_t file_b)
{
    const char *a = sorting->names[file_a], *b = sorting->names[file_b];
    unsigned free = sorting->free;
    const char *base_a = basename(a), *base_b = basename(b);
    if (!inventory_adjoin(a, b)) {
        int order = strncmp(a, b, size_min((size_t)(base_a - a), (size_t)(base_b - b)));
        return order ? order : base_a - a < base_b - b ? -1 : 1;
    }
    const char *end_a = stem_end(base_a), *end_b = stem_end(base_b);
    int order = 0;
    for (a = base_a, b = base_b; order == 0 && a < end_a && b < end_b;) {
        size_t length_a = number_length(base_a, a, sorting->loose),
               length_b = number_length(base_b, b, sorting->loose);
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
    int order = sorting ? compare_forms(sorting, a->file, b->file) : 0;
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
           compare_forms(sorting, alike.files->file, alike.files[alike.count].file) == 0) {
        alike.count++;
    }
    *series = (struct image_series){series->files + alike.count, series->count - alike.count};
    return alike;
}

/* Numbers the files by one loose field of their names, and sorts them. False if they have no such
 * field. A dash that all of them have after a word is no sign. */
static bool number_loosely(char *const *names, struct image_series series, unsigned field)
{
    bool dashed = true;
    for (struct image_file *file = series.files; file < series.files + series.count; file++) {
        const char *name = names[file->file], *base = basename(name), *at = base;
        const char *end = stem_end(base);
        for (unsigned seen = 0; at < end && !(number_length(base, at, true) && seen++ == field);) {
            at += size_max(number_length(base, at, true), 1);
        }
        if (at >= end || !text_file_number(at, &file->number)) {
            return false;
        }
        file->at = (uint32_t)(at - name);
        dashed = dashed && *at == '-' && !inventory_number_length(base, at);
    }
    for (size_t i = 0; dashed && i < series.count; i++) {
        series.files[i].number *= -1;
        series.files[i].at++;
    }
    sort_files(series, NULL);
    return true;
}

/* Names such as p_0, p_1.5 or tilt-2, tilt0 are one series if a number in them takes about even
 * steps. A stray p_3.5 among whole numbers does not. */
static bool number_evenly(char *const *names, struct image_series series)
{
    for (unsigned field = 0; field < MAX_FIELDS && number_loosely(names, series, field); field++) {
        double least = INFINITY,
               range = series.files[series.count - 1].number - series.files->number;
        for (size_t i = 1; i < series.count; i++) {
            least = fmin(least, series.files[i].number - series.files[i - 1].number);
        }
        if (least > 0 && range < most_unevenness * least * (double)(series.count - 1)) {
            return true;
        }
    }
    for (size_t i = 0; i < series.count; i++) {
        series.files[i].number = NAN;
    }
    return false;
}

/* Adds the series among files of one loose form. */
static void add_series(char *const *names, struct image_series files, struct series_list *list)
{
    struct sorting by_form = {names, .free = UINT_MAX};
    struct image_series rest = files;
    if (take_alike(&rest, &by_form).count < files.count && number_evenly(names, files)) {
        list->items[list->count++] = files;
        return;
    }
    sort_files(files, &by_form);
    while (files.count > 0) {
        struct image_series alike = take_alike(&files, &by_form);
        struct sorting by_series = {names, .free = number_files(names, alike)};
        if (by_series.free != UINT_MAX) {
            sort_files(alike, &by_series);
        }
        while (alike.count > 0) {
            list->items[list->count++] = take_alike(&alike, &by_series);
        }
    }
}

static bool count_page(void *pages, const struct tiff_page *page, struct fault *fault)
{
    (void)page;
    (void)fault;
    return ++*(size_t *)pages < 2;
}

static bool has_pages(const struct inventory *inventory, size_t file)
{
    char path[PATH_MAX];
    size_t pages = 0;
    if (inventory_path(inventory, file, path, IGNORE_FAULT)) {
        tiff_list_pages(path, "", count_page, &pages, IGNORE_FAULT);
    }
    return pages > 1;
}

/* The lone file that is named like `second`, but without its number. NULL if there is none. */
static struct image_series *find_unnumbered(char *const *names, struct series_list list,
                                            struct image_file second)
{
    const char *name = names[second.file], *number = name + second.at;
    size_t stem = second.at - (number > name && strchr("_-@ .", number[-1]) ? 1U : 0U);
    for (struct image_series *lone = list.items; lone < list.items + list.count; lone++) {
        const char *other = names[lone->files->file];
        if (lone->count == 1 && strncmp(other, name, stem) == 0 &&
            strcmp(other + stem, number + strspn(number, digits)) == 0) {
            return lone;
        }
    }
    return NULL;
}

/* Cameras go on in scan_1.tif when scan.tif is full. */
static bool join_unnumbered(const struct inventory *inventory, struct arena *arena,
                            struct series_list *list, struct fault *fault)
{
    for (struct image_series *series = list->items; series < list->items + list->count; series++) {
        struct image_series *head =
            series->count && series->files->number == 1 && has_pages(inventory, series->files->file)
                ? find_unnumbered(inventory->files.names, *list, *series->files)
                : NULL;
        if (!head || !has_pages(inventory, head->files->file)) {
            continue;
        }
        struct image_file *files = arena_array(arena, series->count + 1, sizeof *files);
        if (!files) {
            return FAIL_MEMORY(fault);
        }
        files[0] = (struct image_file){.file = head->files->file};
        memcpy(files + 1, series->files, series->count * sizeof *files);
        *series = (struct image_series){files, series->count + 1};
        head->count = 0;
    }
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        list->items[kept] = list->items[i];
        kept += list->items[i].count > 0;
    }
    list->count = kept;
    return true;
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
    struct sorting loosely = {inventory->files.names, UINT_MAX, true};
    sort_files(all, &loosely);
    while (all.count > 0) {
        add_series(loosely.names, take_alike(&all, &loosely), list);
    }
    return join_unnumbered(inventory, arena, list, fault);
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
