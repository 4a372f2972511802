/* Checksums that reveal damage to our own files: the CRC-32 of zip and zlib. Safe from any thread.
 */
#ifndef RIPGD_STORAGE_BASE_CHECKSUM_H
#define RIPGD_STORAGE_BASE_CHECKSUM_H

#include <jansson.h>
#include <stdint.h>

#include "solver/base/fault.h"
#include "solver/base/range.h"

/* The checksum of the bytes that gave `sum`, followed by these. That of no bytes is 0. */
uint32_t checksum_add(uint32_t sum, const void *bytes, size_t length);

/* The same, where only the checksum and the length of the added bytes are known. */
uint32_t checksum_join(uint32_t sum, uint32_t added, size_t length);

/* The same for a range of an open file. */
bool checksum_add_file(uint32_t *sum, int file, struct range bytes, struct fault *fault);

/* Writes an object as folder/name, all or nothing and synced, with a first member "checksum" that
 * covers the rest of the text. */
bool checksum_write_json(const char *folder, const char *name, const json_t *object,
                         struct fault *fault);

/* A new reference, without that member. FAULT_NOT_FOUND if there is no such file, and FAULT_DAMAGED
 * if it is not what checksum_write_json wrote. */
json_t *checksum_read_json(const char *folder, const char *name, struct fault *fault);

#endif
