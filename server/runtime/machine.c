#include "server/runtime/machine.h"

#include <dirent.h>
#include <math.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/buffer.h"
#include "storage/base/files.h"

enum { LONGEST_FILE = 65536 };

/* The positive number in place `index` of a small file; infinity for "max", -1 or no file. */
static double read_number(const char *folder, const char *name, int index)
{
    char path[PATH_MAX];
    struct buffer text = {0};
    struct fault fault;
    double value = 0;
    if (files_join(path, folder, name, &fault) &&
        buffer_add_file(&text, path, LONGEST_FILE, &fault)) {
        char *at = text.bytes;
        for (int i = 0; i <= index; i++) {
            value = strtod(at, &at);
        }
    }
    buffer_release(&text);
    return value > 0 ? value : INFINITY;
}

/* Each reads a group's own limit, under the names of both versions of control groups. */

static double group_cpus(const char *group)
{
    /* Without a quota this is ∞/∞, which fmin passes over. */
    return fmin(read_number(group, "cpu.max", 0) / read_number(group, "cpu.max", 1),
                read_number(group, "cpu.cfs_quota_us", 0) /
                    read_number(group, "cpu.cfs_period_us", 0));
}

static double group_memory(const char *group)
{
    /* Past memory.high nothing is killed, but the whole group is slowed to a crawl. */
    return fmin(fmin(read_number(group, "memory.max", 0), read_number(group, "memory.high", 0)),
                read_number(group, "memory.limit_in_bytes", 0));
}

/* The least limit among the process's groups and their ancestors. */
static double least_limit(const char *root, double (*read_limit)(const char *group))
{
    struct buffer lines = {0};
    struct fault fault;
    double least = INFINITY;
    char list[PATH_MAX];
    text_format(list, sizeof list, "%s/proc/self/cgroup", root);
    char *rest = buffer_add_file(&lines, list, LONGEST_FILE, &fault) ? lines.bytes : NULL;
    while (rest) { /* each line is NUMBER:CONTROLLERS:PATH */
        char *line = strsep(&rest, "\n");
        strsep(&line, ":");
        const char *controllers = strsep(&line, ":");
        for (char *slash = line; slash;) {
            char group[PATH_MAX];
            text_format(group, sizeof group, "%s/sys/fs/cgroup/%s%s", root, controllers, line);
            least = fmin(least, read_limit(group));
            slash = strrchr(line, '/');
            if (slash) {
                *slash = '\0';
            }
        }
    }
    buffer_release(&lines);
    return least;
}

size_t machine_cpus(void)
{
    cpu_set_t allowed;
    long cpus = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed)
                                                                    : sysconf(_SC_NPROCESSORS_ONLN);
    return (size_t)fmax(1, fmin((double)cpus, ceil(least_limit("", group_cpus))));
}

double machine_group_memory(const char *root)
{
    return least_limit(root, group_memory);
}

size_t machine_memory_for_jobs(void)
{
    double bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0) {
        bytes = fmin(bytes, (double)limit.rlim_cur);
    }
    return (size_t)(0.8 * fmin(bytes, machine_group_memory("")));
}

size_t machine_resident_bytes(void)
{
    double pages = read_number("/proc/self", "statm", 1);
    return isfinite(pages) ? (size_t)pages * (size_t)sysconf(_SC_PAGESIZE) : 0;
}

size_t machine_open_descriptors(void)
{
    DIR *folder = opendir("/proc/self/fd");
    if (!folder) {
        return 0;
    }
    size_t count = 0;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        count += entry->d_name[0] != '.';
    }
    closedir(folder);
    return count - 1; /* less the one that listed them */
}

size_t machine_raise_descriptor_limit(void)
{
    enum { PLENTY = 1 << 20 };
    struct rlimit limit = {0};
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        struct rlimit raised = {size_min(limit.rlim_max, PLENTY), limit.rlim_max};
        limit = setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised : limit;
    }
    return limit.rlim_cur;
}
