/* A file of `key = value` lines under `[section]` lines. Names match without regard to case and
 * spaces. */
#ifndef RIPGD_STORAGE_READERS_TEXT_INI_H
#define RIPGD_STORAGE_READERS_TEXT_INI_H

#include "storage/base/buffer.h"

/* A section whose own name has an equals sign, as a title may, is also an entry without a key. */
struct ini_entry {
    const char *section, *key, *value;
};

/* The first number that is missing or malformed is kept as a fault, so that a reader takes all
 * that it needs and checks once. */
struct ini {
    const char *name; /* for messages; borrowed */
    struct buffer text;
    struct ini_entry *entries; /* in the file's order; they point into the text */
    size_t count;
    bool failed;
    struct fault fault;
};

/* Free it even if these fail. The first takes over a text from text_file.h. */
bool ini_parse(struct ini *ini, struct buffer text, const char *name, struct fault *fault);
bool ini_load(struct ini *ini, const char *path, const char *name, struct fault *fault);
void ini_free(struct ini *ini);

/* Whether the file's first lines have all of these keys, which end with NULL. */
bool ini_file_has(const char *path, const char *const keys[]);

bool ini_same_name(const char *a, const char *b);

/* Below, `key` is "Section/Key" or "/Key" for any section, with alternatives after a bar, as in
 * "CT/NumberImages|Acquisition/NumberImages". The key "*" is any. An empty value counts as
 * absent. */

const char *ini_text(const struct ini *ini, const char *key); /* NULL if it is absent */
bool ini_is(const struct ini *ini, const char *key, const char *value);

double ini_number(struct ini *ini, const char *key, double absent);
double ini_needed(struct ini *ini, const char *key);
double ini_positive(struct ini *ini, const char *key);
size_t ini_count(struct ini *ini, const char *key); /* a whole number from 1 to INT32_MAX */

/* False if one of those has failed. */
bool ini_check(const struct ini *ini, struct fault *fault);

#endif
