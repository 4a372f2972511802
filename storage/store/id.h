/* Ids of datasets, geometries, uploads and jobs. They sort by age, so an id is also a place in a
 * list that stays valid when its item is deleted. */
#ifndef RIPGD_STORAGE_STORE_ID_H
#define RIPGD_STORAGE_STORE_ID_H

#include "solver/base/fault.h"

enum { ID_SIZE = 21 };

/* `initial` is a letter that tells the kinds apart. Safe from any thread. */
bool id_create(char id[ID_SIZE], char initial, struct fault *fault);

/* Whether a text has the form of an id, which makes it safe as a file name. */
bool id_valid(const char *text);

#endif
