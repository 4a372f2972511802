#include "server/watch/intake.h"

#include <stdlib.h>
#include <string.h>

#include "server/live/live.h"
#include "server/runtime/log.h"
#include "server/runtime/problem.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/folder.h"

enum { SURVEY_SECONDS = 10 }; /* other scans wait for a survey */

static bool fail_stirred(struct fault *fault)
{
    return FAIL(fault, FAULT_CONFLICT, "Its files changed or went while they were being read.");
}

bool intake_locate(const struct intake *intake, char path[PATH_MAX], struct fault *fault)
{
    char real[PATH_MAX];
    return files_join(path, intake->setup->root, intake->place.master, fault) &&
           ((realpath(path, real) && strcmp(real, path) == 0) || fail_stirred(fault));
}

bool intake_survey(struct intake *intake, struct fault *fault)
{
    struct service *service = intake->setup->service;
    char path[PATH_MAX], folder[PATH_MAX];
    if (!intake_locate(intake, path, fault) ||
        !store_make_temporary(&service->store, folder, fault)) {
        return false;
    }
    struct ingest_options options = {.subject = INGEST_SURVEY,
                                     .input = path,
                                     .output = folder,
                                     .root = intake->setup->root,
                                     .abandon = &service->stopping,
                                     .limits = service->settings->ingest};
    options.limits.seconds = SURVEY_SECONDS;
    json_t *survey = ingest_run(&options, fault);
    files_remove(folder);
    if (!survey && !inputs_is_refusal(fault->kind)) {
        return false;
    }
    json_decref(intake->survey);
    intake->survey = survey;
    json_decref(intake->account.links);
    intake->account.links = json_incref(json_object_get(survey, "links"));
    return true;
}

bool intake_survey_says(const struct intake *intake, const char *member)
{
    return json_is_true(json_object_get(intake->survey, member));
}

bool intake_note(struct intake *intake, enum scan_state state, const struct fault *reason,
                 struct fault *fault)
{
    struct account *account = &intake->account;
    json_decref(account->error);
    account->error = reason ? problem_describe(reason) : NULL;
    account->state = state;
    account->marks = intake->marks;
    account->marks.recipe = reason && reason->kind == FAULT_INVALID ? intake->marks.recipe : 0;
    return ledger_write(intake->setup->ledger, account, fault);
}

bool intake_reserve(struct intake *intake, struct fault *fault)
{
    struct account *account = &intake->account;
    return (account->dataset[0] || id_create(account->dataset, INPUT_DATASET[0], fault)) &&
           intake_note(intake, SCAN_READING, NULL, fault);
}

bool intake_start_job(struct intake *intake, struct fault *fault)
{
    struct account *account = &intake->account;
    return account->job[0] ||
           queue_submit_first(intake->setup->queue, account->dataset,
                              intake->setup->service->settings->watch_recipe, account->job, fault);
}

static bool check_still(const struct intake *intake, struct fault *fault)
{
    char path[PATH_MAX];
    struct stat status;
    const struct scan_place *place = &intake->place;
    return intake_locate(intake, path, fault) &&
           ((!atomic_load(&intake->stirred) && lstat(path, &status) == 0 &&
             mark_of_contents(&status) == intake->marks.master &&
             mark_of_links(intake->setup->root, place->master, intake->account.links) ==
                 intake->marks.links) ||
            fail_stirred(fault));
}

/* Frames without angles are a scan whose list or master is yet to come. */
static bool accept_scan(const void *context, const json_t *description, struct fault *fault)
{
    const struct intake *intake = context;
    const json_t *geometry = json_object_get(description, "geometry");
    return check_still(intake, fault) &&
           (intake->recipe_has_angles || json_object_get(geometry, "angles") ||
            json_object_get(geometry, "vectors") || json_object_get(description, "matrix") ||
            FAIL(fault, FAULT_INVALID,
                 "The scan has no angles. Put a list of them or the scanner's settings beside it, "
                 "or give geometry.angles in the --watch-recipe."));
}

/* Images are read through their settings, if they have any, and within their top. */
static bool choose_input(const struct intake *intake, char input[PATH_MAX], json_t **overrides,
                         struct fault *fault)
{
    const struct scan_place *place = &intake->place;
    const char *root = intake->setup->root, *settings = database_text(intake->survey, "settings");
    char named[PATH_MAX], top[PATH_MAX];
    if (settings && (place->foremost || intake_survey_says(intake, "kin")) &&
        folder_unescape(settings, named) && folder_resolve(root, root, named, top) == S_IFREG) {
        text_copy(input, PATH_MAX, top);
    }
    if (place->top_length == SIZE_MAX ||
        !text_format(top, sizeof top, "%s/%.*s", root, (int)place->top_length, place->master) ||
        strncmp(input, top, strlen(top)) != 0) {
        return true;
    }
    text_copy(named, sizeof named, input + strlen(top));
    if (!text_repair_utf8(named)) { /* no parameter can name it */
        return true;
    }
    text_copy(input, PATH_MAX, top);
    *overrides = json_pack("{ss}", "master", named);
    return *overrides || FAIL_MEMORY(fault);
}

static bool hash_master(const struct intake *intake, char sha256[DIGEST_TEXT_SIZE],
                        struct fault *fault)
{
    char path[PATH_MAX];
    struct file_digest digest;
    return intake_locate(intake, path, fault) &&
           digest_file(path, &intake->setup->service->stopping, &digest, fault) &&
           text_copy(sha256, DIGEST_TEXT_SIZE, digest.sha256);
}

bool intake_adopt(struct account *account, json_t *description)
{
    const char *sha256 = database_text(description, "sha256");
    if (sha256 && !account->sha256[0]) {
        text_copy(account->sha256, DIGEST_TEXT_SIZE, sha256);
    }
    account->made = account->made || description;
    account->followed = account->followed && !description;
    return database_done(description);
}

static bool read_scan(struct intake *intake, struct fault *fault)
{
    struct service *service = intake->setup->service;
    struct account *account = &intake->account;
    char path[PATH_MAX];
    json_t *overrides = NULL;
    account->sha256[0] = '\0'; /* that of a file comes with its dataset */
    bool ok = intake_locate(intake, path, fault) && choose_input(intake, path, &overrides, fault) &&
              (intake->place.form == FORM_FILE || hash_master(intake, account->sha256, fault)) &&
              intake_reserve(intake, fault);
    struct new_input input = {.kind = INPUT_DATASET,
                              .id = account->dataset,
                              .name = intake->place.name,
                              .overrides = overrides,
                              .file = path,
                              .root = intake->setup->root,
                              .accept = accept_scan,
                              .context = intake};
    ok = ok && intake_adopt(account, live_is_open(service, account->dataset)
                                         ? live_close(service, account->dataset,
                                                      (struct live_closing){.whole = &input}, fault)
                                         : inputs_ingest(service, input, fault));
    json_decref(overrides);
    return ok;
}

/* Sets *needed unless the scan has had its dataset. Other bytes under the same name are another
 * scan; so is the whole file, if its open dataset was closed early. */
static bool judge_need(struct intake *intake, bool *needed, struct fault *fault)
{
    struct service *service = intake->setup->service;
    struct account *account = &intake->account;
    bool changed = account->followed || account->marks.master != intake->marks.master;
    *needed = true;
    if (!account->dataset[0] || live_is_open(service, account->dataset)) {
        return true;
    }
    if ((!account->made || account->followed) &&
        !intake_adopt(account, inputs_describe(service, INPUT_DATASET, account->dataset, fault)) &&
        fault->kind != FAULT_NOT_FOUND) {
        return false;
    }
    char sha256[DIGEST_TEXT_SIZE] = "";
    if (account->made && changed && !hash_master(intake, sha256, fault)) {
        return false;
    }
    if (account->followed) { /* its dataset was deleted */
        account->followed = false;
        text_copy(account->sha256, DIGEST_TEXT_SIZE, sha256);
    }
    if (sha256[0] && strcmp(sha256, account->sha256) != 0) {
        account->dataset[0] = account->job[0] = '\0';
        account->made = false;
    }
    *needed = !account->made;
    return true;
}

/* A job's refusal is the scan's, unless its dataset or its recipe has just been deleted. */
static bool finish(struct intake *intake, struct fault *fault)
{
    struct service *service = intake->setup->service;
    struct fault lookup;
    if (intake_start_job(intake, fault)) {
        return true;
    }
    if (!database_done(inputs_describe(service, INPUT_DATASET, intake->account.dataset, &lookup))) {
        *fault = lookup;
        return lookup.kind == FAULT_NOT_FOUND;
    }
    if (strcmp(fault->pointer, "/recipe") == 0) {
        fault->kind = FAULT_NOT_FOUND;
    }
    return false;
}

bool intake_take(struct intake *intake, struct fault *fault)
{
    struct account *account = &intake->account;
    struct fault reason;
    bool needed, had_job = account->job[0];
    bool read = judge_need(intake, &needed, &reason) && (!needed || read_scan(intake, &reason));
    bool taken = read && finish(intake, &reason);
    if (!taken && !inputs_is_refusal(reason.kind)) {
        if (read && needed) { /* lest a dataset that is deleted while its job waits come back */
            intake_note(intake, SCAN_WAITING, &reason, fault);
        }
        account->marks.master = read ? intake->marks.master : account->marks.master;
        *fault = reason;
        return false;
    }
    /* A file that went with its mount, or grew, was not refused for what it is. */
    if ((!read && !check_still(intake, fault)) ||
        !intake_note(intake, taken ? SCAN_TAKEN : SCAN_REFUSED, taken ? NULL : &reason, fault)) {
        return false;
    }
    if (needed || !had_job) {
        log_event(taken ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "watch", "{sO ss ss* ss* ss*}",
                  "path", account->path, "state", scan_state_names[account->state], "dataset",
                  account->made ? account->dataset : NULL, "job",
                  account->job[0] ? account->job : NULL, "detail", taken ? NULL : reason.detail);
    }
    return true;
}
