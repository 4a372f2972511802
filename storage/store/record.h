/* record.json, with which the folder of a dataset, geometry or job describes itself, so that the
 * database can be rebuilt from the folders. It holds
 *
 *   the columns of its row (schema.c), with `document` as an object
 *   format   the version of the data folder
 *   files    {NAME: {bytes, crc32}} for the files that will not change any more. Those that came
 *            from format 1 have no crc32
 *
 * A job's is written when it is queued and when it ends, and an open dataset's again at its close.
 * Safe from any thread, with one writer at a time for each folder. */
#ifndef RIPGD_STORAGE_STORE_RECORD_H
#define RIPGD_STORAGE_STORE_RECORD_H

#include <jansson.h>
#include <stdint.h>

#include "solver/base/fault.h"

#define RECORD_FILE "record.json"

enum record_depth { RECORD_SIZES, RECORD_CHECKSUMS };

/* Makes the record of a row, and lists the folder's files in it unless the row is that of an
 * unfinished job. A new reference. */
json_t *record_create(const char *folder, const json_t *row, enum record_depth depth,
                      struct fault *fault);

/* The same, and writes it there: all or nothing, and synced. */
bool record_write(const char *folder, const json_t *row, enum record_depth depth,
                  struct fault *fault);

/* A file whose writer has its checksum, so that it need not be read. */
struct record_known {
    const char *name; /* NULL if there is none */
    uint32_t checksum;
};

/* The same with RECORD_CHECKSUMS. */
bool record_write_knowing(const char *folder, const json_t *row, struct record_known known,
                          struct fault *fault);

/* Changes the document in a folder's record, and nothing else. */
bool record_revise(const char *folder, const json_t *document, struct fault *fault);

/* A new reference, with `document` as text, so that it serves as a row. FAULT_NOT_FOUND if there is
 * none, FAULT_DAMAGED if it has changed or is not that of `id`, and FAULT_CONFLICT if a newer
 * version wrote it. */
json_t *record_read(const char *folder, const char *id, struct fault *fault);

/* Whether a record, or a row, is that of a job which has not ended. */
bool record_is_unfinished(const json_t *record);

/* Whether it is that of a dataset whose frames are still coming. */
bool record_is_open(const json_t *record);

/* Whether a row is that of a geometry of format 1, which had no folder. */
bool record_lacks_folder(const json_t *row);

/* Reads one of the record's files. FAULT_DAMAGED unless it is as the record says. */
bool record_verify_file(const char *folder, const json_t *record, const char *name,
                        struct fault *fault);

#endif
