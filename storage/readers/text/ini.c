#include "storage/readers/text/ini.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/readers/reading.h"
#include "storage/readers/text/text_file.h"

bool ini_parse(struct ini *ini, struct buffer text, const char *name, struct fault *fault)
{
    *ini = (struct ini){name, .text = text};
    size_t most = 0;
    for (const char *at = text.bytes; (at = strchr(at, '=')); at += strcspn(at, "\n")) {
        most++;
    }
    ini->entries = memory_array(most, sizeof *ini->entries);
    if (!ini->entries) {
        return FAIL_MEMORY(fault);
    }
    const char *section = "";
    char *rest = text.bytes;
    for (char *line; (line = text_file_line(&rest));) {
        char *sign = strchr(line, '='), *bracket = strrchr(line, ']');
        if (*line == '[' && bracket) {
            *bracket = '\0';
            section = text_file_trim(line + 1);
            if (sign) {
                ini->entries[ini->count++] = (struct ini_entry){section, "", ""};
            }
        } else if (sign && *line != ';' && *line != '#') {
            *sign = '\0';
            ini->entries[ini->count++] =
                (struct ini_entry){section, text_file_trim(line), text_file_trim(sign + 1)};
        }
    }
    return true;
}

bool ini_load(struct ini *ini, const char *path, const char *name, struct fault *fault)
{
    *ini = (struct ini){0};
    return text_file_load(path, name, &ini->text, fault) && ini_parse(ini, ini->text, name, fault);
}

void ini_free(struct ini *ini)
{
    buffer_release(&ini->text);
    free(ini->entries);
    ini->entries = NULL;
}

bool ini_file_has(const char *path, const char *const keys[])
{
    struct ini ini = {0};
    bool found = text_file_peek(path, &ini.text) && ini_parse(&ini, ini.text, "", IGNORE_FAULT);
    for (; found && *keys; keys++) {
        found = ini_text(&ini, *keys);
    }
    ini_free(&ini);
    return found;
}

/* `a` ends at `end`. */
static bool same_name(const char *a, const char *end, const char *b)
{
    for (;; a++, b++) {
        while (a < end && isblank((unsigned char)*a)) {
            a++;
        }
        b += strspn(b, " \t");
        if (a == end || tolower((unsigned char)*a) != tolower((unsigned char)*b)) {
            return a == end && !*b;
        }
    }
}

bool ini_same_name(const char *a, const char *b)
{
    return same_name(a, strchr(a, '\0'), b);
}

static const struct ini_entry *find_entry(const struct ini *ini, const char *key)
{
    for (const char *end; *key; key = end + (*end == '|')) {
        const char *slash = strchr(key, '/');
        end = strchrnul(key, '|');
        for (const struct ini_entry *entry = ini->entries; entry < ini->entries + ini->count;
             entry++) {
            if (*entry->value && (slash[1] == '*' || same_name(slash + 1, end, entry->key)) &&
                (slash == key || same_name(key, slash, entry->section))) {
                return entry;
            }
        }
    }
    return NULL;
}

const char *ini_text(const struct ini *ini, const char *key)
{
    const struct ini_entry *entry = find_entry(ini, key);
    return entry ? entry->value : NULL;
}

bool ini_is(const struct ini *ini, const char *key, const char *value)
{
    const char *text = ini_text(ini, key);
    return text && ini_same_name(text, value);
}

static void complain(struct ini *ini, const char *key, const char *wanted)
{
    const struct ini_entry *entry = find_entry(ini, key);
    const char *name = strchr(key, '/') + 1;
    if (ini->failed) {
        return;
    }
    ini->failed = true;
    if (entry) {
        fault_set(&ini->fault, FAULT_UNUSABLE_FILE, "",
                  "In %s, %s is \"%.100s\", but must be %s. Correct it in that file.", ini->name,
                  entry->key, entry->value, wanted);
    } else {
        fault_set(&ini->fault, FAULT_UNUSABLE_FILE, "",
                  "%.*s is missing from %s, which may have been cut short. Add it, or send a whole "
                  "copy.",
                  (int)strcspn(name, "|"), name, ini->name);
    }
}

/* Whether the section goes on to give the key another number, as when a correction is added. */
static bool is_contradicted(const struct ini *ini, const struct ini_entry *entry, double number)
{
    for (const struct ini_entry *later = entry + 1;
         later < ini->entries + ini->count && later->section == entry->section; later++) {
        double other;
        if (ini_same_name(later->key, entry->key) && text_file_number(later->value, &other) &&
            other != number) {
            return true;
        }
    }
    return false;
}

double ini_number(struct ini *ini, const char *key, double absent)
{
    const struct ini_entry *entry = find_entry(ini, key);
    double number = absent;
    const char *end = entry ? text_file_number(entry->value, &number) : "";
    if (!end || !strchr(";#", end[strspn(end, " \t")])) { /* a comment may follow */
        complain(ini, key, "a number, without a unit or a separator of thousands");
        return absent;
    }
    if (entry && is_contradicted(ini, entry, number)) {
        complain(ini, key, "given once, and a later line has another value");
    }
    return number;
}

double ini_needed(struct ini *ini, const char *key)
{
    double number = ini_number(ini, key, NAN);
    if (isnan(number)) {
        complain(ini, key, "a number");
        return 0;
    }
    return number;
}

double ini_positive(struct ini *ini, const char *key)
{
    double number = ini_needed(ini, key);
    if (number <= 0) {
        complain(ini, key, "above 0");
        return 1;
    }
    return number;
}

size_t ini_count(struct ini *ini, const char *key)
{
    double number = ini_positive(ini, key);
    if (number != floor(number) || number > INT32_MAX) {
        complain(ini, key, "a whole number below 2^31");
        return 1;
    }
    return (size_t)number;
}

bool ini_check(const struct ini *ini, struct fault *fault)
{
    if (ini->failed) {
        *fault = ini->fault;
    }
    return !ini->failed;
}
