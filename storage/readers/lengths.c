#include "storage/readers/lengths.h"

#include <math.h>

#include "solver/base/text.h"
#include "storage/base/json_text.h"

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

static bool set_length(struct recording *recording, const char *field, double length,
                       struct fault *fault)
{
    char name[128];
    text_format(name, sizeof name, "The %s that follows from the file", field);
    return lengths_check(name, length, fault) &&
           json_put(recording->geometry, field, json_real(length), fault);
}

static bool is_square(struct pitch pitch)
{
    return pitch.row == 0 || fabs(pitch.row / pitch.column - 1) < square_tolerance;
}

bool lengths_set_pitch(struct recording *recording, struct pitch pitch, struct pitch binning,
                       struct fault *fault)
{
    bool known = pitch.column > 0;
    if (known && (binning.column > 1 || binning.row > 1)) {
        reading_warn(
            recording->reading,
            "The camera's binning of %g × %g is taken to be part of the stated pixel size, "
            "%g µm. If it is not, set detector_pixel in the job's geometry.",
            binning.column, binning.row, 1e3 * pitch.column);
    }
    pitch.column = known ? pitch.column : 1;
    if (is_square(pitch)) {
        pitch.row = pitch.column * binning.row / binning.column;
    }
    return (!known || (set_length(recording, "detector_pixel", pitch.column, fault) &&
                       json_put(recording->geometry, "length_unit", json_string("mm"), fault))) &&
           (is_square(pitch) || set_length(recording, "detector_row_pixel", pitch.row, fault));
}

bool lengths_set_source(struct recording *recording, double to_axis, double to_detector,
                        struct fault *fault)
{
    const char *beam = recording_shape(recording).rows > 1 ? "cone" : "fan";
    return json_put(recording->geometry, "beam", json_string(beam), fault) &&
           json_put(recording->geometry, "length_unit", json_string("mm"), fault) &&
           set_length(recording, "source_to_axis", to_axis, fault) &&
           set_length(recording, "source_to_detector", to_detector, fault);
}
