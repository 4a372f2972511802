#include "storage/readers/text/angle_list.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/readers/reading.h"
#include "storage/readers/text/table.h"
#include "storage/readers/units.h"
#include "storage/scan/description.h"

enum { MAX_COLUMNS = 64 };
#define ALL_COLUMNS SIZE_MAX

/* What a column's numbers do from row to row. */
struct trend {
    bool numeric, varies, rises, falls;
    bool counts;     /* up by one, in whole numbers */
    bool zeros_lead; /* as in "05" */
    double last;
};

static void follow(struct trend *trend, struct span field, bool first)
{
    double number = 0, scale;
    bool numeric = text_table_number(field, &number, &scale);
    size_t length = span_length(field);
    bool whole = numeric && strspn(field.begin, "0123456789") + (field.end[-1] == ':') >= length;
    if (first) {
        *trend = (struct trend){numeric, .rises = true, .falls = true, .counts = true};
    } else {
        trend->varies |= number != trend->last;
        trend->rises &= number > trend->last;
        trend->falls &= number < trend->last;
        trend->counts &= number == trend->last + 1;
    }
    trend->counts &= whole;
    trend->zeros_lead |= whole && length > 1 && *field.begin == '0';
    trend->last = number;
}

static void find_trends(const struct text_table *table, struct trend trends[MAX_COLUMNS])
{
    struct span body = table->body, field;
    for (size_t row = 0; row < table->rows; row++) {
        struct splitter splitter = text_table_split(table, text_table_row(table, &body));
        for (size_t k = 0; k < MAX_COLUMNS && text_table_field(&splitter, &field); k++) {
            follow(&trends[k], field, row == 0);
        }
    }
}

/* How well a reading of the commas explains the text: by its rows; then by whether they are all
 * numbers, and follow each other. */
static size_t fitness(const struct text_table *table)
{
    return 4 * table->rows + (table->numbers == table->columns ? 2 : 0) +
           span_is_empty(table->intruder);
}

/* "1,5" is one number or two. It is two under two titles, and where lines are counted so. */
static struct text_table find_table(const char *text)
{
    struct text_table decimal = text_table_find(text, false), parted = text_table_find(text, true);
    if (fitness(&decimal) != fitness(&parted) || decimal.columns != 1 || parted.columns != 2) {
        return fitness(&parted) > fitness(&decimal) ? parted : decimal;
    }
    struct trend trends[MAX_COLUMNS] = {0};
    find_trends(&parted, trends);
    bool titled = memchr(parted.title.begin, ',', span_length(parted.title)) &&
                  words_any_in(text_table_title(&parted, 0), ANGLE_WORDS) !=
                      words_any_in(text_table_title(&parted, 1), ANGLE_WORDS);
    bool counted =
        trends[0].counts && (trends[1].rises || trends[1].falls) && !trends[1].zeros_lead;
    return titled || counted ? parted : decimal;
}

/* By its title; else the one that varies, and does not just count the lines. */
static bool choose_column(const struct text_table *table, const char *name, size_t *column,
                          struct fault *fault)
{
    struct trend trends[MAX_COLUMNS] = {0};
    find_trends(table, trends);
    int best = 0;
    size_t ties = 0;
    for (size_t k = 0; k < size_min(table->columns, MAX_COLUMNS); k++) {
        struct span title = text_table_title(table, k);
        int merit = !trends[k].numeric                     ? 0
                    : !trends[k].varies                    ? 1
                    : words_any_in(title, "angle* theta*") ? 5
                    : words_any_in(title, ANGLE_WORDS)     ? 4
                    : trends[k].counts && k == 0           ? 2
                                                           : 3;
        ties = merit > best ? 0 : ties + (merit == best);
        *column = merit > best ? k : *column;
        best = merit > best ? merit : best;
    }
    return (best > 0 && (ties == 0 || best == 1)) ||
           REFUSE(fault,
                  "Several of the %zu columns of %s could hold the angles. Put a line of titles "
                  "above them, in which one is \"angle\", or keep that column alone.",
                  table->columns, name);
}

static void take_column(const struct text_table *table, size_t column, struct angle_list *list)
{
    struct span body = table->body, field;
    for (size_t row = 0; row < table->rows; row++) {
        struct splitter splitter = text_table_split(table, text_table_row(table, &body));
        for (size_t k = 0; text_table_field(&splitter, &field); k++) {
            double number, scale;
            if ((column == k || column == ALL_COLUMNS) &&
                text_table_number(field, &number, &scale)) {
                list->values[list->count++] = number;
                list->scale = scale > 0 ? scale : list->scale;
            }
        }
    }
}

static void take_unit(struct span title, struct angle_list *list)
{
    list->titled = words_any_in(title, ANGLE_WORDS);
    for (char word[WORD_SIZE]; list->scale == 0 && words_next(&title, word);) {
        list->scale = units_degrees(word);
    }
}

static bool refuse_intruder(const char *text, struct span line, const char *name,
                            struct fault *fault)
{
    size_t number = 1;
    for (const char *at = text; at < line.begin; at++) {
        number += *at == '\n';
    }
    return REFUSE(fault, "Line %zu of %s, \"%.*s\", is not like the angles around it. Correct it.",
                  number, name, (int)size_min(span_length(line), 100), line.begin);
}

bool angle_list_parse(const char *text, const char *name, struct angle_list *list,
                      struct fault *fault)
{
    *list = (struct angle_list){0};
    struct text_table table = find_table(text);
    size_t column = ALL_COLUMNS;
    if (table.rows == 0) {
        return REFUSE(fault, "%s holds no angles. Write one number a line.", name);
    }
    if (!span_is_empty(table.intruder)) {
        return refuse_intruder(text, table.intruder, name, fault);
    }
    size_t count = table.rows == 1 ? table.numbers : table.rows;
    if (count > DESCRIPTION_MAX_VIEWS) {
        return REFUSE(fault, "%s holds over %d angles, which is the limit.", name,
                      DESCRIPTION_MAX_VIEWS);
    }
    if (table.rows > 1 && !choose_column(&table, name, &column, fault)) {
        return false;
    }
    list->values = memory_array(count, sizeof *list->values);
    if (!list->values) {
        return FAIL_MEMORY(fault);
    }
    take_column(&table, column, list);
    take_unit(table.rows == 1 ? words_of(text) : text_table_title(&table, column), list);
    return true;
}
