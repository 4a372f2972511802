/* Any bytes become plain UTF-8. As settings or as angles, that is refused or can be relied on. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/text.h"
#include "storage/readers/text/angle_file.h"
#include "storage/readers/text/angle_list.h"
#include "storage/readers/text/ini.h"
#include "storage/readers/text/text_file.h"
#include "tests/fuzz/require.h"

static struct buffer decode(const void *data, size_t size)
{
    struct buffer bytes = {0}, text;
    buffer_add(&bytes, data, size);
    REQUIRE(!bytes.failed && text_file_decode(bytes.bytes, size, &text, IGNORE_FAULT));
    REQUIRE(strlen(text.bytes) == text.length && !strchr(text.bytes, '\r'));
    REQUIRE(text_repair_utf8(text.bytes));
    buffer_release(&bytes);
    return text;
}

/* The views get lines of the list, in its order, and only a list that does not fit is refused. */
static void check_fit(const struct angle_file *angles, size_t views)
{
    struct reading reading = {0};
    struct recording recording = {.reading = &reading};
    struct frameset set = {"the views", .sizes = {views, 1, 1}};
    REQUIRE(frames_add_set(&recording.views, &set, 0, IGNORE_FAULT));
    bool fits = angle_file_fit(angles, views) != FIT_NONE;
    REQUIRE(fits ? views <= angles->count : views != angles->count);
    REQUIRE(angle_file_apply(&recording, angles, false, IGNORE_FAULT) == fits);
    for (size_t view = 0, line = 0; fits && view < views; view++, line++) {
        while (line < angles->count && angles->degrees[line] != recording.angles[view]) {
            line++;
        }
        REQUIRE(line < angles->count);
    }
    recording_free(&recording);
}

/* What has been read reads the same once it is written one number a line. */
static void check_rewritten(const struct angle_list *list)
{
    struct buffer text = {0};
    struct angle_list again;
    for (size_t i = 0; i < list->count; i++) {
        REQUIRE(isfinite(list->values[i]));
        buffer_format(&text, "%.17g\n", list->values[i]);
    }
    REQUIRE(!text.failed && angle_list_parse(text.bytes, "it", &again, IGNORE_FAULT));
    REQUIRE(again.count == list->count);
    for (size_t i = 0; i < list->count; i++) {
        REQUIRE(again.values[i] == list->values[i]);
    }
    free(again.values);
    buffer_release(&text);
}

static void check_angles(const char *text)
{
    struct angle_list list;
    struct fault fault;
    if (angle_list_parse(text, "list.txt", &list, &fault)) {
        REQUIRE(list.count > 0 && list.scale >= 0 && isfinite(list.scale));
        check_rewritten(&list);
        struct angle_file angles = {"list.txt", list.values, list.count, 1};
        for (size_t fewer = 0; fewer < 6 && fewer <= list.count; fewer++) {
            check_fit(&angles, list.count + 1 - fewer);
        }
    } else {
        REQUIRE(fault.kind == FAULT_UNUSABLE_FILE && strstr(fault.detail, "list.txt"));
    }
    free(list.values);
}

static void check_settings(struct buffer text)
{
    struct ini ini;
    struct fault fault;
    REQUIRE(ini_parse(&ini, text, "scan.ini", &fault));
    for (const struct ini_entry *entry = ini.entries; entry < ini.entries + ini.count; entry++) {
        REQUIRE(!strchr(entry->section, '\n') && !strpbrk(entry->key, "=\n") &&
                !strchr(entry->value, '\n'));
        REQUIRE(!*entry->value || ini_text(&ini, "/*"));
    }
    size_t views = ini_count(&ini, "Scan/Views|/Frames");
    double pixel = ini_positive(&ini, "/Pixel Size");
    REQUIRE(views >= 1 && views <= INT32_MAX && pixel > 0 && isfinite(pixel));
    REQUIRE(isfinite(ini_number(&ini, "Scan/*", 0)));
    REQUIRE(ini_check(&ini, &fault) || strstr(fault.detail, "scan.ini"));
    ini_free(&ini);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct buffer text = decode(data, size);
    check_angles(text.bytes);
    check_settings(text);
    return 0;
}
