/* The ledger, a folder beside the database, has a file for each array: its name is the array's, and
 * it holds the job's id. Once that job has ended, however and whenever, the array is canceled and
 * its folder removed. So a job's end never waits for Slurm, and nothing is touched that another
 * daemon keeps in the same shared folder. */
#include <dirent.h>
#include <string.h>
#include <unistd.h>

#include "server/executor/internal.h"
#include "server/executor/share.h"
#include "server/executor/slurm.h"
#include "server/runtime/clock.h"

static const double round_seconds = 0.25;

enum fate { FATE_OPEN, FATE_SUCCEEDED, FATE_DROPPED };

bool reaper_enter(const struct executor *executor, const char *array, const char *job,
                  struct fault *fault)
{
    return share_write_json(executor->ledger, array, json_pack("{ss}", "job", job), fault);
}

static enum fate find_fate(const struct executor *executor, const char *array)
{
    struct fault fault = {0};
    json_t *entry = share_read_json(executor->ledger, array, &fault);
    const char *job = database_text(entry, "job");
    json_t *row = job ? job_table_get(executor->store->database, job, &fault) : NULL;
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
    return !((const struct executor *)context)->closing;
}

/* Slurm is asked at once about a job that has just ended, and otherwise only when it is `due`. */
static void reap(struct executor *executor, const char *array, bool due)
{
    char folder[PATH_MAX], entry[PATH_MAX];
    struct fault ignored;
    enum fate fate = find_fate(executor, array);
    if (fate == FATE_OPEN || !files_join(folder, executor->shared, array, &ignored) ||
        !files_join(entry, executor->ledger, array, &ignored)) {
        return;
    }
    struct share_wish wish = {0};
    share_read_wish(folder, &wish);
    bool news =
        !wish.cancel && share_write_wish(folder, (struct share_wish){.cancel = true}, &ignored);
    struct patience patience = {is_open, executor};
    bool live;
    if ((!news && !due) || !slurm_list(array, NULL, 0, &live, patience, &ignored)) {
        return;
    }
    if (live && fate == FATE_DROPPED) { /* the tasks of a success are about to end by themselves */
        slurm_cancel(array, patience, &ignored);
    } else if (!live) {
        files_remove(folder);
        if (access(folder, F_OK) != 0) {
            files_remove(entry);
        }
    }
}

void *reaper_main(void *context)
{
    struct executor *executor = context;
    for (double due_at = 0; !executor->closing; clock_sleep(round_seconds)) {
        bool due = clock_steady() >= due_at;
        DIR *ledger = opendir(executor->ledger);
        if (!ledger) {
            continue;
        }
        for (const struct dirent *entry; !executor->closing && (entry = readdir(ledger));) {
            if (id_valid(entry->d_name)) {
                reap(executor, entry->d_name, due);
            }
        }
        closedir(ledger);
        due_at = due ? clock_steady() + executor->options->poll : due_at;
    }
    return NULL;
}
