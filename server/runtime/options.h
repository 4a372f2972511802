/* One table for each command gives its options their names, ranges, defaults and help. */
#ifndef RIPGD_SERVER_RUNTIME_OPTIONS_H
#define RIPGD_SERVER_RUNTIME_OPTIONS_H

#include <jansson.h>
#include <stdio.h>

#include "solver/base/fault.h"

enum option_type {
    OPTION_FLAG,    /* bool */
    OPTION_TEXT,    /* const char *, borrowed from the arguments or the environment */
    OPTION_TEXTS,   /* struct option_texts: each use adds one, borrowed likewise */
    OPTION_CHOICE,  /* size_t: the place in `choices` */
    OPTION_COUNT,   /* size_t */
    OPTION_BYTES,   /* size_t; may end in K, M, G or T, which are powers of 1024 */
    OPTION_REAL,    /* double */
    OPTION_SECONDS, /* double; may end in s, m, h or d */
};

enum { OPTION_MOST_TEXTS = 256 };

struct option_texts {
    size_t count;
    const char *items[OPTION_MOST_TEXTS];
};

struct option_rule {
    const char *name; /* without the dashes */
    enum option_type type;
    size_t offset;        /* of its member */
    const char *argument; /* what the help calls its value */
    const char *fallback; /* NULL leaves the member as it is */
    const char *help;
    double min, max; /* a max of 0 stands for none */
    const char *const *choices;
};

struct option_table {
    const char *command, *usage, *summary;
    const struct option_rule *rules; /* ends with a rule without a name */
    const char *operand;             /* what its one plain argument is called; NULL: it has none */
    bool operand_optional;
    bool reads_environment; /* --max-json is also RIPGD_MAX_JSON */
    bool takes_overrides;   /* data_path of storage/ingest/ingest.h is --data-path */
};

struct option_extras {
    bool help;
    const char *operand;
    json_t *overrides; /* the caller releases it, also after a failure; NULL if there are none */
};

/* Fills `values` from the defaults, the environment and the arguments, in that order. argv[0] is
 * the command's name. */
bool options_parse(const struct option_table *table, int argc, char **argv, void *values,
                   struct option_extras *extras, struct fault *fault);

/* Fills it from the defaults and an object of numbers and strings, whose names have underscores. */
bool options_parse_json(const struct option_rule *rules, const json_t *object, void *values,
                        struct fault *fault);

/* Finds a text among choices that end with NULL. `label` is what the user calls the value. */
bool options_choose(const char *const *choices, const char *label, const char *text, size_t *place,
                    struct fault *fault);

/* The numeric options as such an object. A new reference, or NULL. */
json_t *options_describe(const struct option_rule *rules, const void *values);

void options_print_help(const struct option_table *table, FILE *stream);

/* Notes one of ingest_override_names. An empty path of an array that a scan can do without is kept,
 * and means "none"; any other empty value is as if it had not been given. False if the text is not
 * UTF-8, or memory runs out. */
bool options_set_override(json_t *overrides, const char *name, const char *text);

#endif
