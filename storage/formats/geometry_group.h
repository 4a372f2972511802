/* The group /geometry, which holds the API's fields as datasets or attributes. */
#ifndef RIPGD_STORAGE_FORMATS_GEOMETRY_GROUP_H
#define RIPGD_STORAGE_FORMATS_GEOMETRY_GROUP_H

#include "storage/formats/recording.h"

/* Sets `path` if the group has a list of angles. */
void geometry_group_locate_angles(struct source *source, char path[SOURCE_PATH]);

/* Adds the group's fields to a recording, and its angles where they are a start and a step. */
bool geometry_group_describe(struct source *source, struct recording *recording,
                             struct fault *fault);

/* All of the group, for a file that is sent as a geometry. The caller owns the result. */
json_t *geometry_group_read(struct source *source, struct fault *fault);

#endif
