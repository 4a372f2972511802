#include "storage/scan/geometry_fields.h"

#include "solver/operator/beams.h"

#define AT(member) FIELD_IN(struct stated_geometry, member)
/* A result is divided by its pixel, and a float holds no inverse of anything smaller. */
#define SMALLEST_PIXEL 3e-39

/* clang-format off */
const struct field geometry_fields[] = {
    {"/geometry/id", FIELD_TEXT, AT(id), RANGE(0, 128),
     .help = "An uploaded geometry. It overrides the file's, and the other fields here override "
             "it."},
    {"/geometry/beam", 0, AT(beam), .word_at = beam_name, DEFAULT("parallel"),
     .help = "The shape of the beam; `matrix` uses the file's own system matrix."},
    {"/geometry/angles", FIELD_REALS | FIELD_OBJECT, AT(angles), RANGE(-1e9, 1e9),
     .help = "One angle for each view of the file, or a start and a step."},
    {"/geometry/angles/start", FIELD_REAL, AT(angle_start), RANGE(-1e9, 1e9),
     .help = "The first view's angle (default 0)."},
    {"/geometry/angles/step", FIELD_REAL, AT(angle_step), RANGE(-1e9, 1e9),
     .help = "The angle from one view to the next."},
    {"/geometry/angle_unit", 0, AT(angle_unit),
     WORDS("degrees", "radians", "degree", "radian", "deg", "rad"),
     .help = "The unit of `angles` (default degrees)."},
    {"/geometry/center", FIELD_REAL, AT(center), RANGE(-1e6, 1e6), WORDS("auto"),
     .help = "The detector column under the axis, from 0 and before binning; the middle is "
             "(columns-1)/2. Default: the file's, else found from the data."},
    {"/geometry/center_row", FIELD_REAL, AT(center_row), RANGE(-1e6, 1e6), WORDS("auto"),
     .help = "The detector row that the central ray hits, and about which the detector is rolled "
             "(default: the middle). `auto` finds it in a circular cone."},
    {"/geometry/detector_pixel", FIELD_REAL | FIELD_LENGTH, AT(detector_pixel),
     RANGE(SMALLEST_PIXEL, FIELD_HUGE), DEFAULT(1),
     .help = "The detector's pitch, in `length_unit`, before binning."},
    {"/geometry/detector_row_pixel", FIELD_REAL | FIELD_LENGTH, AT(detector_row_pixel),
     RANGE(SMALLEST_PIXEL, FIELD_HUGE),
     .help = "The spacing of the detector's rows, likewise. Default: `detector_pixel`, times the "
             "file's ratio of the two if it gives both."},
    {"/geometry/length_unit", FIELD_TEXT, AT(length_unit), RANGE(0, 31), DEFAULT("pixel"),
     .help = "The unit of all lengths. The result and the bounds are per this unit."},
    {"/geometry/source_to_axis", FIELD_POSITIVE | FIELD_LENGTH, AT(source_to_axis),
     RANGE(0, FIELD_HUGE), .help = "Fan and cone beam: from the source to the axis."},
    {"/geometry/source_to_detector", FIELD_POSITIVE | FIELD_LENGTH, AT(source_to_detector),
     RANGE(0, FIELD_HUGE), .help = "Fan and cone beam: from the source to the detector."},
    {"/geometry/direction", FIELD_WHOLE, AT(direction), RANGE(-1, 1), WORDS("auto"),
     .help = "1, or -1 if the stage turns against its angles, which it multiplies. Default: `auto` "
             "under the preset `auto`, else 1."},
    {"/geometry/axis_tilt", FIELD_REAL, AT(axis_tilt), RANGE(-89, 89),
     .help = "Laminography: the degrees by which the rays rise towards z."},
    {"/geometry/detector_roll", FIELD_REAL, AT(detector_roll), RANGE(-180, 180), WORDS("auto"),
     .help = "The degrees by which the detector is turned about the central ray; if positive, the "
             "axis's column grows with the row. Default: `auto` under the preset `auto`, else 0."},
    {"/geometry/feed", FIELD_REAL | FIELD_LENGTH, AT(feed), RANGE(-FIELD_HUGE, FIELD_HUGE),
     .help = "A helix: how far source and detector rise along z in 360 degrees. They are at 0 amid "
             "the range of angles."},
    {"/geometry/shifts", FIELD_REALS, AT(shifts), RANGE(-1e6, 1e6), .width = 2,
     WORDS("none", "auto"),
     .help = "For each view of the file, how far its picture has moved, as [columns, rows]. `auto` "
             "finds them. Default: the file's stage positions."},
    {"/geometry/vectors", FIELD_REALS, AT(vectors), RANGE(-FIELD_HUGE, FIELD_HUGE), .width = 12,
     WORDS("none"),
     .help = "For each view of the file, as in ASTRA: the source (cone) or the rays' direction "
             "(parallel), the detector's middle, the step between columns, and the step between "
             "rows. They replace the angles, centres, pixels, distances and the fields above."},
    {"/geometry/grid_center", FIELD_REALS | FIELD_LENGTH, AT(grid_center),
     RANGE(-FIELD_HUGE, FIELD_HUGE),
     .help = "[x, y] of the slices' middle, for a region off the axis (default: [0, 0])."},
    {"/geometry/grid_size", FIELD_WHOLE, AT(grid_size), RANGE(1, 32768), WORDS("auto"),
     .help = "A slice's width in pixels. Default: the number of columns, or the doubled field of "
             "a half acquisition."},
    {"/geometry/grid_pixel", FIELD_REAL | FIELD_LENGTH, AT(grid_pixel),
     RANGE(SMALLEST_PIXEL, 100 * FIELD_HUGE),
     .help = "A slice's pixel, in `length_unit`. Default: the (binned) detector pixel as seen at "
             "the axis."},
    {"/geometry/grid_slices", FIELD_WHOLE, AT(grid_slices), RANGE(1, 32768),
     .help = "The number of slices in a cone, or on any path but a level circle. Default: one a "
             "row, times the rows' spacing over the columns', and a helix's travel."},
    {"/geometry/grid_height", FIELD_REAL | FIELD_LENGTH, AT(grid_height),
     RANGE(-1e6 * FIELD_HUGE, 1e6 * FIELD_HUGE), WORDS("auto"),
     .help = "Cone beam: z of the volume's middle, from the orbit's plane and in `length_unit`; "
             "`auto` is where the rows look. Default: 0; but `auto` if only some rows are chosen, "
             "or if the detector is far off that plane and `grid_slices` is not given."},
    {"/geometry/object_size", FIELD_POSITIVE | FIELD_LENGTH, AT(object_size), RANGE(0, FIELD_HUGE),
     .help = "The diameter of a round sample that is wider than the detector, in `length_unit`. "
             "Without it, such a sample's values come out too high."},
    {"/geometry/model", 0, AT(model), WORDS("linear", "line"), DEFAULT("linear"),
     .help = "How a ray weighs pixels: by linear interpolation (Joseph), or by intersection "
             "lengths."},
    {0},
};
/* clang-format on */
