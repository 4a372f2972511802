#include "storage/readers/hdf5/propagation.h"

#include <strings.h>

#include "solver/base/text.h"
#include "storage/readers/units.h"
#include "storage/scan/description.h"

static double read_number(struct tree *tree, const char *owner, const char *name,
                          const char *usual_unit, char unit[VALUE_TEXT])
{
    double number = 0;
    if (!value_quantity(tree, owner, name, &number, unit)) {
        return 0;
    }
    if (!unit[0] && !value_unit(tree, PATH_JOIN(owner, name), unit)) {
        text_copy(unit, VALUE_TEXT, usual_unit);
    }
    return number;
}

void propagation_read_energy(struct tree *tree, const char *owner, const char *name,
                             const char *unit, struct recording *recording)
{
    char stated[VALUE_TEXT] = "";
    double energy = read_number(tree, owner, name, unit, stated);
    energy *= strcasecmp(stated, "keV") == 0 ? 1 : strcasecmp(stated, "eV") == 0 ? 1e-3 : 0;
    if (recording->energy == 0 && energy >= DESCRIPTION_LEAST_KEV &&
        energy <= DESCRIPTION_MOST_KEV) {
        recording->energy = energy;
    }
}

void propagation_read_distance(struct tree *tree, const char *owner, const char *name,
                               const char *unit, struct recording *recording)
{
    static const double longest = 1e6; /* a kilometre */
    char stated[VALUE_TEXT] = "";
    double distance = read_number(tree, owner, name, unit, stated);
    distance *= units_millimetres(stated);
    if (recording->propagation == 0 && distance > 0 && distance < longest) {
        recording->propagation = distance;
    }
}
