#include "storage/readers/hdf5/geometry_group.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/json_text.h"
#include "storage/readers/angles.h"
#include "storage/readers/hdf5/quantity.h"
#include "storage/readers/units.h"

#define GROUP "/geometry"
#define ANGLES GROUP "/angles"

enum field_type { FIELD_CHOICE, FIELD_POSITION, FIELD_LENGTH, FIELD_COUNT, FIELD_READ_APART };

static const struct field {
    const char *name;
    enum field_type type;
    const char *choices[5];
} fields[] = {
    {"beam", FIELD_CHOICE, {"parallel", "fan", "cone", "matrix"}},
    {"model", FIELD_CHOICE, {"linear", "line"}},
    {"center", FIELD_POSITION, {0}},
    {"center_row", FIELD_POSITION, {0}},
    {"detector_pixel", FIELD_LENGTH, {0}},
    {"detector_row_pixel", FIELD_LENGTH, {0}},
    {"source_to_axis", FIELD_LENGTH, {0}},
    {"source_to_detector", FIELD_LENGTH, {0}},
    {"grid_pixel", FIELD_LENGTH, {0}},
    {"grid_size", FIELD_COUNT, {0}},
    {"grid_slices", FIELD_COUNT, {0}},
    {"length_unit", FIELD_READ_APART, {0}},
    {"angles", FIELD_READ_APART, {0}},
    {"angle_unit", FIELD_READ_APART, {0}},
};

static bool read_choice(struct tree *tree, const struct field *field, json_t *geometry,
                        struct fault *fault)
{
    char text[VALUE_TEXT];
    char choices[VALUE_TEXT] = "";
    value_text(tree, GROUP, field->name, text);
    for (const char *const *choice = field->choices; *choice; choice++) {
        if (strcasecmp(text, *choice) == 0) {
            return json_put(geometry, field->name, json_string(*choice), fault);
        }
        text_append(choices, sizeof choices, "%s%s", *choices ? ", " : "", *choice);
    }
    return REFUSE(fault, GROUP "/%s is \"%s\", but must be one of %s.", field->name, text, choices);
}

/* A length that states its own unit is converted to the geometry's, or lends it that unit. */
static bool set_length(struct tree *tree, const char *name, double length, char own[VALUE_TEXT],
                       json_t *geometry, struct fault *fault)
{
    char path[TREE_PATH];
    if (!lengths_check(path_join(path, GROUP, name), length, fault)) {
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
    return lengths_check(path, length, fault) && json_put(geometry, name, json_real(length), fault);
}

static bool read_field(struct tree *tree, const struct field *field, json_t *geometry,
                       struct fault *fault)
{
    if (field->type == FIELD_READ_APART || !value_exists(tree, GROUP, field->name)) {
        return true;
    }
    if (field->type == FIELD_CHOICE) {
        return read_choice(tree, field, geometry, fault);
    }
    double number = 0;
    char unit[VALUE_TEXT];
    if (field->type == FIELD_LENGTH && value_quantity(tree, GROUP, field->name, &number, unit) &&
        (!unit[0] || units_millimetres(unit) > 0)) {
        return set_length(tree, field->name, number, unit, geometry, fault);
    }
    if (!value_number(tree, GROUP, field->name, &number)) {
        if (!value_is(tree, GROUP, field->name, "auto")) {
            reading_warn(tree->reading, GROUP "/%s is not one finite number, and is ignored.",
                         field->name);
        }
        return true;
    }
    if (field->type == FIELD_POSITION) {
        return json_put(geometry, field->name, json_real(number), fault);
    }
    if (number < 1 || number > DESCRIPTION_MAX_GRID || number != floor(number)) {
        return REFUSE(fault, GROUP "/%s is %g, but must be a whole number from 1 to %d.",
                      field->name, number, DESCRIPTION_MAX_GRID);
    }
    return json_put(geometry, field->name, json_integer((json_int_t)number), fault);
}

static herr_t warn_if_unknown(struct tree *tree, const char *name)
{
    bool known = strcmp(name, "units") == 0 || strcmp(name, "NX_class") == 0 ||
                 strncmp(name, "MATLAB_", strlen("MATLAB_")) == 0;
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        known |= strcmp(name, fields[i].name) == 0;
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
    for (size_t i = 0; ok && i < COUNT_OF(fields); i++) {
        ok = read_field(tree, &fields[i], geometry, fault);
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
    double start = 0;
    double step = 0;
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
        double start = 0;
        double step = 0;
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
              json_put(geometry, "angles", angles_to_json(angles, count), fault);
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
