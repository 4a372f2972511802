/* The lengths that other programs know by name. */
#ifndef RIPGD_STORAGE_EXPORT_LENGTH_UNIT_H
#define RIPGD_STORAGE_EXPORT_LENGTH_UNIT_H

struct length_unit {
    const char *symbol;
    const char *name; /* as in UDUNITS */
    double centimetres;
};

/* NULL for any other, such as "pixel". */
const struct length_unit *length_unit_find(const char *symbol);

#endif
