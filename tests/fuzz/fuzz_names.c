/* Whatever files are called, each TIFF falls into one series, and the report counts each file once.
 * The input is a name a line. */
#include <math.h>
#include <string.h>

#include "storage/readers/images/series.h"
#include "storage/readers/images/tiff.h"
#include "storage/readers/text/naming.h"
#include "storage/scan/description.h"
#include "tests/fuzz/require.h"

enum { MOST_FILES = 64 };

/* A range over the whole series has each of its files, and marks all others as missing. */
static void check_range(const struct inventory *inventory, struct image_series series,
                        struct arena *arena)
{
    double stride = series_stride(series), first = series.files->number;
    if (stride == 0 || !series_check(inventory, series, IGNORE_FAULT)) {
        return;
    }
    double last = series.files[series.count - 1].number;
    size_t count = (size_t)((last - first) / stride) + 1, present = 0;
    struct image_series range;
    REQUIRE(count >= series.count && count <= 2 * series.count);
    REQUIRE(series_take_range(series, first, stride, count, arena, &range, IGNORE_FAULT));
    for (size_t i = 0; i < count; i++) {
        char name[PATH_MAX];
        series_name(inventory, range.files[i], name);
        present += !range.files[i].missing;
    }
    bool exact = first == floor(first) && fabs(first) + fabs(last) < 1e15;
    REQUIRE(present == series.count || !exact);
}

static void check_series(const struct inventory *inventory, struct image_series series,
                         struct arena *arena)
{
    char *const *names = inventory->files.names;
    for (size_t i = 0; i < series.count; i++) {
        const struct image_file *file = &series.files[i];
        REQUIRE(file->at < strlen(names[file->file]));
        REQUIRE(inventory_adjoin(names[file->file], names[series.files->file]));
        REQUIRE(i == 0 || !(file->number < file[-1].number));
    }
    if (series.count > 0) {
        check_range(inventory, series, arena);
    }
}

static void check_sorting(const struct inventory *inventory)
{
    struct arena arena = {0};
    struct series_list list;
    struct image_series prefixed;
    size_t seen[MOST_FILES] = {0};
    REQUIRE(series_find(inventory, USE_NONE, &arena, &list, IGNORE_FAULT));
    for (const struct image_series *series = list.items; series < list.items + list.count;
         series++) {
        REQUIRE(series->count > 0);
        check_series(inventory, *series, &arena);
        for (size_t i = 0; i < series->count; i++) {
            seen[series->files[i].file]++;
        }
    }
    for (size_t file = 0; file < inventory->files.count; file++) {
        const char *name = inventory->files.names[file];
        REQUIRE(seen[file] ==
                (inventory_has_suffix(name, TIFF_SUFFIXES) && !inventory_is_litter(name)));
    }
    REQUIRE(series_with_prefix(inventory, "scan", 0, &arena, &prefixed, IGNORE_FAULT));
    check_series(inventory, prefixed, &arena);
    arena_release(&arena);
}

static int sign_of_order(const char *a, const char *b)
{
    int order = folder_compare_names(a, b);
    return (order > 0) - (order < 0);
}

/* Sorting needs a true order. */
static void check_three(const char *a, const char *b, const char *c)
{
    int order = sign_of_order(a, b);
    REQUIRE(order == -sign_of_order(b, a));
    REQUIRE(order != sign_of_order(b, c) || order == sign_of_order(a, c));
    REQUIRE(naming_kinship(a, b) == naming_kinship(b, a));
    REQUIRE(naming_kinship(a, b) <= naming_kinship(a, a));
}

static void check_report(const struct inventory *inventory)
{
    json_t *report = inventory_report(inventory);
    REQUIRE(report && json_array_size(report) <= DESCRIPTION_MAX_FILE_GROUPS);
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(report); i++) {
        count += (size_t)json_integer_value(json_object_get(json_array_get(report, i), "count"));
    }
    REQUIRE(count == inventory->files.count);
    json_decref(report);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = strndup((const char *)data, size), *rest = text, *names[MOST_FILES];
    unsigned char uses[MOST_FILES];
    size_t count = 0;
    for (char *name; count < MOST_FILES && (name = strsep(&rest, "\n"));) {
        names[count] = name;
        count += *name != '\0';
    }
    struct reading reading = {.root = "/", .top = "/"};
    struct inventory inventory = {&reading, "/", {names, count, MOST_FILES}, uses, NO_FILE};
    memset(uses, USE_NONE, sizeof uses);
    if (count > 0) {
        check_sorting(&inventory);
    }
    for (size_t i = 0; i < count; i++) {
        check_three(names[i], names[(i + 1) % count], names[(i + 2) % count]);
        uses[i] = naming_of(names[i], names[0]).part ? USE_FLATS : USE_NONE;
    }
    check_report(&inventory);
    free(text);
    return 0;
}
