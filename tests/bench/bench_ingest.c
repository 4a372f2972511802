/* Ingest against copying the same file, which is in the page cache. The ratio of speeds means
 * little for a compressed file, and for 16-bit counts ingest writes twice the bytes.
 *
 *   bench_ingest FOLDER [SCAN]     only the scans whose names hold SCAN
 *   bench_ingest FOLDER --large    one scan of over 2³¹ values, which takes 9 GB */
#include <fcntl.h>
#include <hdf5.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/random.h"
#include "storage/base/files.h"
#include "storage/ingest/ingest.h"
#include "tests/support/usage.h"

enum { REPEATS = 3, REFERENCE_FRAMES = 10, COPY_BYTES = 1 << 20 };
enum chunking { CONTIGUOUS, BY_FRAME, BY_ROW };

struct scene {
    const char *name;
    hsize_t shape[3];
    bool floats, gzip;
    enum chunking chunking;
};

static const struct scene scenes[] = {
    {"float32, contiguous", {900, 128, 2048}, true, false, CONTIGUOUS},
    {"float32, frame chunks", {900, 128, 2048}, true, false, BY_FRAME},
    {"uint16, frame chunks", {900, 256, 2048}, false, false, BY_FRAME},
    {"uint16, row chunks", {900, 256, 2048}, false, false, BY_ROW},
    {"uint16, gzip frames", {900, 64, 2048}, false, true, BY_FRAME},
    {"uint16, 40 rows", {900, 40, 2048}, false, false, BY_FRAME},
    {"uint16, 400 rows", {900, 400, 2048}, false, false, BY_FRAME},
};
static const struct scene large = {
    "uint16, gzip, > 2^31", {520, 2048, 2048}, false, true, BY_FRAME};

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "bench_ingest: %s\n", what);
        exit(EXIT_FAILURE);
    }
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Writes one noisy slab again and again; a compressed one is compressed only once. */
static void write_stack(hid_t group, const char *name, const struct scene *scene, hsize_t frames,
                        double level)
{
    hsize_t shape[3] = {frames, scene->shape[1], scene->shape[2]};
    hsize_t slab[3] = {shape[0], shape[1], shape[2]};
    int axis = scene->chunking == BY_ROW;
    slab[axis] = 1;
    size_t count = slab[0] * slab[1] * slab[2];
    float *values = memory_array(count, sizeof *values);
    require(values, "out of memory");
    struct random random = {1};
    for (size_t i = 0; i < count; i++) {
        values[i] = (float)round(level + sqrt(level) * random_normal(&random));
    }
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    if (scene->chunking != CONTIGUOUS) {
        H5Pset_chunk(creation, 3, slab);
    }
    if (scene->gzip) {
        H5Pset_deflate(creation, 1);
    }
    hid_t space = H5Screate_simple(3, shape, NULL);
    hid_t memory = H5Screate_simple(3, slab, NULL);
    hid_t dataset = H5Dcreate2(group, name, scene->floats ? H5T_NATIVE_FLOAT : H5T_NATIVE_UINT16,
                               space, H5P_DEFAULT, creation, H5P_DEFAULT);
    hsize_t stored = 0;
    uint32_t skipped = 0;
    for (hsize_t start[3] = {0}; start[axis] < shape[axis]; start[axis]++) {
        H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, slab, NULL);
        require(
            (stored ? H5Dwrite_chunk(dataset, H5P_DEFAULT, skipped, start, stored, values)
                    : H5Dwrite(dataset, H5T_NATIVE_FLOAT, memory, space, H5P_DEFAULT, values)) >= 0,
            "cannot write the scan");
        if (scene->gzip && !stored) {
            H5Dget_chunk_storage_size(dataset, start, &stored);
            H5Dread_chunk(dataset, H5P_DEFAULT, start, &skipped, values);
        }
    }
    H5Dclose(dataset);
    H5Sclose(memory);
    H5Sclose(space);
    H5Pclose(creation);
    free(values);
}

static void write_scan(const struct scene *scene)
{
    hid_t file = H5Fcreate("scan.h5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    hid_t group = H5Gcreate2(file, "exchange", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
    write_stack(group, "data", scene, scene->shape[0], 9000);
    write_stack(group, "data_white", scene, REFERENCE_FRAMES, 20000);
    write_stack(group, "data_dark", scene, REFERENCE_FRAMES, 100);
    H5Gclose(group);
    H5Fclose(file);
}

/* As cp does it. */
static void copy_scan(const struct scene *scene)
{
    (void)scene;
    int from = open("scan.h5", O_RDONLY);
    int to = open("out/copy", O_WRONLY | O_CREAT, 0600);
    ssize_t count = 1;
    while (count > 0) {
        count = copy_file_range(from, NULL, to, NULL, (size_t)1024 * COPY_BYTES, 0);
    }
    require(count == 0, "cannot copy the scan");
    files_close(from);
    files_close(to);
}

static void ingest_scan(const struct scene *scene)
{
    (void)scene;
    struct fault fault;
    json_t *description =
        ingest_run(&(struct ingest_options){.input = "scan.h5", .output = "out"}, &fault);
    require(description, fault.detail);
    json_decref(description);
}

struct cost {
    double seconds, megabytes, bytes_read;
    double
        synced_seconds; /* until the output is on the disk, as it is before an upload is answered */
};

/* In a process of its own, so that the peak of memory is this step's. */
static struct cost measure(void (*step)(const struct scene *scene), const struct scene *scene)
{
    struct fault fault;
    require(files_make_folder("out", &fault), fault.detail);
    struct rusage usage = {0};
    int status = 0;
    size_t read_before = usage_bytes_read();
    double start = seconds_now();
    pid_t process = fork();
    if (process == 0) {
        step(scene);
        _exit(EXIT_SUCCESS);
    }
    require(wait4(process, &status, 0, &usage) == process && status == 0, "a step failed");
    struct cost cost = {seconds_now() - start, (double)usage.ru_maxrss / 1000,
                        (double)(usage_bytes_read() - read_before), 0};
    require(files_sync("out", &fault), fault.detail);
    cost.synced_seconds = seconds_now() - start;
    files_remove("out");
    return cost;
}

static struct cost least_of(struct cost best, struct cost next)
{
    next.seconds = fmin(best.seconds, next.seconds);
    next.synced_seconds = fmin(best.synced_seconds, next.synced_seconds);
    return next;
}

static void run_scene(const struct scene *scene, int repeats)
{
    struct fault fault;
    measure(write_scan, scene);
    require(files_sync("scan.h5", &fault), fault.detail);
    struct cost copy = {.seconds = INFINITY, .synced_seconds = INFINITY};
    struct cost ingest = copy;
    for (int i = 0; i < repeats; i++) {
        copy = least_of(copy, measure(copy_scan, scene));
        ingest = least_of(ingest, measure(ingest_scan, scene));
    }
    printf("%-22s %8.0f %7.2f %9.2f %11.2f %7.2f %11.2f %10.0f\n", scene->name,
           copy.bytes_read / 1e6, copy.seconds, ingest.seconds, copy.seconds / ingest.seconds,
           copy.synced_seconds / ingest.synced_seconds, ingest.bytes_read / copy.bytes_read,
           ingest.megabytes);
    fflush(stdout);
    files_remove("scan.h5");
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "ingest") == 0) {
        return ingest_main(argc - 1, argv + 1);
    }
    require(argc == 2 || argc == 3, "usage: bench_ingest FOLDER [SCAN | --large]");
    const char *wanted = argc == 3 ? argv[2] : "";
    char parent[PATH_MAX];
    char folder[PATH_MAX];
    struct fault fault;
    require(realpath(argv[1], parent) && files_make_temporary(folder, parent, &fault) &&
                chdir(folder) == 0,
            "cannot work in that folder");
    printf("%-22s %8s %7s %9s %11s %7s %11s %10s\n", "scan", "file MB", "copy s", "ingest s",
           "speed/copy", "synced", "times read", "memory MB");
    fflush(stdout);
    for (size_t i = 0; i < COUNT_OF(scenes); i++) {
        if (strstr(scenes[i].name, wanted)) {
            run_scene(&scenes[i], REPEATS);
        }
    }
    if (strcmp(wanted, "--large") == 0) {
        run_scene(&large, 1);
    }
    files_remove(folder);
    return EXIT_SUCCESS;
}
