/* An inventory in a few lines: files that differ only in their numbers are told as one group. */
#include <ctype.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/readers/inventory.h"
#include "storage/scan/description.h"

static const char digits[] = "0123456789";

/* Whether two files of one folder differ only in their numbers. */
static bool are_alike(const char *a, const char *b)
{
    bool alike = inventory_adjoin(a, b);
    while (alike && (*a || *b)) {
        size_t length = strspn(a, digits), other = strspn(b, digits);
        alike = length ? other > 0 : tolower((unsigned char)*a) == tolower((unsigned char)*b);
        a += size_max(length, 1);
        b += size_max(other, 1);
    }
    return alike;
}

static json_t *name_text(const char *name)
{
    char text[DESCRIPTION_MAX_SENTENCE];
    text_copy(text, sizeof text, name);
    text_repair_utf8(text);
    return json_string(text);
}

/* The first name with a star for each number in which the last differs. */
static json_t *pattern_of(const char *first, const char *last)
{
    char pattern[DESCRIPTION_MAX_SENTENCE] = "";
    while (*first) {
        size_t length = strspn(first, digits), other = length ? strspn(last, digits) : 1;
        bool differs = length > 0 && (length != other || strncmp(first, last, length) != 0);
        text_append(pattern, sizeof pattern, "%s%.*s", strchr("*?[\\", *first) ? "\\" : "",
                    differs ? 1 : (int)size_max(length, 1), differs ? "*" : first);
        first += size_max(length, 1);
        last += other;
    }
    return name_text(pattern);
}

struct group {
    size_t first, last, count;
};

static json_t *describe_group(const struct inventory *inventory, struct group group,
                              enum file_use use, bool mixed)
{
    static const char *const roles[] = {"scan",  "settings", "views",   "flats",
                                        "darks", "angles",   "left-out"};
    const char *first = inventory->files.names[group.first];
    const char *last = inventory->files.names[group.last];
    return json_pack("{ss so sI so so}", "role", roles[use], "pattern",
                     mixed ? json_string("*") : pattern_of(first, last), "count",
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
        while (at < count && !are_alike(names[groups[at].first], names[file])) {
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
