#include "storage/export/length_unit.h"

#include <string.h>

#include "solver/base/memory.h"

const struct length_unit *length_unit_find(const char *symbol)
{
    static const struct length_unit units[] = {
        {"m", "meter", 100},        {"cm", "centimeter", 1},    {"mm", "millimeter", 0.1},
        {"um", "micrometer", 1e-4}, {"µm", "micrometer", 1e-4}, {"nm", "nanometer", 1e-7}};
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (strcmp(units[i].symbol, symbol) == 0) {
            return &units[i];
        }
    }
    return NULL;
}
