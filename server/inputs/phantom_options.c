#include "server/inputs/phantom_options.h"

#include <math.h>

enum { SERVED_SIZE = 1024, SERVED_VIEWS = 2048, SERVED_VALUES = 1 << 24 };

#define AT(member) offsetof(struct phantom_options, member)

static const char *const beams[] = {
    [BEAM_PARALLEL] = "parallel", [BEAM_FAN] = "fan", [BEAM_CONE] = "cone", NULL};
static const char *const kinds[] = {
    [PHANTOM_ANALYTIC] = "analytic", [PHANTOM_PAPER] = "paper", NULL};

static const char *const senses[] = {"forward", "backward", NULL};
static const char *const tellings[] = {
    [TELL_DESIGN] = "design", [TELL_ALL] = "all", [TELL_VECTORS] = "vectors", NULL};

const struct option_rule phantom_option_rules[] = {
    {"output", OPTION_TEXT, AT(output), "SCAN.h5", NULL, .help = "The file to write"},
    {"size", OPTION_COUNT, AT(size), "N", "256", "The side of the true image, in pixels", .min = 2,
     .max = 32768},
    {"columns", OPTION_COUNT, AT(columns), "R", NULL,
     "Detector columns (default: enough for the image's diagonal)", .min = 2, .max = 65536},
    {"views", OPTION_COUNT, AT(views), "P", "120", "Views", .min = 1, .max = 1000000},
    {"rows", OPTION_COUNT, AT(rows), "Z", NULL,
     "Detector rows (default: 1, or the size for a volume)", .min = 1, .max = 65536},
    {"noise", OPTION_REAL, AT(noise), "ETA", "0", "The norm of the noise over that of the data",
     .min = 0, .max = 100},
    {"beam", OPTION_CHOICE, AT(beam), "B", "parallel", "The beam", .choices = beams},
    {"data", OPTION_CHOICE, AT(data), "KIND", "analytic",
     "Exact line integrals, or a finer pixel image projected as in the paper", .choices = kinds},
    {"detector-pixel", OPTION_REAL, AT(detector_pixel), "W", NULL,
     "A detector column's width in image pixels (default: 1)", .min = 0.01, .max = 100},
    {"seed", OPTION_COUNT, AT(seed), "S", "0", "The seed of the noise", .min = 0},
    {"slices", OPTION_COUNT, AT(slices), "Z", NULL,
     "A volume's slices (default: the rows, or a helix's travel)", .min = 1, .max = 32768},
    {"range", OPTION_REAL, AT(range), "DEGREES", NULL,
     "The range of angles (default: 180, 360, or 1080 for a helix)", .min = 1, .max = 36000},
    {"axis-tilt", OPTION_REAL, AT(tilt), "DEGREES", NULL, "Laminography", .min = -89, .max = 89},
    {"feed", OPTION_REAL, AT(feed), "PIXELS", NULL, "A helix's rise in a turn", .min = -32768,
     .max = 32768},
    {"detector-roll", OPTION_REAL, AT(roll), "DEGREES", NULL, "An axis that leans on the detector",
     .min = -180, .max = 180},
    {"jitter", OPTION_REAL, AT(jitter), "PIXELS", NULL, "The deviation of each view's shifts",
     .min = 0, .max = 1000},
    {"center-offset", OPTION_REAL, AT(center_offset), "COLUMNS", NULL,
     "From the detector's middle to the axis", .min = -32768, .max = 32768},
    {"row-offset", OPTION_REAL, AT(row_offset), "ROWS", NULL,
     "From the detector's middle to the central ray", .min = -32768, .max = 32768},
    {"turns", OPTION_CHOICE, AT(turns), "SENSE", "forward", "With the angles, or against them",
     .choices = senses},
    {"tell", OPTION_CHOICE, AT(tell), "WHAT", "design",
     "What the file states: the path without its misalignment, all of it, or all as vectors",
     .choices = tellings},
    {0},
};

struct phantom_request phantom_options_request(const struct phantom_options *options)
{
    double width = options->detector_pixel > 0 ? options->detector_pixel : 1;
    size_t diagonal = (size_t)fmax(2, round(M_SQRT2 * (double)options->size / width));
    struct phantom_request request = {
        .data = (enum phantom_data)options->data,
        .beam = (enum beam)options->beam,
        .size = options->size,
        .columns = options->columns ? options->columns : diagonal,
        .views = options->views,
        .noise = options->noise,
        .seed = options->seed,
        .detector_pixel = options->detector_pixel,
        .tilt = options->tilt,
        .feed = options->feed,
        .roll = options->roll,
        .jitter = options->jitter,
        .range = options->range,
        .slices = options->slices,
        .offsets = {options->center_offset, options->row_offset},
        .reversed = options->turns > 0,
        .tells = (enum phantom_telling)options->tell,
    };
    request.rows = options->rows ? options->rows : phantom_is_volume(&request) ? options->size : 1;
    return request;
}

bool phantom_options_read(const json_t *object, struct phantom_request *request,
                          struct fault *fault)
{
    struct phantom_options options = {0};
    if (!json_is_object(object)) {
        return FAIL_FIELD(fault, "/phantom", "phantom is an object, such as {\"size\": 256}.");
    }
    if (!options_parse_json(phantom_option_rules, object, &options, fault)) {
        return FAIL_FIELD(fault, "/phantom", "%s", fault->detail);
    }
    *request = phantom_options_request(&options);
    size_t slices = phantom_slices(request);
    return (request->size <= SERVED_SIZE && request->views <= SERVED_VIEWS &&
            request->size * request->size * slices <= SERVED_VALUES &&
            request->views * request->rows * request->columns <= SERVED_VALUES) ||
           FAIL_FIELD(fault, "/phantom",
                      "The daemon simulates up to size %d, %d views and %d values. Make a larger "
                      "scan with `ripgd phantom`, and upload it.",
                      SERVED_SIZE, SERVED_VIEWS, SERVED_VALUES);
}
