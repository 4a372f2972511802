/* The child's side: see protocol.h. */
#include <errno.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "storage/base/files.h"
#include "storage/ingest/ingest.h"
#include "storage/ingest/output.h"
#include "storage/ingest/protocol.h"
#include "storage/ingest/sandbox.h"
#include "storage/ingest/unpack.h"
#include "storage/readers/entry/master.h"

struct task {
    char input[PATH_MAX], output[PATH_MAX], root[PATH_MAX]; /* real paths; the root may be empty */
    int subject;
    bool lasting, folder, digesting;
    uint32_t checksum;         /* of a lasting scan's sinogram */
    struct file_digest digest; /* of a folder */
    struct ingest_limits limits;
    json_t *overrides;
};

static bool read_master(struct task *task, struct reading *reading, const char *master,
                        struct fault *fault)
{
    struct output_target target = {task->output, task->limits.output_bytes,
                                   task->lasting ? &task->checksum : NULL,
                                   task->digesting ? &task->digest : NULL};
    return task->subject == INGEST_SCAN
               ? output_write_scan(reading, master, target, fault)
               : output_write_geometry(reading, master, task->output, fault);
}

/* An archive's own folder takes the root's place. */
static bool read_several(struct task *task, struct reading reading, struct fault *fault)
{
    char unpacked[PATH_MAX], master[PATH_MAX];
    struct file_list files = {0};
    if (!files_join(unpacked, task->output, "unpacked", fault)) {
        return false;
    }
    reading.top = task->folder ? task->input : unpacked;
    bool rooted = task->folder && reading.root && folder_holds(reading.root, reading.top);
    reading.root = rooted ? reading.root : reading.top;
    bool ok =
        (task->folder
             ? folder_list(reading.root, reading.top, "", FOLDER_MAX_DEPTH, &files, fault)
             : unpack_archive(task->input, unpacked, task->limits.output_bytes, &files, fault)) &&
        master_choose(&reading, &files, master, fault);
    file_list_free(&files);
    ok = ok && read_master(task, &reading, master, fault);
    files_remove(unpacked);
    return ok;
}

/* Archives come first: HDF5's signature may follow other bytes, so a tar of HDF5 files has one. */
static bool run_task(struct task *task, struct fault *fault)
{
    char scratch[PATH_MAX] = "";
    struct reading reading = {.root = task->root[0] ? task->root : NULL,
                              .scratch = scratch,
                              .overrides = task->overrides,
                              .warnings = json_array()};
    bool ok = (reading.warnings || FAIL_MEMORY(fault)) &&
              files_join(scratch, task->output, "translated", fault) &&
              sandbox_enter(task->input, reading.root, task->output, task->limits, fault) &&
              (task->subject == INGEST_SURVEY
                   ? output_write_survey(&reading, task->input, task->output, fault)
               : task->folder || unpack_is_archive(task->input)
                   ? read_several(task, reading, fault)
                   : read_master(task, &reading, task->input, fault));
    unlink(scratch);
    json_decref(reading.warnings);
    return ok;
}

static bool resolve_paths(struct task *task, char **paths, struct fault *fault)
{
    struct stat status;
    if (!realpath(paths[0], task->input) || stat(task->input, &status) != 0) {
        return FAIL(fault, errno == EACCES ? FAULT_FORBIDDEN : FAULT_NOT_FOUND,
                    "Cannot open %s: %s.", paths[0], strerror(errno));
    }
    task->folder = S_ISDIR(status.st_mode);
    if (!S_ISREG(status.st_mode) && !task->folder) {
        return FAIL(fault, FAULT_WRONG_FORMAT,
                    "%s is not a regular file. Name the scan's file or folder.", paths[0]);
    }
    return (realpath(paths[1], task->output) && (!*paths[2] || realpath(paths[2], task->root))) ||
           FAIL_ERRNO(fault, errno, "Cannot find the output folder or the import root");
}

static bool parse_settings(struct task *task, json_t *settings)
{
    int lasting = 0, digesting = 0;
    json_int_t memory = 0, output = 0, cpu = 0;
    int status =
        json_unpack(settings, "{si sb sb sI sI sI so}", "subject", &task->subject, "digest",
                    &digesting, "lasting", &lasting, "memory_bytes", &memory, "output_bytes",
                    &output, "cpu_seconds", &cpu, "overrides", &task->overrides);
    task->lasting = lasting;
    task->digesting = digesting;
    task->limits = (struct ingest_limits){
        .memory_bytes = (size_t)memory, .output_bytes = (size_t)output, .cpu_seconds = (size_t)cpu};
    return status == 0;
}

int ingest_main(int argc, char **argv)
{
    struct task task = {0};
    json_t *settings = argc == 5 ? json_loads(argv[4], 0, NULL) : NULL;
    if (!settings || !parse_settings(&task, settings)) {
        fprintf(stderr, "ripgd ingest is run by ripgd itself. Try ripgd inspect FILE.\n");
        json_decref(settings);
        return 2;
    }
    struct fault fault;
    prctl(PR_SET_NAME, "ripgd-ingest", 0, 0, 0); /* or ps would call it "exe" */
    /* Names in archives are bytes to us, but libarchive drops those that the locale cannot spell.
     */
    setlocale(LC_CTYPE, "C.UTF-8");
    bool ok = resolve_paths(&task, argv + 1, &fault) && run_task(&task, &fault);
    json_decref(settings);
    if (!ok && fault.kind == FAULT_NO_MEMORY) {
        fault_set(&fault, FAULT_TOO_LARGE, "",
                  "Reading the file needs more memory than there is, or than the limit of %.4g GB. "
                  "Save it in smaller frames or chunks, or raise the limit.",
                  (double)task.limits.memory_bytes / 1e9);
    }
    if (!ok) {
        dprintf(STDOUT_FILENO, "%s\n%s", fault_name(fault.kind), fault.detail);
    } else {
        dprintf(STDOUT_FILENO, "%08x %zu %s", task.checksum, task.digest.bytes, task.digest.sha256);
    }
    return ok ? EXIT_SUCCESS : INGEST_EXIT_REFUSED;
}
