/* The tables, as the steps that lead to them. */
#ifndef RIPGD_STORAGE_DATABASE_SCHEMA_H
#define RIPGD_STORAGE_DATABASE_SCHEMA_H

#include <stddef.h>

#include "solver/base/fault.h"

/* Migration i takes a database from version i to version i + 1. */
extern const char *const schema_migrations[];
extern const size_t schema_version;

/* FAULT_CONFLICT if it is newer than that. */
bool schema_check_version(size_t version, struct fault *fault);

#endif
