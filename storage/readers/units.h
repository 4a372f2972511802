/* Units as files spell them. */
#ifndef RIPGD_STORAGE_READERS_UNITS_H
#define RIPGD_STORAGE_READERS_UNITS_H

/* One of the unit, in degrees, millimetres or seconds; 0 for a name that is not known. */
double units_degrees(const char *name);
double units_millimetres(const char *name);
double units_seconds(const char *name);

/* The usual symbol of a length unit, such as "um" for "microns"; the name itself if it is not
 * known. */
const char *units_length_symbol(const char *name);

#endif
