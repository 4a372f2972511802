#include "server/request/presets.h"

#define JSON(...) #__VA_ARGS__

/* clang-format off */
const char preset_textbook[] = JSON({
    "relaxation": 1, "step": {"decay": 0}, "regularizer": {"kind": "none"}, "bounds": {"min": null},
    "margin": 0, "start": "zero", "stop": {"cycles": 10}});

/* The table's defaults are the preset "auto"; these are the differences. */
const struct preset presets[] = {
    {"auto", false, "{}",
     "Total variation, tuned to the data"},
    {"art", true, JSON({"fidelity": "projection", "block": "ray"}),
     "Kaczmarz's projections, ray by ray"},
    {"damped-art", true, JSON({"block": "ray"}),
     "ART with damped steps, for noisy data"},
    {"block-art", true, "{}",
     "Damped steps, a view at a time"},
    {"sart", true, JSON({"fidelity": "gradient",
                         "scaling": {"rows": "l1", "columns": "l1"}}),
     "Scaled steps, a view at a time"},
    {"sirt", true, JSON({"fidelity": "gradient", "block": "all", "order": "cyclic",
                         "scaling": {"rows": "l1", "columns": "l1"},
                         "stop": {"cycles": 100}}),
     "Scaled steps on all views at once; slow"},
    {"tv", false, JSON({"bounds": {"min": 0}, "start": "zero"}),
     "Total variation, started from zero"},
    {"robust", false, JSON({"fidelity": "huber", "block": "ray", "start": "zero"}),
     "Total variation that tolerates outliers"},
    {"fbp", true, JSON({"method": "fbp", "window": "ramp", "stop": {"cycles": 1}}),
     "Filtered back-projection, or FDK; fastest"},
    {0},
};
/* clang-format on */

const char *preset_name(size_t index)
{
    return presets[index].name;
}
