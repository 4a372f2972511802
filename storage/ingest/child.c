/* The child's side: see protocol.h. */
#include <errno.h>
#include <fcntl.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "storage/base/files.h"
#include "storage/ingest/ingest.h"
#include "storage/ingest/master.h"
#include "storage/ingest/output.h"
#include "storage/ingest/protocol.h"
#include "storage/ingest/sandbox.h"
#include "storage/ingest/unpack.h"

struct task {
    char input[PATH_MAX], output[PATH_MAX], root[PATH_MAX]; /* real paths; the root may be empty */
    bool scan;
    struct ingest_limits limits;
    json_t *overrides;
};

/* What people send by mistake, by its first bytes. */
static const struct {
    const char *signature, *advice;
} other_formats[] = {
    {"MATLAB 5.0", "It is a MATLAB v5 to v7 file: in MATLAB, load it and save it again with "
                   "save('scan.mat', '-v7.3')."},
    {"\x1F\x8B",
     "It is compressed with gzip, but is truncated or holds no tar: send a single file unpacked."},
    {"II*", "It is a TIFF image: stack the frames into an HDF5 dataset."},
    {"\x93NUMPY", "It is a NumPy array: write it to the HDF5 dataset /sinogram, with h5py."},
    {"--", "It looks like a form: send the file itself, with curl --data-binary @FILE or -T FILE."},
    {"\x89HDF", "It starts like HDF5, but was changed on the way: send it as binary, with curl "
                "--data-binary @FILE and not -d."},
};

static bool refuse_format(const char *path, struct fault *fault)
{
    char head[16] = "";
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = file < 0 ? -1 : read(file, head, sizeof head);
    int error = errno;
    files_close(file);
    if (length < 0) {
        return FAIL(fault, FAULT_FORBIDDEN, "Cannot read the file: %s.", strerror(error));
    }
    const char *advice = length == 0 ? "It is empty."
                                     : "Send HDF5 (NeXus and MATLAB v7.3 files are), or a tar of a "
                                       "master file and the files that it links.";
    for (size_t i = 0; i < COUNT_OF(other_formats); i++) {
        const char *signature = other_formats[i].signature;
        if (strncmp(head, signature, strlen(signature)) == 0) {
            advice = other_formats[i].advice;
        }
    }
    return FAIL(fault, FAULT_WRONG_FORMAT, "The file is not HDF5. %s", advice);
}

static bool read_master(const struct task *task, struct source *source, const char *master,
                        struct fault *fault)
{
    if (!source_is_hdf5(master)) {
        return refuse_format(master, fault);
    }
    struct recording recording = {0};
    bool ok = source_open(source, master, fault) &&
              (task->scan ? recording_read(source, &recording, fault) &&
                                output_write_scan(source, &recording, task->output,
                                                  task->limits.output_bytes, fault)
                          : output_write_geometry(source, task->output, fault));
    recording_free(&recording);
    source_close(source);
    return ok;
}

/* The archive's own folder takes the root's place. */
static bool read_archive(const struct task *task, struct source *source, struct fault *fault)
{
    char folder[PATH_MAX];
    char master[PATH_MAX];
    if (!files_join(folder, task->output, "unpacked", fault)) {
        return false;
    }
    source->root = folder;
    json_t *files = unpack_archive(task->input, folder, task->limits.output_bytes, fault);
    bool ok = files && master_choose(source, files, master, fault) &&
              read_master(task, source, master, fault);
    source->root = NULL;
    json_decref(files);
    files_remove(folder);
    return ok;
}

static bool read_input(const struct task *task, struct source *source, struct fault *fault)
{
    /* HDF5's signature may follow a block of anything, so a tar of HDF5 files has one too. */
    if (unpack_is_archive(task->input)) {
        return read_archive(task, source, fault);
    }
    return read_master(task, source, task->input, fault);
}

static bool run_task(const struct task *task, struct fault *fault)
{
    struct source source = {.root = task->root[0] ? task->root : NULL,
                            .overrides = task->overrides,
                            .warnings = json_array()};
    bool ok = (source.warnings || FAIL_MEMORY(fault)) &&
              sandbox_enter(task->input, source.root, task->output, task->limits, fault) &&
              source_start_library(fault) && read_input(task, &source, fault);
    json_decref(source.warnings);
    return ok;
}

static bool resolve_paths(struct task *task, char **paths, struct fault *fault)
{
    struct stat status;
    if (!realpath(paths[0], task->input) || stat(task->input, &status) != 0) {
        return FAIL(fault, errno == EACCES ? FAULT_FORBIDDEN : FAULT_NOT_FOUND,
                    "Cannot open %s: %s.", paths[0], strerror(errno));
    }
    if (!S_ISREG(status.st_mode)) {
        return FAIL(fault, FAULT_WRONG_FORMAT,
                    "%s is not a regular file. Name the scan's HDF5 file.", paths[0]);
    }
    return (realpath(paths[1], task->output) && (!*paths[2] || realpath(paths[2], task->root))) ||
           FAIL_ERRNO(fault, errno, "Cannot find the output folder or the import root");
}

static bool parse_settings(struct task *task, json_t *settings)
{
    int scan = 0;
    json_int_t memory = 0;
    json_int_t output = 0;
    json_int_t cpu = 0;
    int status =
        json_unpack(settings, "{sb sI sI sI so}", "scan", &scan, "memory_bytes", &memory,
                    "output_bytes", &output, "cpu_seconds", &cpu, "overrides", &task->overrides);
    task->scan = scan;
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
    }
    return ok ? EXIT_SUCCESS : INGEST_EXIT_REFUSED;
}
