#include "server/runtime/options.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "solver/base/text.h"
#include "storage/ingest/ingest.h"

enum { NAME_SIZE = 64, HELP_COLUMN = 28, LINE_WIDTH = 100 };

/* Whole numbers up to this are exact as doubles. */
static const double largest_number = 9007199254740992.0;

static void respell(char name[NAME_SIZE], const char *text, char from, char to)
{
    text_copy(name, NAME_SIZE, text);
    for (char *at = name; (at = strchr(at, from)); at++) {
        *at = to;
    }
}

/* What a suffix multiplies by; NaN if it means nothing. */
static double suffix_factor(enum option_type type, const char *suffix)
{
    static const char sizes[] = "KMGTP", periods[] = "smhd";
    static const double seconds[] = {1, 60, 3600, 86400};
    if (!suffix[0]) {
        return 1;
    }
    const char *size = strchr(sizes, toupper((unsigned char)suffix[0]));
    if (type == OPTION_BYTES && size &&
        (!suffix[1] || strcasecmp(suffix + 1, "B") == 0 || strcasecmp(suffix + 1, "iB") == 0)) {
        return pow(1024, (double)(size - sizes + 1));
    }
    const char *period = strchr(periods, suffix[0]);
    return type == OPTION_SECONDS && period && !suffix[1] ? seconds[period - periods] : NAN;
}

static bool set_number(const struct option_rule *rule, const char *label, const char *text,
                       void *member, struct fault *fault)
{
    static const char *const kinds[] = {
        [OPTION_COUNT] = "a whole number",
        [OPTION_BYTES] = "a size in bytes, or such as 512M or 2G,",
        [OPTION_REAL] = "a number",
        [OPTION_SECONDS] = "a time in seconds, or such as 10m, 12h or 30d,",
    };
    char *suffix;
    double value = strtod(text, &suffix);
    value *= suffix == text ? NAN : suffix_factor(rule->type, suffix);
    if (!(value >= rule->min && value <= (rule->max > 0 ? rule->max : largest_number)) ||
        (rule->type == OPTION_COUNT && value != floor(value))) {
        char range[NAME_SIZE];
        text_format(range, sizeof range, rule->max > 0 ? "from %.15g to %.15g" : "of %.15g or more",
                    rule->min, rule->max);
        return FAIL(fault, FAULT_INVALID, "%s must be %s %s, not \"%s\".", label, kinds[rule->type],
                    range, text);
    }
    if (rule->type == OPTION_COUNT || rule->type == OPTION_BYTES) {
        *(size_t *)member = (size_t)value;
    } else {
        *(double *)member = value;
    }
    return true;
}

bool options_choose(const char *const *choices, const char *label, const char *text, size_t *place,
                    struct fault *fault)
{
    char known[256] = "";
    for (*place = 0; choices[*place]; ++*place) {
        if (strcasecmp(choices[*place], text) == 0) {
            return true;
        }
        text_append(known, sizeof known, "%s%s", *place ? ", " : "", choices[*place]);
    }
    return FAIL(fault, FAULT_INVALID, "%s must be one of %s; not \"%s\".", label, known, text);
}

static bool add_text(struct option_texts *texts, const char *label, const char *text,
                     struct fault *fault)
{
    if (texts->count == OPTION_MOST_TEXTS) {
        return FAIL(fault, FAULT_INVALID, "Give %s at most %d times.", label, OPTION_MOST_TEXTS);
    }
    texts->items[texts->count++] = text;
    return true;
}

/* `label` is how the user named the option. */
static bool set_value(const struct option_rule *rule, const char *label, const char *text,
                      void *values, struct fault *fault)
{
    static const char *const answers[] = {"false", "true", "no", "yes", "0", "1", NULL};
    void *member = (char *)values + rule->offset;
    size_t answer;
    switch (rule->type) {
    case OPTION_FLAG:
        if (!options_choose(answers, label, text, &answer, fault)) {
            return false;
        }
        *(bool *)member = answer % 2;
        return true;
    case OPTION_TEXT:
        *(const char **)member = text;
        return text[0] || FAIL(fault, FAULT_INVALID, "%s is empty.", label);
    case OPTION_TEXTS:
        return add_text(member, label, text, fault);
    case OPTION_CHOICE:
        return options_choose(rule->choices, label, text, member, fault);
    default:
        return set_number(rule, label, text, member, fault);
    }
}

static bool set_defaults(const struct option_rule *rules, bool environment, void *values,
                         struct fault *fault)
{
    for (const struct option_rule *rule = rules; rule->name; rule++) {
        char variable[NAME_SIZE];
        text_format(variable, sizeof variable, "RIPGD_%s", rule->name);
        for (char *at = variable; *at; at++) {
            *at = (char)(*at == '-' ? '_' : toupper(*at));
        }
        const char *text = environment ? getenv(variable) : NULL;
        text = text && text[0] ? text : rule->fallback;
        if (text && !set_value(rule, variable, text, values, fault)) {
            return false;
        }
    }
    return true;
}

static const struct option_rule *find_rule(const struct option_rule *rules, const char *name)
{
    char dashed[NAME_SIZE];
    respell(dashed, name, '_', '-');
    while (rules->name && strcmp(rules->name, dashed) != 0) {
        rules++;
    }
    return rules->name ? rules : NULL;
}

static const char *find_override(const char *name)
{
    char underscored[NAME_SIZE];
    respell(underscored, name, '-', '_');
    const char *const *known = ingest_override_names;
    while (*known && strcmp(*known, underscored) != 0) {
        known++;
    }
    return *known;
}

bool options_set_override(json_t *overrides, const char *name, const char *text)
{
    bool may_be_none = strstr(name, "_path") && strcmp(name, "data_path") != 0;
    return (!text[0] && !may_be_none) ||
           json_object_set_new(overrides, name, json_string(text)) == 0;
}

/* Reads --NAME VALUE or --NAME=VALUE at argv[*index], and leaves *index on its last word. */
static bool parse_option(const struct option_table *table, int argc, char **argv, int *index,
                         void *values, struct option_extras *extras, struct fault *fault)
{
    const char *word = argv[*index], *text = strchr(word, '=');
    char label[NAME_SIZE];
    text_format(label, sizeof label, "%.*s", (int)strcspn(word, "="), word);
    const char *name = label + strspn(label, "-");
    const struct option_rule *rule = find_rule(table->rules, name);
    const char *override = table->takes_overrides ? find_override(name) : NULL;
    if (!rule && !override) {
        return FAIL(fault, FAULT_INVALID, "Unknown option %s.", label);
    }
    if (text) {
        text++;
    } else if (rule && rule->type == OPTION_FLAG) {
        text = "true";
    } else if (*index + 1 < argc) {
        text = argv[++*index];
    } else {
        return FAIL(fault, FAULT_INVALID, "%s needs a value.", label);
    }
    if (rule) {
        return set_value(rule, label, text, values, fault);
    }
    extras->overrides = extras->overrides ? extras->overrides : json_object();
    return options_set_override(extras->overrides, override, text) ||
           FAIL(fault, FAULT_INVALID, "%s must be text in UTF-8.", label);
}

bool options_parse(const struct option_table *table, int argc, char **argv, void *values,
                   struct option_extras *extras, struct fault *fault)
{
    *extras = (struct option_extras){0};
    bool ok = set_defaults(table->rules, table->reads_environment, values, fault), plain = false;
    for (int i = 1; ok && i < argc; i++) {
        if (plain || argv[i][0] != '-') {
            ok = (table->operand && !extras->operand) ||
                 FAIL(fault, FAULT_INVALID, "Unexpected argument \"%s\".", argv[i]);
            extras->operand = argv[i];
        } else if (strcmp(argv[i], "--") == 0) {
            plain = true;
        } else if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0) {
            extras->help = true;
            return true;
        } else {
            ok = parse_option(table, argc, argv, &i, values, extras, fault);
        }
    }
    return ok && (!table->operand || table->operand_optional || extras->operand ||
                  FAIL(fault, FAULT_INVALID, "%s is missing.", table->operand));
}

bool options_parse_json(const struct option_rule *rules, const json_t *object, void *values,
                        struct fault *fault)
{
    if (!set_defaults(rules, false, values, fault)) {
        return false;
    }
    json_t *members = (json_t *)object; /* Jansson's iterators take no const */
    for (void *at = json_object_iter(members); at; at = json_object_iter_next(members, at)) {
        const char *name = json_object_iter_key(at);
        const json_t *value = json_object_iter_value(at);
        const struct option_rule *rule = find_rule(rules, name);
        if (!rule || rule->type == OPTION_TEXT || rule->type == OPTION_TEXTS) {
            return FAIL(fault, FAULT_INVALID, "Unknown field \"%s\".", name);
        }
        char number[NAME_SIZE] = "";
        if (json_is_number(value)) {
            text_format(number, sizeof number, "%.17g", json_number_value(value));
        }
        const char *text = json_string_value(value);
        if (!set_value(rule, name, text ? text : number, values, fault)) {
            return false;
        }
    }
    return true;
}

json_t *options_describe(const struct option_rule *rules, const void *values)
{
    json_t *object = json_object();
    for (const struct option_rule *rule = rules; object && rule->name; rule++) {
        const void *member = (const char *)values + rule->offset;
        bool whole = rule->type == OPTION_COUNT || rule->type == OPTION_BYTES;
        if (!whole && rule->type != OPTION_SECONDS && rule->type != OPTION_REAL) {
            continue;
        }
        char name[NAME_SIZE];
        respell(name, rule->name, '-', '_');
        double value = whole ? (double)*(const size_t *)member : *(const double *)member;
        json_t *shown = value < rule->min       ? json_null()
                        : value == floor(value) ? json_integer((json_int_t)value)
                                                : json_real(value);
        if (json_object_set_new(object, name, shown) != 0) {
            json_decref(object);
            object = NULL;
        }
    }
    return object;
}

static void print_wrapped(const char *text, int column, int indent, FILE *stream)
{
    for (int length; *text; text += length + (text[length] == ' ')) {
        length = (int)strcspn(text, " ");
        if (column > indent && column + 1 + length > LINE_WIDTH) {
            fputc('\n', stream);
            column = 0;
        }
        int gap = column < indent ? indent - column : column > 0;
        column += fprintf(stream, "%*s%.*s", gap, "", length, text);
    }
    fputc('\n', stream);
}

void options_print_help(const struct option_table *table, FILE *stream)
{
    fprintf(stream, "Usage: ripgd %s %s\n\n%s\n\n", table->command, table->usage, table->summary);
    for (const struct option_rule *rule = table->rules; rule->name; rule++) {
        char help[512];
        text_copy(help, sizeof help, rule->help);
        for (size_t i = 0; rule->choices && rule->choices[i]; i++) {
            text_append(help, sizeof help, "%s%s", i ? ", " : ": ", rule->choices[i]);
        }
        if (rule->fallback) {
            text_append(help, sizeof help, " (default: %s)", rule->fallback);
        }
        int column = fprintf(stream, "  --%s %s", rule->name, rule->argument ? rule->argument : "");
        print_wrapped(help, column, HELP_COLUMN, stream);
    }
    if (table->takes_overrides) {
        char help[1024] = "These take a value, and override what is detected in the file:";
        for (const char *const *name = ingest_override_names; *name; name++) {
            char dashed[NAME_SIZE];
            respell(dashed, *name, '_', '-');
            text_append(help, sizeof help, " --%s", dashed);
        }
        fputs(table->rules->name ? "\n" : "", stream);
        print_wrapped(help, 0, 0, stream);
    }
    if (table->reads_environment) {
        fputs("\nEach option is also an environment variable: --max-json is RIPGD_MAX_JSON.\n",
              stream);
    }
}
