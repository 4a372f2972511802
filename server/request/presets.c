#include "server/request/presets.h"

#include <string.h>

#include "server/request/fields.h"
#include "solver/base/memory.h"

#define JSON(...) #__VA_ARGS__

struct preset {
    const char *name;
    bool textbook; /* unregularized and unconstrained, from zero, with a constant step */
    const char *fields;
    const char *help;
};

/* clang-format off */
static const char textbook[] = JSON({"solver": {
    "relaxation": 1, "step": {"decay": 0}, "regularizer": {"kind": "none"}, "bounds": {"min": null},
    "margin": 0, "start": "zero", "stop": {"cycles": 10}}});

/* The table's defaults are the preset "auto"; these are the differences. */
static const struct preset presets[] = {
    {"auto", false, "{}",
     "Total variation, tuned to the data"},
    {"art", true, JSON({"solver": {"fidelity": "projection", "block": "ray"}}),
     "Kaczmarz's projections, ray by ray"},
    {"damped-art", true, JSON({"solver": {"block": "ray"}}),
     "ART with damped steps, for noisy data"},
    {"block-art", true, "{}",
     "Damped steps, a view at a time"},
    {"sart", true, JSON({"solver": {"fidelity": "gradient",
                                    "scaling": {"rows": "l1", "columns": "l1"}}}),
     "Scaled steps, a view at a time"},
    {"sirt", true, JSON({"solver": {"fidelity": "gradient", "block": "all", "order": "cyclic",
                                    "scaling": {"rows": "l1", "columns": "l1"},
                                    "stop": {"cycles": 100}}}),
     "Scaled steps on all views at once; slow"},
    {"tv", false, JSON({"solver": {"bounds": {"min": 0}, "start": "zero"}}),
     "Total variation, started from zero"},
    {"robust", false, JSON({"solver": {"fidelity": "huber", "block": "ray", "start": "zero"}}),
     "Total variation that tolerates outliers"},
    {"fbp", true, JSON({"solver": {"method": "fbp", "window": "ramp", "stop": {"cycles": 1}}}),
     "Filtered back-projection, or FDK; fastest"},
};
/* clang-format on */

static bool merge_text(json_t *request, const char *text)
{
    json_t *other = json_loads(text, 0, NULL);
    bool ok = other && fields_merge(request, "/solver", other);
    json_decref(other);
    return ok;
}

json_t *preset_request(const char *name)
{
    const struct preset *preset = presets;
    while (preset + 1 < presets + COUNT_OF(presets) && strcmp(preset->name, name) != 0) {
        preset++;
    }
    json_t *request = json_pack("{s{ss}}", "solver", "preset", preset->name);
    if (request && fields_add_defaults(request, "/solver") &&
        (!preset->textbook || merge_text(request, textbook)) &&
        merge_text(request, preset->fields)) {
        return request;
    }
    json_decref(request);
    return NULL;
}

json_t *spec_presets(void)
{
    json_t *all = json_object();
    for (size_t i = 0; all && i < COUNT_OF(presets); i++) {
        json_t *request = preset_request(presets[i].name);
        if (json_object_set(all, presets[i].name, json_object_get(request, "solver"))) {
            json_decref(all);
            all = NULL;
        }
        json_decref(request);
    }
    return all;
}

json_t *spec_preset_help(void)
{
    json_t *all = json_object();
    for (size_t i = 0; all && i < COUNT_OF(presets); i++) {
        if (json_object_set_new(all, presets[i].name, json_string(presets[i].help))) {
            json_decref(all);
            all = NULL;
        }
    }
    return all;
}
