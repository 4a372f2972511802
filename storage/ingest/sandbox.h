/* Confinement of the ingest child, which it applies to itself before it reads a byte of the file.
 *
 *   limits     memory, processor time and the size of a file; no core dump; it dies with its parent
 *   Landlock   it reads only its input and the root, and writes only below its output
 *   seccomp    only the system calls that reading and writing files takes: no network, no new
 *              process, no signal to another
 *
 * A kernel that lacks Landlock or seccomp gets the rest. */
#ifndef RIPGD_STORAGE_INGEST_SANDBOX_H
#define RIPGD_STORAGE_INGEST_SANDBOX_H

#include "storage/ingest/ingest.h"

/* Call it while the process has one thread. `root` may be NULL. There is no way back. */
bool sandbox_enter(const char *input, const char *root, const char *output,
                   struct ingest_limits limits, struct fault *fault);

/* A damaged file can send HDF5 round a loop for ever, so processor time is granted as work turns
 * up: some on entering, and more here for `bytes` that are to be read or written, up to the limit.
 */
void sandbox_allow_work(size_t bytes);

#endif
