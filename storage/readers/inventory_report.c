/* An inventory in a few lines: files that differ only in their numbers are told as one group. */
#include <ctype.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/inventory.h"
#include "storage/scan/description.h"

struct group {
    size_t first, last, count;
    uint64_t varying; /* a bit for each number in the names that is not the same in all */
};

/* Whether two files of one folder differ only in their numbers. If so, it marks those. */
static bool are_alike(const char *first, const char *other, uint64_t *varying)
{
    bool alike = inventory_adjoin(first, other);
    uint64_t found = 0, bit = 1;
    for (const char *a = first, *b = other; alike && (*a || *b);) {
        size_t length_a = inventory_number_length(first, a),
               length_b = inventory_number_length(other, b);
        alike = length_a ? length_b > 0
                         : !length_b && tolower((unsigned char)*a) == tolower((unsigned char)*b);
        if (length_a > 0) {
            found |= length_a != length_b || strncmp(a, b, length_a) != 0 ? bit : 0;
            bit <<= 1;
        }
        a += size_max(length_a, 1);
        b += size_max(length_b, 1);
    }
    *varying |= alike ? found : 0;
    return alike;
}

static json_t *name_text(const char *name)
{
    char text[DESCRIPTION_MAX_SENTENCE];
    text_copy(text, sizeof text, name);
    text_repair_utf8(text);
    return json_string(text);
}

/* The name with a star for each number that varies. */
static json_t *pattern_of(const char *name, uint64_t varying)
{
    char pattern[DESCRIPTION_MAX_SENTENCE] = "";
    for (const char *at = name; *at;) {
        size_t length = inventory_number_length(name, at);
        bool star = length > 0 && varying & 1;
        text_append(pattern, sizeof pattern, "%s%.*s", strchr("*?[\\", *at) ? "\\" : "",
                    star ? 1 : (int)size_max(length, 1), star ? "*" : at);
        varying >>= length > 0;
        at += size_max(length, 1);
    }
    return name_text(pattern);
}

static json_t *describe_group(const struct inventory *inventory, struct group group,
                              enum file_use use, bool mixed)
{
    static const char *const roles[] = {"scan",  "settings", "views",   "flats",
                                        "darks", "angles",   "left-out"};
    const char *first = inventory->files.names[group.first];
    const char *last = inventory->files.names[group.last];
    return json_pack("{ss so sI so so}", "role", roles[use], "pattern",
                     mixed ? json_string("*") : pattern_of(first, group.varying), "count",
                     (json_int_t)group.count, "first", name_text(first), "last", name_text(last));
}

/* The last group takes all that the others have no room for. */
static bool report_use(const struct inventory *inventory, enum file_use use, json_t *report)
{
    enum { MOST = DESCRIPTION_MAX_FILE_GROUPS / (USE_NONE + 1) };
    struct group groups[MOST];
    size_t count = 0;
    bool overflows = false;
    char *const *names = inventory->files.names;
    for (size_t file = 0; file < inventory->files.count; file++) {
        if (inventory->uses[file] != use) {
            continue;
        }
        size_t at = 0;
        while (at < count &&
               !are_alike(names[groups[at].first], names[file], &groups[at].varying)) {
            at++;
        }
        overflows = overflows || at == MOST;
        at = size_min(at, MOST - 1);
        if (at == count) {
            groups[count++] = (struct group){.first = file};
        }
        groups[at].last = file;
        groups[at].count++;
    }
    bool ok = true;
    for (size_t at = 0; ok && at < count; at++) {
        json_t *entry = describe_group(inventory, groups[at], use, overflows && at == MOST - 1);
        ok = json_array_append_new(report, entry) == 0;
    }
    return ok;
}

json_t *inventory_report(const struct inventory *inventory)
{
    json_t *report = json_array();
    /* What only lies beside a file was not sent, so it is not left out. */
    enum file_use last = inventory->reading->top ? USE_NONE : USE_ANGLES;
    for (enum file_use use = USE_SCAN; report && use <= last; use++) {
        if (!report_use(inventory, use, report)) {
            json_decref(report);
            report = NULL;
        }
    }
    return report;
}
