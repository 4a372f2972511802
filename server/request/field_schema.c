#include "server/request/field_schema.h"

#include "server/request/fields.h"

static json_t *schema_of(const struct field *field);

static json_t *number(const struct field *field, double value)
{
    return field->form & FIELD_WHOLE ? json_integer((json_int_t)value) : json_real(value);
}

static json_t *number_schema(const struct field *field)
{
    return json_pack("{ss so so}", "type", field->form & FIELD_WHOLE ? "integer" : "number",
                     field->form & FIELD_EXCLUSIVE_LEAST ? "exclusiveMinimum" : "minimum",
                     number(field, field->least),
                     field->form & FIELD_EXCLUSIVE_MOST ? "exclusiveMaximum" : "maximum",
                     number(field, field->most));
}

static json_t *item_schema(const struct field *field)
{
    json_int_t width = (json_int_t)field->width;
    return width == 0 ? number_schema(field)
                      : json_pack("{ss so sI sI}", "type", "array", "items", number_schema(field),
                                  "minItems", width, "maxItems", width);
}

static json_t *words_schema(const struct field *field)
{
    json_t *words = json_array();
    for (size_t index = 0; field_word(field, index); index++) {
        if (json_array_append_new(words, json_string(field_word(field, index)))) {
            json_decref(words);
            return NULL;
        }
    }
    return json_pack("{ss so}", "type", "string", "enum", words);
}

static json_t *object_schema(const struct field *field)
{
    json_t *properties = json_object();
    FOR_EACH_FIELD(child) {
        if (field_is_child(child, field) &&
            json_object_set_new(properties, field_name(child), schema_of(child))) {
            json_decref(properties);
            return NULL;
        }
    }
    return json_pack("{ss so sb}", "type", "object", "properties", properties,
                     "additionalProperties", false);
}

static json_t *schema_of(const struct field *field)
{
    json_t *forms = json_array();
    int failed = 0;
    if (field->form & (FIELD_REAL | FIELD_WHOLE)) {
        failed |= json_array_append_new(forms, number_schema(field));
    }
    if (field_word(field, 0)) {
        failed |= json_array_append_new(forms, words_schema(field));
    }
    if (field->form & FIELD_TEXT) {
        failed |= json_array_append_new(
            forms, json_pack("{ss si}", "type", "string", "maxLength", (int)field->most));
    }
    if (field->form & FIELD_REALS) {
        failed |= json_array_append_new(
            forms, json_pack("{ss so so*}", "type", "array", "items", item_schema(field),
                             "maxItems", field->cell == CELL_FEW ? json_integer(FEW_MOST) : NULL));
    }
    if (field->form & FIELD_OBJECT) {
        failed |= json_array_append_new(forms, object_schema(field));
    }
    if (field->form & FIELD_FREE) {
        failed |= json_array_append_new(forms, json_pack("{ss}", "type", "object"));
    }
    if (field->form & FIELD_NULL) {
        failed |= json_array_append_new(forms, json_pack("{ss}", "type", "null"));
    }
    json_t *schema = json_pack("{ss}", "description", field->help);
    failed |= json_array_size(forms) == 1 ? json_object_update(schema, json_array_get(forms, 0))
                                          : json_object_set(schema, "anyOf", forms);
    if (field->fallback) {
        failed |= json_object_set_new(schema, "default",
                                      json_loads(field->fallback, JSON_DECODE_ANY, NULL));
    }
    json_decref(forms);
    if (failed) {
        json_decref(schema);
        return NULL;
    }
    return schema;
}

json_t *field_schema(void)
{
    json_t *schema = schema_of(request_fields);
    if (json_object_set_new(schema, "required", json_pack("[s]", "dataset"))) {
        json_decref(schema);
        return NULL;
    }
    return schema;
}
