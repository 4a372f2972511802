#include "storage/readers/text/table.h"

#include <stdint.h>
#include <string.h>

#include "storage/readers/text/text_file.h"
#include "storage/readers/units.h"

static const char spaces[] = " \t:=";
static const char padding[] = " \t\"'`[]";

/* Where a line has its numbers. */
struct form {
    size_t fields, numbers;
    uint64_t places; /* a bit for each of the first fields */
    bool spaced;
};

static struct span trim(struct span span, const char *unwanted)
{
    while (span.begin < span.end && strchr(unwanted, *span.begin)) {
        span.begin++;
    }
    while (span.begin < span.end && strchr(unwanted, span.end[-1])) {
        span.end--;
    }
    return span;
}

/* The first of the characters that is not within double quotes, or the end. */
static const char *find_any(struct span span, const char *characters)
{
    bool quoted = false;
    for (; span.begin < span.end && (quoted || !strchr(characters, *span.begin)); span.begin++) {
        quoted ^= *span.begin == '"';
    }
    return span.begin;
}

struct span text_table_line(struct span *text)
{
    const char *end = memchr(text->begin, '\n', span_length(*text));
    struct span line = {text->begin, end ? end : text->end};
    text->begin = end ? end + 1 : text->end;
    return line;
}

static bool is_blank(struct span line)
{
    return span_length(trim(line, " \t,;|\"`[]")) == 0;
}

static bool is_comment(struct span line)
{
    line = trim(line, " \t");
    return span_length(line) > 0 && strchr("#%!/", *line.begin);
}

struct splitter text_table_split(const struct text_table *table, struct span line)
{
    const char *strong = table->commas_separate ? "\t;|," : "\t;|";
    line.begin = trim(line, "#%!/ \t").begin;
    line.end = find_any(line, "#");
    while (line.end > line.begin && (line.end[-1] == ' ' || strchr(strong, line.end[-1]))) {
        line.end--;
    }
    return (struct splitter){line, find_any(line, strong) < line.end ? strong : spaces};
}

bool text_table_field(struct splitter *splitter, struct span *field)
{
    struct span *rest = &splitter->rest;
    do {
        if (rest->begin == rest->end) {
            return false;
        }
        const char *end = find_any(*rest, splitter->separators);
        *field = trim((struct span){rest->begin, end}, padding);
        rest->begin = end + (end < rest->end);
        /* Spaces and tabs also line columns up, so several count as one. */
    } while (span_length(*field) == 0 &&
             (splitter->separators == spaces || rest->begin[-1] == '\t'));
    return true;
}

enum { FIELD_SIZE = 80 };

/* One that is too long becomes empty. */
static void copy_field(struct span field, char text[FIELD_SIZE])
{
    size_t length = span_length(field) < FIELD_SIZE ? span_length(field) : 0;
    *(char *)mempcpy(text, field.begin, length) = '\0';
}

double text_table_unit(struct span field)
{
    char text[FIELD_SIZE];
    copy_field(trim(field, "()"), text);
    return strchr("0123456789+-.,", *text) ? 0 : units_degrees(text);
}

bool text_table_number(struct span field, double *number, double *scale)
{
    char text[FIELD_SIZE];
    copy_field(field, text);
    const char *end = text_file_number(text, number);
    if (!end) {
        return false;
    }
    struct span unit = trim((struct span){end, strchr(end, '\0')}, " :");
    *scale = text_table_unit(unit);
    return span_is_empty(unit) || *scale > 0;
}

static struct form form_of(const struct text_table *table, struct span line)
{
    struct form form = {0};
    struct splitter splitter = text_table_split(table, line);
    for (struct span field; text_table_field(&splitter, &field); form.fields++) {
        double number, scale;
        bool numeric = text_table_number(field, &number, &scale);
        form.numbers += numeric;
        form.places |= form.fields < 64 ? (uint64_t)numeric << form.fields : 0;
    }
    form.spaced = splitter.separators == spaces;
    return form;
}

/* A spreadsheet's last columns may hold remarks in some rows. But "3 views" is not like "3". */
static bool same_form(struct form a, struct form b)
{
    return a.numbers == b.numbers && a.places == b.places &&
           (a.fields == b.fields || (!a.spaced && !b.spaced));
}

/* A long listing may repeat its title. */
static bool is_passed_over(const struct text_table *table, struct span line)
{
    return is_blank(line) || is_comment(line) ||
           (span_length(line) == span_length(table->title) &&
            memcmp(line.begin, table->title.begin, span_length(line)) == 0);
}

struct span text_table_row(const struct text_table *table, struct span *body)
{
    while (!span_is_empty(*body)) {
        struct span line = text_table_line(body);
        if (!is_passed_over(table, line)) {
            return line;
        }
    }
    return *body;
}

size_t text_table_size(const struct text_table *table)
{
    return table->rows == 1 ? table->numbers : table->rows;
}

/* A row of a few numbers is more likely a preamble than a list. */
static struct text_table longer(struct text_table first, struct text_table second)
{
    size_t size = first.numbers > 3 ? text_table_size(&first) : first.rows;
    return size > (second.numbers > 3 ? text_table_size(&second) : second.rows) ? first : second;
}

struct text_table text_table_find(const char *text, bool commas_separate)
{
    struct span rest = {text, strchr(text, '\0')}, none = {text, text}, above = none;
    struct text_table run = {none, none, .commas_separate = commas_separate}, best = run;
    struct form last = {0};
    while (!span_is_empty(rest)) {
        struct span line = text_table_line(&rest);
        if (!is_passed_over(&run, line)) {
            struct form form = form_of(&run, line);
            if (run.rows == 0 || !same_form(form, last)) {
                best = longer(best, run);
                run =
                    (struct text_table){line, above, 0, form.fields, form.numbers, commas_separate};
            }
            run.body.end = line.end;
            run.rows += form.numbers > 0;
            last = form;
        }
        above = is_blank(line) ? above : line;
    }
    return longer(best, run);
}

bool text_table_recurs(const struct text_table *table, struct span part)
{
    struct span body = table->body;
    struct form form = form_of(table, text_table_row(table, &body));
    for (struct span line; !span_is_empty(line = text_table_row(table, &part));) {
        if (same_form(form_of(table, line), form)) {
            return true;
        }
    }
    return false;
}

/* Between spaces, a unit in brackets belongs to the word before it. */
static size_t count_titles(struct splitter splitter, size_t wanted, struct span *title)
{
    size_t count = 0;
    for (struct span field; text_table_field(&splitter, &field);) {
        bool joins = count > 0 && splitter.separators == spaces &&
                     (*field.begin == '(' || field.begin[-1] == '[');
        count += !joins;
        if (count == wanted + 1) {
            *title = (struct span){joins ? title->begin : field.begin, field.end};
        }
    }
    return count;
}

struct span text_table_title(const struct text_table *table, size_t column)
{
    struct span title = {table->title.begin, table->title.begin}, none = title;
    if (table->columns == 1) {
        return table->title;
    }
    struct splitter splitter = text_table_split(table, table->title);
    size_t count = count_titles(splitter, column, &title);
    bool spaced = splitter.separators == spaces;
    return count == table->columns || (count > table->columns && !spaced) ? title : none;
}
