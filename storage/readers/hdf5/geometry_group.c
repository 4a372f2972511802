#include "storage/readers/hdf5/geometry_group.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/json_text.h"
#include "storage/readers/angles.h"
#include "storage/readers/hdf5/array.h"
#include "storage/readers/hdf5/quantity.h"
#include "storage/readers/units.h"
#include "storage/scan/geometry_fields.h"

#define GROUP "/geometry"
#define ANGLES GROUP "/angles"

/* The fields are read in this order. Those of no kind are not read by the table. */
enum kind { NO_KIND, A_WORD, A_REAL, A_WHOLE_NUMBER, A_LIST };

static const char *name_of(const struct field *field)
{
    return field->pointer + strlen(GROUP "/");
}

static enum kind kind_of(const struct field *field)
{
    if (strchr(name_of(field), '/') || strcmp(name_of(field), "angle_unit") == 0 ||
        strcmp(name_of(field), "angles") == 0) {
        return NO_KIND; /* read with the angles */
    }
    return field->form & FIELD_WHOLE   ? A_WHOLE_NUMBER
           : field->form & FIELD_REAL  ? A_REAL
           : field->form & FIELD_REALS ? A_LIST
           : field->form               ? NO_KIND
                                       : A_WORD;
}

static bool read_choice(struct tree *tree, const struct field *field, json_t *geometry,
                        struct fault *fault)
{
    char text[VALUE_TEXT], choices[VALUE_TEXT] = "";
    value_text(tree, GROUP, name_of(field), text);
    for (size_t i = 0; field_word(field, i); i++) {
        const char *choice = field_word(field, i);
        if (strcasecmp(text, choice) == 0) {
            return json_put(geometry, name_of(field), json_string(choice), fault);
        }
        text_append(choices, sizeof choices, "%s%s", *choices ? ", " : "", choice);
    }
    return REFUSE(fault, GROUP "/%s is \"%s\", but must be one of %s.", name_of(field), text,
                  choices);
}

static bool check_length(const struct field *field, double length, struct fault *fault)
{
    bool is_signed = field->least < 0;
    return (is_signed && length == 0) ||
           lengths_check(field->pointer, is_signed ? fabs(length) : length, fault);
}

/* A length that states its own unit is converted to length_unit, or sets that if there is none. */
static bool set_length(struct tree *tree, const struct field *field, double length,
                       char own[VALUE_TEXT], json_t *geometry, struct fault *fault)
{
    const char *path = field->pointer;
    if (!check_length(field, length, fault)) {
        return false;
    }
    const char *common = json_string_value(json_object_get(geometry, "length_unit"));
    const char *symbol = own[0] || value_unit(tree, path, own) ? units_length_symbol(own) : NULL;
    if (symbol && units_millimetres(own) > 0) {
        if (!common) {
            common = symbol == own ? "mm" : symbol; /* a unit with a factor has no symbol */
            if (!json_put(geometry, "length_unit", json_string(common), fault)) {
                return false;
            }
        }
        if (units_millimetres(common) == 0) {
            return REFUSE(fault, "%s is in %s, but length_unit is %s. Use one unit.", path, own,
                          common);
        }
        length *= units_millimetres(own) / units_millimetres(common);
    } else if (symbol && strcmp(symbol, common ? common : "pixel") != 0) {
        reading_warn(tree->reading,
                     "The unit \"%s\" of %s is not used: the length is taken to be in the "
                     "geometry's length_unit.",
                     own, path);
    }
    return check_length(field, length, fault) &&
           json_put(geometry, name_of(field), json_real(length), fault);
}

static bool read_number(struct tree *tree, const struct field *field, json_t *geometry,
                        struct fault *fault)
{
    const char *name = name_of(field);
    bool length = field->form & FIELD_LENGTH;
    double number = 0;
    char unit[VALUE_TEXT];
    if (length && value_quantity(tree, GROUP, name, &number, unit) &&
        (!unit[0] || units_millimetres(unit) > 0)) {
        return set_length(tree, field, number, unit, geometry, fault);
    }
    if (value_is(tree, GROUP, name, "auto")) {
        /* For the centre and the grid's size, that is the same as leaving the field out. */
        return strcmp(name, "center") == 0 || strcmp(name, "grid_size") == 0 || !field->words ||
               read_choice(tree, field, geometry, fault);
    }
    if (!value_number(tree, GROUP, name, &number)) {
        reading_warn(tree->reading, GROUP "/%s is not one finite number, and is ignored.", name);
        return true;
    }
    if (kind_of(field) == A_REAL) {
        return json_put(geometry, name, json_real(number), fault);
    }
    if (number < field->least || number > DESCRIPTION_MAX_GRID || number != floor(number)) {
        return REFUSE(fault, GROUP "/%s is %g, but must be a whole number from %g to %d.", name,
                      number, field->least, DESCRIPTION_MAX_GRID);
    }
    return json_put(geometry, name, json_integer((json_int_t)number), fault);
}

/* A table with a row for each view; MATLAB stores it the other way round. */
static double *read_table(struct tree *tree, const struct field *field, size_t *count,
                          struct fault *fault)
{
    struct array *array = array_open(tree, field->pointer, fault);
    if (!array) {
        return NULL;
    }
    const struct array_shape *shape = &array->shape;
    size_t width = field->width, all = *count = array_shape_count(shape);
    bool turned = shape->rank == 2 && shape->sizes[1] != width;
    bool fits =
        shape->rank == 2 && shape->sizes[!turned] == width && all <= width * DESCRIPTION_MAX_VIEWS;
    double *values = fits ? memory_array(2 * all, sizeof *values) : NULL;
    struct array_box box = array_whole(array);
    bool ok =
        (fits || REFUSE(fault, "%s must have the shape (views, %zu).", field->pointer, width)) &&
        (values || FAIL_MEMORY(fault)) && array_read_doubles(array, &box, values + all, fault);
    for (size_t i = 0; ok && i < all; i++) {
        values[i] = values[all + (turned ? i % width * (all / width) + i / width : i)];
    }
    array_close(array);
    if (!ok) {
        free(values);
    }
    return ok ? values : NULL;
}

static bool read_list(struct tree *tree, const struct field *field, json_t *geometry,
                      struct fault *fault)
{
    char text[VALUE_TEXT];
    if (field->words && value_text(tree, GROUP, name_of(field), text)) {
        return read_choice(tree, field, geometry, fault);
    }
    size_t count = 0;
    double *values = field->width && tree_has_part(tree, field->pointer)
                         ? read_table(tree, field, &count, fault)
                         : value_vector(tree, field->pointer, &count, fault);
    bool ok = values &&
              (count % size_max(1, field->width) == 0 ||
               REFUSE(fault, "%s must have the shape (views, %zu).", field->pointer, field->width));
    for (size_t i = 0; ok && i < count; i++) {
        ok = isfinite(values[i]) ||
             REFUSE(fault, "%s has a value that is not finite, in %s %zu. Correct the file.",
                    field->pointer, field->width ? "view" : "item", i / size_max(1, field->width));
    }
    ok = ok && json_put(geometry, name_of(field), json_reals(values, count, field->width), fault);
    free(values);
    return ok;
}

static herr_t warn_if_unknown(struct tree *tree, const char *name)
{
    static const char *const others[] = {"angles", "angle_unit", "length_unit", "units",
                                         "NX_class"};
    bool known = strncmp(name, "MATLAB_", strlen("MATLAB_")) == 0;
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        known |= strcmp(name, others[i]) == 0;
    }
    for (const struct field *field = geometry_fields; field->pointer; field++) {
        known |= kind_of(field) != NO_KIND && strcmp(name, name_of(field)) == 0;
    }
    if (!known) {
        reading_warn(tree->reading, GROUP "/%s is not a field of the geometry, and is ignored.",
                     name);
    }
    return 0;
}

static herr_t visit_link(hid_t group, const char *name, const H5L_info_t *link, void *tree)
{
    (void)group;
    (void)link;
    return warn_if_unknown(tree, name);
}

static herr_t visit_attribute(hid_t group, const char *name, const H5A_info_t *about, void *tree)
{
    (void)group;
    (void)about;
    return warn_if_unknown(tree, name);
}

static bool read_fields(struct tree *tree, json_t *geometry, struct fault *fault)
{
    hid_t group = tree_find(tree, GROUP);
    if (group < 0) {
        return !tree_was_blocked(tree) || tree_fail_missing(tree, GROUP, fault);
    }
    H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, NULL, visit_link, tree);
    H5Aiterate2(group, H5_INDEX_NAME, H5_ITER_INC, NULL, visit_attribute, tree);
    hdf5_release(group);

    char unit[VALUE_TEXT];
    bool ok = true;
    if (value_text(tree, GROUP, "length_unit", unit)) {
        char symbol[32];
        text_copy(symbol, sizeof symbol, units_length_symbol(unit));
        text_repair_utf8(symbol);
        ok = json_put(geometry, "length_unit", json_string(symbol), fault);
    }
    for (enum kind kind = A_WORD; kind <= A_LIST; kind++) {
        for (const struct field *field = geometry_fields; ok && field->pointer; field++) {
            if (kind_of(field) == kind && value_exists(tree, GROUP, name_of(field))) {
                ok = (kind == A_WORD   ? read_choice
                      : kind == A_LIST ? read_list
                                       : read_number)(tree, field, geometry, fault);
            }
        }
    }
    return ok;
}

static bool read_spacing(struct tree *tree, double *start, double *step, double *scale,
                         struct fault *fault)
{
    *start = 0;
    value_number(tree, ANGLES, "start", start);
    if (!value_number(tree, ANGLES, "step", step) || *step == 0) {
        return REFUSE(fault, "The group " ANGLES " needs a start, and a step other than 0.");
    }
    *scale = quantity_angle_scale(tree, ANGLES, fault);
    *start *= *scale;
    *step *= *scale;
    return *scale != 0;
}

void geometry_group_locate_angles(struct tree *tree, char path[TREE_PATH])
{
    if ((tree_has_part(tree, ANGLES) || value_exists(tree, GROUP, "angles")) &&
        !tree_is_group(tree, ANGLES)) {
        text_copy(path, TREE_PATH, ANGLES);
    }
}

bool geometry_group_describe(struct tree *tree, struct recording *recording, struct fault *fault)
{
    double start = 0, step = 0;
    return read_fields(tree, recording->geometry, fault) &&
           (!recording_wants_angles(recording) || !tree_is_group(tree, ANGLES) ||
            (read_spacing(tree, &start, &step, &recording->angle_scale, fault) &&
             recording_space_angles(recording, start, step, ANGLES, fault)));
}

static bool read_angles(struct tree *tree, json_t *geometry, struct fault *fault)
{
    char path[TREE_PATH] = "";
    double scale = 0;
    const char *given = reading_override(tree->reading, "angles_path");
    if (given) {
        text_copy(path, sizeof path, given);
    } else if (tree_is_group(tree, ANGLES)) {
        double start = 0, step = 0;
        return read_spacing(tree, &start, &step, &scale, fault) &&
               json_put(geometry, "angles", json_pack("{sf sf}", "start", start, "step", step),
                        fault);
    } else {
        geometry_group_locate_angles(tree, path);
    }
    if (!path[0]) {
        return true;
    }
    size_t count = 0;
    double *angles = quantity_angles(tree, path, &count, &scale, fault);
    bool ok = angles && angles_check(tree->reading, angles, count, path, fault) &&
              json_put(geometry, "angles", json_reals(angles, count, 0), fault);
    free(angles);
    return ok;
}

bool geometry_group_read(struct tree *tree, json_t *geometry, struct fault *fault)
{
    return read_fields(tree, geometry, fault) && read_angles(tree, geometry, fault) &&
           (json_object_size(geometry) > 0 ||
            REFUSE(fault, "The file has no group /geometry with fields such as angles, beam and "
                          "center. Add one, or send the fields as JSON."));
}
