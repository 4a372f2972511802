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
    bool large;      /* beyond a turn */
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
    trend->large |= fabs(number) > 360;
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

/* Whether the line is parted by commas, one of which cannot be decimal. */
static bool has_stray_comma(const struct text_table *decimal, struct span line)
{
    struct splitter splitter = text_table_split(decimal, line);
    bool spaced = strchr(splitter.separators, ' ');
    for (struct span field; spaced && text_table_field(&splitter, &field);) {
        double number, scale;
        if (memchr(field.begin, ',', span_length(field)) &&
            !text_table_number(field, &number, &scale)) {
            return true;
        }
    }
    return false;
}

/* As in "view,angle". "Angle, °" is one title, and pandas leaves its index without one. */
static bool has_two_titles(const struct text_table *parted)
{
    const char *comma = memchr(parted->title.begin, ',', span_length(parted->title));
    return comma && comma[1] != ' ' &&
           (comma == parted->title.begin ||
            words_any_in(text_table_title(parted, 0), ANGLE_WORDS) !=
                words_any_in(text_table_title(parted, 1), ANGLE_WORDS));
}

/* "1,5" is one number or two. If both readings give as many rows, it is two under two titles, and
 * where the first counts the lines while the second keeps rising or falling. */
static bool find_table(const char *text, const char *name, struct text_table *table,
                       struct fault *fault)
{
    struct text_table decimal = text_table_find(text, false), parted = text_table_find(text, true);
    struct span body = parted.body;
    *table = parted.rows > decimal.rows ? parted : decimal;
    if (parted.rows != decimal.rows) {
        return true;
    }
    if (has_stray_comma(&decimal, text_table_row(&parted, &body)) ||
        (parted.columns == 2 && has_two_titles(&parted))) {
        *table = parted;
        return true;
    }
    struct trend trends[MAX_COLUMNS] = {0};
    find_trends(&parted, trends);
    if (decimal.columns > 1 || !trends[0].counts || !trends[1].varies || trends[1].zeros_lead) {
        return true;
    }
    *table = parted;
    return trends[1].rises || trends[1].falls ||
           REFUSE(
               fault,
               "The commas in %s may be decimal, or may follow the lines' numbers. Write decimal "
               "points, or put the titles \"view,angle\" above them.",
               name);
}

/* Units or a ruler may stand between the titles and the rows. So the titles are the nearest line
 * above that calls a column an angle; else the line just above. */
static struct text_table find_titles(const char *text, const struct text_table *table)
{
    struct text_table found = *table, tried = *table;
    for (struct span above = {text, table->body.begin}; !span_is_empty(above);) {
        tried.title = text_table_line(&above);
        for (size_t k = 0; k < size_min(table->columns, MAX_COLUMNS); k++) {
            found = words_any_in(text_table_title(&tried, k), ANGLE_WORDS) ? tried : found;
        }
    }
    return found;
}

/* By its title; else the one that varies, and does not just count the lines. */
static bool choose_column(const struct text_table *table, const struct text_table *titles,
                          const char *name, size_t *column, struct fault *fault)
{
    struct trend trends[MAX_COLUMNS] = {0};
    find_trends(table, trends);
    int best = 0;
    size_t ties = 0;
    for (size_t k = 0; k < size_min(table->columns, MAX_COLUMNS); k++) {
        struct span title = text_table_title(titles, k);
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
    /* Steps of 1° look like a count of the lines, and a reading beside them like the angles. */
    const struct trend *chosen = &trends[best == 3 ? *column : 0];
    ties += best == 3 && trends[0].counts && chosen->large && !chosen->rises && !chosen->falls;
    return (best > 0 && (ties == 0 || best == 1)) ||
           REFUSE(fault,
                  "Several of the %zu columns of %s could hold the angles. Put a line of titles "
                  "above them, in which only one is \"angle\", or keep that column alone.",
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
            } else if (k > 0 && k - 1 == column && list->scale == 0) {
                list->scale = text_table_unit(field);
            }
        }
    }
}

static void take_title(struct span title, struct angle_list *list)
{
    list->titled = words_any_in(title, ANGLE_WORDS);
    for (char word[WORD_SIZE]; list->scale == 0 && words_next(&title, word);) {
        list->scale = units_degrees(word);
    }
}

static bool refuse_line(const char *text, struct span line, const char *name, struct fault *fault)
{
    size_t number = 1;
    for (const char *at = text; at < line.begin; at++) {
        number += *at == '\n';
    }
    return REFUSE(fault, "Line %zu of %s, \"%.*s\", is not like the angles around it. Correct it.",
                  number, name, (int)size_min(span_length(line), 100), line.begin);
}

/* A line between the table and more such rows is a mistake, unless it is a title under a preamble.
 */
static bool check_whole(const char *text, const struct text_table *table, const char *name,
                        struct fault *fault)
{
    struct span above = {text, table->body.begin}, below = words_of(table->body.end);
    if (text_table_recurs(table, below)) {
        return refuse_line(text, text_table_row(table, &below), name, fault);
    }
    if (words_any_in(table->title, ANGLE_WORDS) || !text_table_recurs(table, above)) {
        return true;
    }
    struct text_table untitled = {0};
    struct span last = above;
    for (struct span line; !span_is_empty(line = text_table_row(&untitled, &above));) {
        last = line;
    }
    return refuse_line(text, last, name, fault);
}

/* A list as Python, MATLAB or JSON prints one, where lines break anywhere. Returns how many numbers
 * stand between the text's only brackets, or 0. `values` may be NULL. */
static size_t take_printed(const char *text, double *values)
{
    const char *gaps = strchr(text, ';') ? " \t\n;" : " \t\n,";
    const char *at = strchr(text, '[');
    size_t count = 0;
    if (!at || strchr(++at, '[')) {
        return 0;
    }
    while (*(at += strspn(at, gaps)) != ']') {
        bool wrapped = strncmp(at, "np.float64(", 11) == 0 || strncmp(at, "np.float32(", 11) == 0;
        const char *start = wrapped ? at + strlen("np.float64(") : at;
        char *end;
        double number = strtod(start, &end);
        at = end + (wrapped && *end == ')');
        if (end == start || !isfinite(number) || !*at || (*at != ']' && !strchr(gaps, *at))) {
            return 0;
        }
        if (values) {
            values[count] = number;
        }
        count++;
    }
    return count;
}

static bool make_room(struct angle_list *list, size_t count, const char *name, struct fault *fault)
{
    if (count > DESCRIPTION_MAX_VIEWS) {
        return REFUSE(fault, "%s holds over %d angles, which is the limit.", name,
                      DESCRIPTION_MAX_VIEWS);
    }
    list->values = memory_array(count, sizeof *list->values);
    return list->values || FAIL_MEMORY(fault);
}

bool angle_list_parse(const char *text, const char *name, struct angle_list *list,
                      struct fault *fault)
{
    *list = (struct angle_list){0};
    struct text_table table;
    if (!find_table(text, name, &table, fault)) {
        return false;
    }
    size_t printed = take_printed(text, NULL), column = ALL_COLUMNS;
    if (printed > 1 && printed >= text_table_size(&table)) {
        if (!make_room(list, printed, name, fault)) {
            return false;
        }
        list->count = take_printed(text, list->values);
        take_title(words_of(text), list);
        return true;
    }
    const char *open = strchr(text, '['), *dots = open ? strstr(open, "...") : NULL;
    if (dots && dots < strchrnul(open, ']')) {
        return REFUSE(fault,
                      "%s is a printed array, with \"...\" in place of some angles. Write them "
                      "all, as numpy.savetxt does.",
                      name);
    }
    if (table.rows == 0) {
        return REFUSE(fault, "%s holds no angles. Write one number a line.", name);
    }
    struct text_table titles = find_titles(text, &table);
    if (!check_whole(text, &table, name, fault) ||
        (table.rows > 1 && !choose_column(&table, &titles, name, &column, fault)) ||
        !make_room(list, text_table_size(&table), name, fault)) {
        return false;
    }
    take_column(&table, column, list);
    take_title(table.rows == 1 ? words_of(text) : text_table_title(&titles, column), list);
    return true;
}
