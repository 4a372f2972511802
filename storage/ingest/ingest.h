/* Reading a user's file. It happens in a child process (`ripgd ingest`), because HDF5 holds one
 * global lock, is not hardened against hostile files, and can be told by one to open others. */
#ifndef RIPGD_STORAGE_INGEST_INGEST_H
#define RIPGD_STORAGE_INGEST_INGEST_H

#include <jansson.h>
#include <stdatomic.h>

#include "solver/base/fault.h"
#include "storage/base/digest.h"

enum ingest_subject {
    INGEST_SCAN,     /* writes the folder that storage/scan/scan.h describes */
    INGEST_GEOMETRY, /* reads /geometry alone; the description holds geometry and warnings */
    INGEST_SURVEY    /* the description is that of survey.h */
};

/* What the child may use. A limit of 0 means its default. */
struct ingest_limits {
    size_t memory_bytes;
    size_t output_bytes; /* bounds the scan as float32, and also what an archive unpacks to */
    size_t cpu_seconds;
    size_t seconds; /* by the clock */
};

extern const struct ingest_limits ingest_default_limits;

struct ingest_options {
    enum ingest_subject subject;
    const char *input;          /* a file or a folder */
    const char *output;         /* an existing, empty folder; the caller removes it on failure */
    const char *root;           /* links may resolve below this folder; NULL: nowhere */
    const json_t *overrides;    /* an object of strings, named as in ingest_override_names; NULL */
    const atomic_bool *abandon; /* once true, the child is killed; may be NULL */
    struct ingest_limits limits;

    /* Results that are cheapest to find on the way. Each may be NULL. */
    struct file_digest
        *digest;        /* of the input; of a folder, the files that are taken, one after another */
    uint32_t *checksum; /* the sinogram's CRC-32. Ask for it if the scan will be kept: then it also
                           starts for the disk early */
};

/* The names that `overrides` may hold, such as "data_path", ending with NULL. */
extern const char *const ingest_override_names[];

/* Spawns this program as `ripgd ingest ...` and waits for it. Returns the description, which the
 * caller owns, once what the child wrote has been validated. Safe from any thread. */
json_t *ingest_run(const struct ingest_options *options, struct fault *fault);

/* What confines the child on this kernel, beyond its limits: "landlock+seccomp", "landlock",
 * "seccomp" or "none". */
const char *ingest_confinement(void);

/* The child's side; argv[0] is "ingest". Returns its exit status. */
int ingest_main(int argc, char **argv);

#endif
