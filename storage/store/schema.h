/* The tables, as the steps that lead to them. */
#ifndef RIPGD_STORAGE_STORE_SCHEMA_H
#define RIPGD_STORAGE_STORE_SCHEMA_H

#include <stddef.h>

/* Migration i takes a database from version i to version i + 1. */
extern const char *const schema_migrations[];
extern const size_t schema_version;

#endif
