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
    uint64_t places; /* a bit for each of the last fields */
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

static struct span next_line(struct span *text)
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

bool text_table_number(struct span field, double *number, double *scale)
{
    char text[80];
    if (span_length(field) >= sizeof text) {
        return false;
    }
    *(char *)mempcpy(text, field.begin, span_length(field)) = '\0';
    const char *unit = text_file_number(text, number);
    if (!unit) {
        return false;
    }
    unit += strspn(unit, " :");
    *scale = *unit && !strchr("0123456789+-.,", *unit) ? units_degrees(unit) : 0;
    return !*unit || *scale > 0;
}

static struct form form_of(const struct text_table *table, struct span line)
{
    struct form form = {0};
    struct splitter splitter = text_table_split(table, line);
    for (struct span field; text_table_field(&splitter, &field); form.fields++) {
        double number, scale;
        bool numeric = text_table_number(field, &number, &scale);
        form.numbers += numeric;
        form.places = form.places << 1 | numeric;
    }
    return form;
}

static bool same_form(struct form a, struct form b)
{
    return a.fields == b.fields && a.numbers == b.numbers && a.places == b.places;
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
    struct span line = next_line(body);
    while (is_passed_over(table, line) && body->begin < body->end) {
        line = next_line(body);
    }
    return is_passed_over(table, line) ? (struct span){body->end, body->end} : line;
}

/* A single row can be a whole list. */
static size_t size_of(const struct text_table *table)
{
    return table->rows == 1 && table->numbers > 3 ? table->numbers : table->rows;
}

struct text_table text_table_find(const char *text, bool commas_separate)
{
    struct span rest = {text, strchr(text, '\0')}, none = {text, text}, above = none;
    struct text_table run = {none, none, .commas_separate = commas_separate, .intruder = none};
    struct text_table best = run;
    struct form last = {0};
    struct span intruder = none; /* the first line after `run` that is not part of it */
    while (rest.begin < rest.end) {
        struct span line = next_line(&rest);
        if (is_passed_over(&run, line)) {
            above = is_blank(line) ? above : line;
            continue;
        }
        struct form form = form_of(&run, line);
        bool continues = run.rows > 0 && same_form(form, last);
        if (form.numbers == 0 || (!continues && run.rows > 2 && span_length(intruder) == 0)) {
            intruder = span_length(intruder) ? intruder : line;
        } else if (continues && (span_length(intruder) == 0 || run.rows > 2)) {
            run.intruder = span_length(run.intruder) ? run.intruder : intruder;
            run.body.end = line.end;
            run.rows++;
            intruder = none;
        } else {
            /* The line before may have been this table's first, and not an intruder. */
            bool second = span_length(intruder) && same_form(form, form_of(&run, above));
            run = (struct text_table){{second ? above.begin : line.begin, line.end},
                                      second ? none : above,
                                      1 + (size_t)second,
                                      form.fields,
                                      form.numbers,
                                      commas_separate,
                                      none};
            last = form;
            intruder = none;
        }
        above = line;
        best = size_of(&run) >= size_of(&best) ? run : best;
    }
    return best;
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
    return count_titles(splitter, column, &title) == table->columns ? title : none;
}
