/* What this process may use of the machine, with its control group's limits taken into account. */
#ifndef RIPGD_SERVER_RUNTIME_MACHINE_H
#define RIPGD_SERVER_RUNTIME_MACHINE_H

#include <stddef.h>

size_t machine_cpus(void);            /* at least 1 */
size_t machine_memory_for_jobs(void); /* four fifths of the memory */

/* The least limit of its control groups and their ancestors, in bytes; infinity if there is none.
 * `root` is the folder that holds proc/ and sys/, and "" for the real ones. */
double machine_group_memory(const char *root);

/* What it uses now; 0 where that cannot be told. */
size_t machine_resident_bytes(void);
size_t machine_open_descriptors(void);

/* Raises the limit on open descriptors as far as is allowed, and returns it. */
size_t machine_raise_descriptor_limit(void);

#endif
