#include "storage/readers/hdf5/quantity.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/text.h"
#include "storage/readers/units.h"

double quantity_angle_scale(struct tree *tree, const char *path, struct fault *fault)
{
    const char *given = reading_override(tree->reading, "angle_unit");
    if (given) {
        if (units_degrees(given) == 0) {
            fault_set(fault, FAULT_INVALID, "", "angle_unit=%s must be degrees or radians.", given);
        }
        return units_degrees(given);
    }
    char unit[VALUE_TEXT];
    char group[TREE_PATH];
    path_parent(group, path);
    if (!value_unit(tree, path, unit) && !value_text(tree, group, "angle_unit", unit) &&
        !value_text(tree, group, "units", unit)) {
        if (strncmp(path, "/geometry/", strlen("/geometry/")) != 0) {
            reading_warn(tree->reading, "%s states no unit; the angles are taken to be degrees.",
                         path);
        }
        return 1;
    }
    if (units_degrees(unit) == 0) {
        reading_warn(tree->reading,
                     "The unit \"%s\" of %s is not known; the angles are taken to be degrees. Set "
                     "angle_unit if they are not.",
                     unit, path);
        return 1;
    }
    return units_degrees(unit);
}

double *quantity_angles(struct tree *tree, const char *path, size_t *count, double *scale,
                        struct fault *fault)
{
    double *angles = value_vector(tree, path, count, fault);
    *scale = angles ? quantity_angle_scale(tree, path, fault) : 0;
    if (!angles || *scale == 0) {
        free(angles);
        return NULL;
    }
    for (size_t i = 0; i < *count; i++) {
        angles[i] *= *scale;
    }
    return angles;
}

/* Returns the millimetres in one of the number's unit; 0 if the number is not to be used. */
static double choose_scale(struct tree *tree, const char *path, double number, const char *unit,
                           const char *usual_unit)
{
    if (!unit[0]) {
        reading_warn(tree->reading, "%s (%g) states no unit; it is taken to be in %s.", path,
                     number, usual_unit);
        return units_millimetres(usual_unit);
    }
    /* Diamond's writer puts NaN in the unit "undefined" for what was not measured. */
    if (units_millimetres(unit) == 0) {
        reading_warn(
            tree->reading,
            "%s (%g) is not used: its unit \"%s\" is not known as a length. Give the length "
            "in the job's geometry.",
            path, number, unit);
    }
    return units_millimetres(unit);
}

static bool read_length(struct tree *tree, const char *owner, const char *name, const char *unit,
                        bool assumed, double *millimetres, struct fault *fault)
{
    char path[TREE_PATH];
    char own[VALUE_TEXT];
    double number = 0;
    *millimetres = 0;
    path_join(path, owner, name);
    if (!value_quantity(tree, owner, name, &number, own)) {
        if (value_exists(tree, owner, name)) {
            reading_warn(tree->reading, "%s is not used: it cannot be read as one number.", path);
        }
        return true;
    }
    if (number == 0) {
        return true; /* a writer's way to say that it does not know */
    }
    if (!own[0] && !value_unit(tree, path, own) && !assumed) {
        text_copy(own, sizeof own, unit);
    }
    double scale = choose_scale(tree, path, number, own, unit);
    if (scale == 0) {
        return true;
    }
    *millimetres = number * scale;
    return lengths_check(path, fabs(number), fault) &&
           lengths_check(path, fabs(*millimetres), fault);
}

static bool drop_negative(struct tree *tree, const char *owner, const char *name,
                          double *millimetres)
{
    if (*millimetres < 0) {
        reading_warn(tree->reading, "%s/%s is not used: it is negative.", owner, name);
        *millimetres = 0;
    }
    return true;
}

bool quantity_signed_length(struct tree *tree, const char *owner, const char *name,
                            const char *usual_unit, double *millimetres, struct fault *fault)
{
    return read_length(tree, owner, name, usual_unit, true, millimetres, fault);
}

bool quantity_length(struct tree *tree, const char *owner, const char *name, const char *usual_unit,
                     double *millimetres, struct fault *fault)
{
    return read_length(tree, owner, name, usual_unit, true, millimetres, fault) &&
           drop_negative(tree, owner, name, millimetres);
}

bool quantity_length_in(struct tree *tree, const char *owner, const char *name, const char *unit,
                        double *millimetres, struct fault *fault)
{
    return read_length(tree, owner, name, unit, false, millimetres, fault) &&
           drop_negative(tree, owner, name, millimetres);
}

bool quantity_pitch(struct tree *tree, const char *owner, const char *column_name,
                    const char *row_name, const char *usual_unit, struct pitch *pitch,
                    struct fault *fault)
{
    if (!quantity_length(tree, owner, column_name, usual_unit, &pitch->column, fault)) {
        return false;
    }
    /* A second size that repeats the first, and has no unit of its own, has nothing to add. */
    char unit[VALUE_TEXT];
    double first = 0;
    double second = 0;
    pitch->row = 0;
    if (value_number(tree, owner, column_name, &first) &&
        value_number(tree, owner, row_name, &second) && first == second &&
        !value_unit(tree, PATH_JOIN(owner, row_name), unit)) {
        pitch->row = pitch->column;
        return true;
    }
    if (!quantity_length(tree, owner, row_name, usual_unit, &pitch->row, fault)) {
        return false;
    }
    if (pitch->column == 0 && pitch->row > 0) {
        reading_warn(tree->reading,
                     "There is no usable %s; the pixels are taken to be square, of %s/%s.",
                     column_name, owner, row_name);
        pitch->column = pitch->row;
    }
    return true;
}

static double read_factor(struct tree *tree, const char *detector, const char *const names[3])
{
    enum { MAX_BINNING = 1024 };
    for (int i = 0; i < 3; i++) {
        double factor = 0;
        if (value_number(tree, detector, names[i], &factor) && factor >= 0 &&
            factor <= MAX_BINNING) {
            return fmax(factor, 1);
        }
        if (value_exists(tree, detector, names[i])) {
            reading_warn(tree->reading, "%s/%s is not used: it is not a number from 1 to %d.",
                         detector, names[i], MAX_BINNING);
        }
    }
    return 1;
}

struct pitch quantity_binning(struct tree *tree, const char *detector)
{
    static const char *const columns[] = {"x_binning", "binning_x", "xbin"};
    static const char *const rows[] = {"y_binning", "binning_y", "ybin"};
    return (struct pitch){read_factor(tree, detector, columns), read_factor(tree, detector, rows)};
}
