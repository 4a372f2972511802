#include "storage/formats/lengths.h"

#include <math.h>

#include "solver/base/text.h"
#include "storage/formats/units.h"

/* From a picometre in metres to a kilometre in nanometres. */
static const double least_length = 1e-12;
static const double greatest_length = 1e12;
static const double square_tolerance = 1e-6; /* one of the two sizes may be a float32 */

bool lengths_check(const char *path, double length, struct fault *fault)
{
    return (length >= least_length && length <= greatest_length) ||
           REFUSE(fault,
                  "%s is %g, but a length must lie between %g and %g. Correct it in the file, or "
                  "remove it and give it in the job's geometry.",
                  path, length, least_length, greatest_length);
}

/* Returns the millimetres in one of the number's unit; 0 if the number is not to be used. */
static double choose_scale(struct source *source, const char *path, double number, const char *unit,
                           const char *usual_unit)
{
    if (!unit[0]) {
        source_warn(source, "%s (%g) states no unit; it is taken to be in %s.", path, number,
                    usual_unit);
        return units_millimetres(usual_unit);
    }
    /* Diamond's writer puts NaN in the unit "undefined" for what was not measured. */
    if (units_millimetres(unit) == 0) {
        source_warn(
            source,
            "%s (%g) is not used: its unit \"%s\" is not known as a length. Give the length "
            "in the job's geometry.",
            path, number, unit);
    }
    return units_millimetres(unit);
}

static bool read_length(struct source *source, const char *owner, const char *name,
                        const char *unit, bool assumed, double *millimetres, struct fault *fault)
{
    char path[SOURCE_PATH];
    char own[VALUE_TEXT];
    double number = 0;
    *millimetres = 0;
    path_join(path, owner, name);
    if (!value_quantity(source, owner, name, &number, own)) {
        if (value_exists(source, owner, name)) {
            source_warn(source, "%s is not used: it cannot be read as one number.", path);
        }
        return true;
    }
    if (number == 0) {
        return true; /* a writer's way to say that it does not know */
    }
    if (!own[0] && !value_unit(source, path, own) && !assumed) {
        text_copy(own, sizeof own, unit);
    }
    double scale = choose_scale(source, path, number, own, unit);
    if (scale == 0) {
        return true;
    }
    *millimetres = number * scale;
    return lengths_check(path, fabs(number), fault) &&
           lengths_check(path, fabs(*millimetres), fault);
}

static bool drop_negative(struct source *source, const char *owner, const char *name,
                          double *millimetres)
{
    if (*millimetres < 0) {
        source_warn(source, "%s/%s is not used: it is negative.", owner, name);
        *millimetres = 0;
    }
    return true;
}

bool lengths_read_signed(struct source *source, const char *owner, const char *name,
                         const char *usual_unit, double *millimetres, struct fault *fault)
{
    return read_length(source, owner, name, usual_unit, true, millimetres, fault);
}

bool lengths_read(struct source *source, const char *owner, const char *name,
                  const char *usual_unit, double *millimetres, struct fault *fault)
{
    return read_length(source, owner, name, usual_unit, true, millimetres, fault) &&
           drop_negative(source, owner, name, millimetres);
}

bool lengths_read_in(struct source *source, const char *owner, const char *name, const char *unit,
                     double *millimetres, struct fault *fault)
{
    return read_length(source, owner, name, unit, false, millimetres, fault) &&
           drop_negative(source, owner, name, millimetres);
}

bool lengths_read_pitch(struct source *source, const char *owner, const char *column_name,
                        const char *row_name, const char *usual_unit, struct pitch *pitch,
                        struct fault *fault)
{
    if (!lengths_read(source, owner, column_name, usual_unit, &pitch->column, fault)) {
        return false;
    }
    /* A second size that repeats the first, and has no unit of its own, has nothing to add. */
    char path[SOURCE_PATH];
    char unit[VALUE_TEXT];
    double first = 0;
    double second = 0;
    pitch->row = 0;
    if (value_number(source, owner, column_name, &first) &&
        value_number(source, owner, row_name, &second) && first == second &&
        !value_unit(source, path_join(path, owner, row_name), unit)) {
        pitch->row = pitch->column;
        return true;
    }
    if (!lengths_read(source, owner, row_name, usual_unit, &pitch->row, fault)) {
        return false;
    }
    if (pitch->column == 0 && pitch->row > 0) {
        source_warn(source, "There is no usable %s; the pixels are taken to be square, of %s/%s.",
                    column_name, owner, row_name);
        pitch->column = pitch->row;
    }
    return true;
}

static double read_factor(struct source *source, const char *detector, const char *const names[3])
{
    enum { MAX_BINNING = 1024 };
    for (int i = 0; i < 3; i++) {
        double factor = 0;
        if (value_number(source, detector, names[i], &factor) && factor >= 0 &&
            factor <= MAX_BINNING) {
            return fmax(factor, 1);
        }
        if (value_exists(source, detector, names[i])) {
            source_warn(source, "%s/%s is not used: it is not a number from 1 to %d.", detector,
                        names[i], MAX_BINNING);
        }
    }
    return 1;
}

struct pitch lengths_read_binning(struct source *source, const char *detector)
{
    static const char *const columns[] = {"x_binning", "binning_x", "xbin"};
    static const char *const rows[] = {"y_binning", "binning_y", "ybin"};
    return (struct pitch){read_factor(source, detector, columns),
                          read_factor(source, detector, rows)};
}

static bool set_field(struct recording *recording, const char *field, json_t *value,
                      struct fault *fault)
{
    return json_object_set_new(recording->geometry, field, value) == 0 || FAIL_MEMORY(fault);
}

static bool set_length(struct recording *recording, const char *field, double length,
                       struct fault *fault)
{
    char name[VALUE_TEXT];
    text_format(name, sizeof name, "The %s that follows from the file", field);
    return lengths_check(name, length, fault) &&
           set_field(recording, field, json_real(length), fault);
}

static bool is_square(struct pitch pitch)
{
    return pitch.row == 0 || fabs(pitch.row / pitch.column - 1) < square_tolerance;
}

bool lengths_set_pitch(struct source *source, struct recording *recording, struct pitch pitch,
                       struct pitch binning, struct fault *fault)
{
    bool known = pitch.column > 0;
    if (known && (binning.column > 1 || binning.row > 1)) {
        source_warn(source,
                    "The camera's binning of %g × %g is taken to be part of the stated pixel size, "
                    "%g µm. If it is not, set detector_pixel in the job's geometry.",
                    binning.column, binning.row, 1e3 * pitch.column);
    }
    pitch.column = known ? pitch.column : 1;
    if (is_square(pitch)) {
        pitch.row = pitch.column * binning.row / binning.column;
    }
    return (!known || (set_length(recording, "detector_pixel", pitch.column, fault) &&
                       set_field(recording, "length_unit", json_string("mm"), fault))) &&
           (is_square(pitch) || set_length(recording, "detector_row_pixel", pitch.row, fault));
}

bool lengths_set_source(struct recording *recording, double to_axis, double to_detector,
                        struct fault *fault)
{
    const char *beam = recording_shape(recording).rows > 1 ? "cone" : "fan";
    return set_field(recording, "beam", json_string(beam), fault) &&
           set_field(recording, "length_unit", json_string("mm"), fault) &&
           set_length(recording, "source_to_axis", to_axis, fault) &&
           set_length(recording, "source_to_detector", to_detector, fault);
}
