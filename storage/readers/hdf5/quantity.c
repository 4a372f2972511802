#include "storage/readers/hdf5/quantity.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "storage/readers/angles.h"
#include "storage/readers/units.h"

double quantity_angle_scale(struct tree *tree, const char *path, struct fault *fault)
{
    double given;
    if (!angles_given_scale(tree->reading, &given, fault) || given > 0) {
        return given;
    }
    char unit[VALUE_TEXT];
    const char *group = PATH_PARENT(path);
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

bool quantity_length(struct tree *tree, const char *owner, const char *name, const char *unit,
                     enum length_rule rule, double *millimetres, struct fault *fault)
{
    const char *path = PATH_JOIN(owner, name);
    char own[VALUE_TEXT];
    double number = 0;
    *millimetres = 0;
    if (!value_quantity(tree, owner, name, &number, own)) {
        if (value_exists(tree, owner, name)) {
            reading_warn(tree->reading, "%s is not used: it cannot be read as one number.", path);
        }
        return true;
    }
    if (number == 0) {
        return true; /* writers put 0 for a length that they do not know */
    }
    bool stated = own[0] || value_unit(tree, path, own);
    if (!stated && rule != LENGTH_IN_UNIT) {
        reading_warn(tree->reading, "%s (%g) states no unit; it is taken to be in %s.", path,
                     number, unit);
    }
    double scale = units_millimetres(stated ? own : unit);
    if (scale ==
        0) { /* no refusal: Diamond writes NaN in the unit "undefined" if nothing was measured */
        reading_warn(
            tree->reading,
            "%s (%g) is not used: its unit \"%s\" is not known as a length. Give the length "
            "in the job's geometry.",
            path, number, own);
        return true;
    }
    if (!lengths_check(path, fabs(number), fault) ||
        !lengths_check(path, fabs(number * scale), fault)) {
        return false;
    }
    if (number < 0 && rule != LENGTH_SIGNED) {
        reading_warn(tree->reading, "%s/%s is not used: it is negative.", owner, name);
    } else {
        *millimetres = number * scale;
    }
    return true;
}

bool quantity_pitch(struct tree *tree, const char *owner, const char *column_name,
                    const char *row_name, const char *usual_unit, struct pitch *pitch,
                    struct fault *fault)
{
    if (!quantity_length(tree, owner, column_name, usual_unit, LENGTH_SIZE, &pitch->column,
                         fault)) {
        return false;
    }
    /* A second size that repeats the first, and has no unit of its own, has nothing to add. */
    char unit[VALUE_TEXT];
    double first = 0, second = 0;
    pitch->row = 0;
    if (value_number(tree, owner, column_name, &first) &&
        value_number(tree, owner, row_name, &second) && first == second &&
        !value_unit(tree, PATH_JOIN(owner, row_name), unit)) {
        pitch->row = pitch->column;
        return true;
    }
    if (!quantity_length(tree, owner, row_name, usual_unit, LENGTH_SIZE, &pitch->row, fault)) {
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
