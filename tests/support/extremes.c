#include "tests/support/extremes.h"

#include "server/request/field_check.h"
#include "solver/base/memory.h"
#include "storage/base/json_text.h"
#include "tests/support/small_job.h"

static json_t *word_at(const struct field *field, int index)
{
    return json_string(field_word(field, (size_t)index));
}

json_t *extreme_base(enum beam beam, enum method method, bool tuned)
{
    json_t *request = json_pack("{s{so si si} s{so s{so*}}}", "geometry", "beam",
                                word_at(field_at("/geometry/beam"), (int)beam), "source_to_axis",
                                20, "source_to_detector", 30, "solver", "method",
                                word_at(field_at("/solver/method"), (int)method), "regularizer",
                                "weight", tuned || method == METHOD_FBP ? NULL : json_integer(1));
    require(request, "out of memory");
    return request;
}

static void add_number(json_t *values, const struct field *field, double number)
{
    json_t *value = json_real(number);
    struct fault fault;
    if (field_check(field, value, &fault)) {
        json_array_append(values, value);
    }
    json_decref(value);
}

/* For each view of the small scan: a cone's pose on a wavy path, or as many of its numbers as fit.
 */
static json_t *table_of(const struct field *field, double scale)
{
    enum { VIEWS = 8, MOST = 12 };
    double table[VIEWS * MOST];
    for (size_t view = 0; view < VIEWS; view++) {
        double c = cos((double)view), s = sin((double)view);
        const double pose[MOST] = {20 * s, -20 * c, s, -10 * s, 10 * c, 0, c, s, 0.1, 0, 0, 1};
        for (size_t k = 0; k < field->width; k++) {
            table[view * field->width + k] = fmax(field->least, fmin(scale * pose[k], field->most));
        }
    }
    return json_reals(table, VIEWS * field->width, field->width);
}

json_t *extreme_values(const struct field *field)
{
    static const double magnitudes[] = {1e-300, 1e-38, 1e-19, 1e19, -1e19};
    json_t *values = json_array(), *word;
    if (field->form & (FIELD_REAL | FIELD_WHOLE)) {
        add_number(values, field,
                   field->form & FIELD_EXCLUSIVE_LEAST ? nextafter(field->least, INFINITY)
                                                       : field->least);
        add_number(values, field,
                   field->form & FIELD_EXCLUSIVE_MOST ? nextafter(field->most, -INFINITY)
                                                      : field->most);
        for (size_t i = 0; i < COUNT_OF(magnitudes); i++) {
            add_number(values, field, magnitudes[i]);
        }
    }
    if (field->width > 0) {
        for (size_t i = 0; i < COUNT_OF(magnitudes); i++) {
            json_array_append_new(values, table_of(field, magnitudes[i]));
        }
        json_array_append_new(values, table_of(field, 1));
        json_array_append_new(values, table_of(field, field->most / 20));
    } else if (field == FIELD_OF(geometry.grid_center)) {
        json_array_append_new(values, json_pack("[ff]", field->least, 5e-324));
        json_array_append_new(values, json_pack("[ff]", 1.5, -2.0));
    } else if (field->form & FIELD_REALS) { /* one for each view of the small scan */
        json_array_append_new(values, json_pack("[ffffffff]", field->least, field->most, 0.0, 0.0,
                                                5e-324, 1e-19, 90.0, 90.0));
    }
    for (int index = 0; (word = word_at(field, index)); index++) {
        json_array_append_new(values, word);
    }
    if (field->form & FIELD_NULL) {
        json_array_append_new(values, json_null());
    }
    return values;
}

void extreme_put(json_t *request, size_t field_choice, size_t value_choice)
{
    /* Most ends are refused for their ratio to another field. These reach the ends of the ratios.
     */
    static const double plain[] = {1.0 / 64, 0.1, 1, 2, 3, 5, 8.9, 64, -3};
    const struct field *field = field_chosen(field_choice);
    json_t *values = extreme_values(field);
    for (size_t i = 0; i < COUNT_OF(plain); i++) {
        add_number(values, field, plain[i]);
    }
    size_t count = json_array_size(values);
    require(count == 0 || pointer_put(request, field->pointer,
                                      json_deep_copy(json_array_get(values, value_choice % count))),
            "out of memory");
    json_decref(values);
}
