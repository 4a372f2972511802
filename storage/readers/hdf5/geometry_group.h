/* The group /geometry, which holds fields of the geometry as datasets or attributes. Every word or
 * number in storage/scan/geometry_fields.c can stand there. */
#ifndef RIPGD_STORAGE_READERS_HDF5_GEOMETRY_GROUP_H
#define RIPGD_STORAGE_READERS_HDF5_GEOMETRY_GROUP_H

#include "storage/readers/hdf5/value.h"

/* Sets `path` if the group has a list of angles. */
void geometry_group_locate_angles(struct tree *tree, char path[TREE_PATH]);

/* Adds the group's fields to a recording, and its angles where they are a start and a step. */
bool geometry_group_describe(struct tree *tree, struct recording *recording, struct fault *fault);

/* All of the group, for a file that is sent as a geometry. */
bool geometry_group_read(struct tree *tree, json_t *geometry, struct fault *fault);

#endif
