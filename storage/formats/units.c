#include "storage/formats/units.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>
#include <strings.h>

#include "solver/base/memory.h"

struct unit {
    double size;
    const char *names[9]; /* the symbol first; any may take a plural s */
};

/* Degree and micro signs come in UTF-8 and in Latin-1. */
static const struct unit angles[] = {
    {1, {"deg", "degree", "°", "\xB0"}},
    {180 / M_PI, {"rad", "radian"}},
    {0.18 / M_PI, {"mrad", "milliradian"}},
};

static const struct unit lengths[] = {
    {1e3, {"m", "metre", "meter"}},
    {10, {"cm", "centimetre", "centimeter"}},
    {1, {"mm", "millimetre", "millimeter"}},
    {1e-3, {"um", "micron", "micrometre", "micrometer", "µm", "μm", "\xB5m"}},
    {1e-6, {"nm", "nanometre", "nanometer"}},
    {0, {"pixel", "px"}},
};

static const struct unit *find_unit(const struct unit *units, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++) {
        for (const char *const *known = units[i].names; *known; known++) {
            size_t length = strlen(*known);
            if (strncasecmp(name, *known, length) == 0 &&
                (!name[length] || (length > 2 && strcasecmp(name + length, "s") == 0))) {
                return &units[i];
            }
        }
    }
    return NULL;
}

double units_degrees(const char *name)
{
    const struct unit *unit = find_unit(angles, COUNT_OF(angles), name);
    return unit ? unit->size : 0;
}

double units_millimetres(const char *name)
{
    const struct unit *unit = find_unit(lengths, COUNT_OF(lengths), name);
    return unit ? unit->size : 0;
}

const char *units_length_symbol(const char *name)
{
    const struct unit *unit = find_unit(lengths, COUNT_OF(lengths), name);
    return unit ? unit->names[0] : name;
}
