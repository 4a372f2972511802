#include "server/executor/reaper.h"

#include <dirent.h>
#include <string.h>
#include <unistd.h>

#include "server/executor/slurm.h"
#include "server/executor/spool.h"
#include "server/runtime/clock.h"

static const double round_seconds = 0.25;

enum fate { FATE_OPEN, FATE_SUCCEEDED, FATE_DROPPED };

bool reaper_enter(const struct cluster *cluster, const char *array, const char *job,
                  struct fault *fault)
{
    return spool_write_json(cluster->ledger, array, json_pack("{ss}", "job", job), fault);
}

static enum fate find_fate(const struct cluster *cluster, const char *array)
{
    struct fault fault = {0};
    json_t *entry = spool_read_json(cluster->ledger, array, &fault);
    const char *job = database_text(entry, "job");
    json_t *row = job ? job_table_get(cluster->store->database, job, &fault) : NULL;
    const char *state = database_text(row, "state");
    enum fate fate = FATE_OPEN;
    if (!state) {
        fate = job && fault.kind == FAULT_NOT_FOUND ? FATE_DROPPED : FATE_OPEN;
    } else if (strcmp(state, "queued") != 0 && strcmp(state, "running") != 0) {
        fate = strcmp(state, "succeeded") == 0 ? FATE_SUCCEEDED : FATE_DROPPED;
    }
    json_decref(row);
    json_decref(entry);
    return fate;
}

static bool is_open(void *context)
{
    return !((const struct cluster *)context)->closing;
}

/* Slurm is asked at once about a job that has just ended, and otherwise only when it is `due`. */
static void reap(struct cluster *cluster, const char *array, bool due)
{
    char folder[PATH_MAX], entry[PATH_MAX];
    struct fault ignored;
    enum fate fate = find_fate(cluster, array);
    if (fate == FATE_OPEN || !files_join(folder, cluster->shared, array, &ignored) ||
        !files_join(entry, cluster->ledger, array, &ignored)) {
        return;
    }
    struct spool_wish wish = {0};
    spool_read_wish(folder, &wish);
    bool news =
        !wish.cancel && spool_write_wish(folder, (struct spool_wish){.cancel = true}, &ignored);
    struct abort_check abort_check = {is_open, cluster};
    bool live;
    if ((!news && !due) || !slurm_list(array, NULL, 0, &live, abort_check, &ignored)) {
        return;
    }
    if (live && fate == FATE_DROPPED) { /* the tasks of a success are about to end by themselves */
        slurm_cancel(array, abort_check, &ignored);
    } else if (!live) {
        files_remove(folder);
        if (access(folder, F_OK) != 0) {
            files_remove(entry);
        }
    }
}

void *reaper_main(void *context)
{
    struct cluster *cluster = context;
    for (double due_at = 0; !cluster->closing; clock_sleep(round_seconds)) {
        bool due = clock_steady() >= due_at;
        DIR *ledger = opendir(cluster->ledger);
        if (!ledger) {
            continue;
        }
        for (const struct dirent *entry; !cluster->closing && (entry = readdir(ledger));) {
            if (id_valid(entry->d_name)) {
                reap(cluster, entry->d_name, due);
            }
        }
        closedir(ledger);
        due_at = due ? clock_steady() + cluster->options->poll : due_at;
    }
    return NULL;
}
