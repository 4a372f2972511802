/* The spool is an array's folder on the shared file system:
 *
 *   scan/              see storage/scan/scan.h; rows that the job does not read may be holes
 *   start.h5           the result that a cone's tasks start from; they have links to it
 *   task.sh            the batch script
 *   wish               what the daemon wants of the tasks
 *   INDEX/task.json    version, request, part, lead, memory, warnings, input_name, input_sha256
 *   INDEX/start.h5     the result to start from, if the request names one
 *   INDEX/reports      one JSON object a line, from all attempts; `event` says which kind
 *   INDEX/picture-N    the lead task's kept iterates, and `picture` its newest other one
 *   INDEX/result.h5, INDEX/work/, INDEX/log
 *
 * Each file has one writer. What is polled exists from the start and is opened anew each time, so
 * the close-to-open consistency of NFS is enough. Safe from any thread. */
#ifndef RIPGD_SERVER_EXECUTOR_SPOOL_H
#define RIPGD_SERVER_EXECUTOR_SPOOL_H

#include <jansson.h>

#include "server/runtime/subprocess.h"
#include "solver/base/range.h"
#include "storage/base/files.h"
#include "storage/scan/scan.h"

#define SPOOL_SCAN "scan"
#define SPOOL_SCRIPT "task.sh"
#define SPOOL_TASK "task.json"
#define SPOOL_START "start.h5"
#define SPOOL_REPORTS "reports"
#define SPOOL_RESULT "result.h5"
#define SPOOL_LOG "log"

/* Replaces folder/name at one stroke; `durable` syncs it as well. */
bool spool_write(const char *folder, const char *name, const void *bytes, size_t count,
                 bool durable, struct fault *fault);

/* Writes a value durably, and releases it. NULL counts as a failed allocation. */
bool spool_write_json(const char *folder, const char *name, json_t *value, struct fault *fault);
json_t *spool_read_json(const char *folder, const char *name, struct fault *fault);

/* Links a file, or else copies it. Giving up is FAULT_INTERRUPTED. */
bool spool_copy(const char *from, const char *to, struct abort_check abort_check,
                struct fault *fault);

/* The same for the files of `scan`, which is open in the folder `from`. A copy has only `rows`, at
 * their old places, so that a task reads it just as the daemon reads the whole. */
bool spool_copy_scan(const char *from, const char *to, const struct scan *scan, struct range rows,
                     struct abort_check abort_check, struct fault *fault);

/* Whether every slice of a result file can be read. */
bool spool_check_result(const char *path, struct fault *fault);

struct spool_wish {
    bool cancel;
    bool finish;   /* for the lead task */
    size_t cycles; /* for the others: stop each slice there. 0: no such limit */
};
bool spool_write_wish(const char *folder, struct spool_wish wish, struct fault *fault);

/* Leaves *wish as it was if the file cannot be read just now. One that is gone means cancel. */
void spool_read_wish(const char *folder, struct spool_wish *wish);

/* Appends a report, and releases it. */
bool spool_report(const char *task, json_t *report, struct fault *fault);

/* The whole reports past *offset, as an array that the caller owns. Success advances it. */
json_t *spool_read_reports(const char *task, size_t *offset, struct fault *fault);

/* Cycle 0 is the first look. The caller frees what it reads; NULL if there is no such picture. */
bool spool_write_picture(const char *task, size_t cycle, const float *image, size_t size,
                         struct fault *fault);
float *spool_read_picture(const char *task, size_t cycle, size_t size);

#endif
