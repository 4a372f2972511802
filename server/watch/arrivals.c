#include "server/watch/arrivals.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "server/inputs/inputs.h"
#include "server/runtime/clock.h"
#include "server/runtime/problem.h"
#include "server/watch/relay.h"
#include "solver/base/memory.h"

/* Seconds. */
static const double longest_retry = 30, longest_unseen = 300, longest_survey_pause = 10;
static const double old_age = 600; /* of a file that was not just written or copied */
static const double surveying_turn = 0.5;

enum step { STEP_NONE, STEP_TAKE, STEP_RELAY, STEP_COUNT };

struct arrival {
    struct intake intake; /* the step's, while one runs */
    struct arrivals *owner;
    struct note_key key;
    bool old;
    double first_seen, seen_at, changed_at, survey_at, retry_at; /* by clock_steady */
    double retry_pause;
    bool surveyed; /* as it is now */
    uint64_t files_mark;

    enum step step;
    pthread_t thread;
    atomic_bool ended;
    bool succeeded;
    struct fault fault;
};

static struct arrival *find(const struct arrivals *arrivals, struct note_key key)
{
    for (size_t i = 0; i < arrivals->count; i++) {
        if (memcmp(arrivals->all[i]->key.text, key.text, NOTE_KEY_DIGITS) == 0) {
            return arrivals->all[i];
        }
    }
    return NULL;
}

static void free_arrival(struct arrival *arrival)
{
    account_release(&arrival->intake.account);
    json_decref(arrival->intake.survey);
    free(arrival);
}

/* `reason` may be NULL. Without memory the list lags, which does no harm. */
static void show(struct arrival *arrival, const struct fault *reason)
{
    struct account *account = &arrival->intake.account;
    struct fault ignored;
    account->state = account->followed ? SCAN_FOLLOWING : SCAN_WAITING;
    json_decref(account->error);
    account->error = reason ? problem_describe(reason) : NULL;
    ledger_show(arrival->intake.setup->ledger, account, &ignored);
}

static struct arrival *admit(struct arrivals *arrivals, struct note_key key, const char *path,
                             struct fault *fault)
{
    struct arrival *arrival = calloc(1, sizeof *arrival);
    if (!arrival) {
        fault_set_memory(fault);
        return NULL;
    }
    if (!ledger_read(arrivals->setup->ledger, key, path, &arrival->intake.account, fault)) {
        free_arrival(arrival);
        return NULL;
    }
    arrival->intake.setup = arrivals->setup;
    arrival->intake.marks = arrival->intake.account.marks;
    arrival->owner = arrivals;
    arrival->key = key;
    arrival->first_seen = arrival->seen_at = arrival->changed_at = clock_steady();
    arrivals->all[arrivals->count++] = arrival;
    show(arrival, NULL);
    return arrival;
}

/* Such a scan needs its files no more. */
static bool owes_job(const struct arrival *arrival)
{
    const struct account *account = &arrival->intake.account;
    return account->made && !account->followed && !account->job[0] &&
           account->marks.master == arrival->intake.marks.master;
}

bool arrivals_resume(void *context, const struct account *account, struct fault *fault)
{
    struct arrivals *arrivals = context;
    if (account->state > SCAN_READING || account->followed || arrivals->count == ARRIVALS_MOST ||
        find(arrivals, account->key)) {
        return service_check_running(arrivals->setup->service, fault);
    }
    json_t *dataset =
        inputs_describe(arrivals->setup->service, INPUT_DATASET, account->dataset, fault);
    bool ok = dataset || fault->kind == FAULT_NOT_FOUND;
    if (dataset && !json_object_get(dataset, "live")) {
        struct arrival *arrival = admit(arrivals, account->key, NULL, fault);
        ok = arrival;
        if (arrival) {
            intake_adopt(&arrival->intake.account, json_incref(dataset));
        }
    }
    json_decref(dataset);
    return ok;
}

static bool links_have_changed(const struct arrivals *arrivals, struct note_key key,
                               const struct sighting *sighting)
{
    struct account account;
    struct fault ignored;
    bool changed = ledger_read(arrivals->setup->ledger, key, NULL, &account, &ignored) &&
                   mark_of_links(arrivals->setup->root, sighting->place.master, account.links) !=
                       account.marks.links;
    account_release(&account);
    return changed;
}

static void take_interest(struct arrivals *arrivals, enum walk_interest interest)
{
    arrivals->interest = interest > arrivals->interest ? interest : arrivals->interest;
}

static bool is_settled(struct arrivals *arrivals, struct note_key key, struct summary summary,
                       const struct sighting *sighting)
{
    if (summary.state == SCAN_TAKEN) {
        return summary.marks.master == mark_of_contents(&sighting->status);
    }
    if (summary.state != SCAN_REFUSED && summary.state != SCAN_IGNORED) {
        return false;
    }
    take_interest(arrivals, WALK_TROUBLED);
    return (!summary.marks.recipe || summary.marks.recipe == arrivals->recipe_mark) &&
           summary.marks.files == sighting_mark(sighting) &&
           !(summary.has_links && links_have_changed(arrivals, key, sighting));
}

static void observe(struct arrival *arrival, const struct sighting *sighting)
{
    struct intake *intake = &arrival->intake;
    uint64_t files = sighting_mark(sighting);
    if (arrival->step) {
        if (files != arrival->files_mark) {
            atomic_store(&intake->stirred, true);
        }
        return;
    }
    uint64_t links =
        mark_of_links(intake->setup->root, sighting->place.master, intake->account.links);
    arrival->seen_at = clock_steady();
    if (files != arrival->files_mark || links != intake->marks.links) {
        arrival->changed_at = arrival->seen_at;
        arrival->surveyed = false;
        arrival->retry_at = arrival->retry_pause = 0;
        arrival->old = arrival->old && !arrival->files_mark;
    }
    intake->place = sighting->place;
    intake->marks.master = mark_of_contents(&sighting->status);
    intake->marks.files = arrival->files_mark = files;
    intake->marks.links = links;
}

static bool has_room(const struct arrivals *arrivals, bool old)
{
    return arrivals->count < (old ? ARRIVALS_MOST_OLD : ARRIVALS_MOST);
}

static bool consider(void *context, const struct sighting *sighting)
{
    struct arrivals *arrivals = context;
    struct note_key key = notes_key(sighting->place.path);
    struct summary summary = ledger_summary(arrivals->setup->ledger, key);
    struct arrival *arrival = find(arrivals, key);
    if (summary.state == SCAN_STACKS) {
        return true;
    }
    if (!arrival &&
        (summary.use == USED_AS_VIEWS || is_settled(arrivals, key, summary, sighting))) {
        return false;
    }
    bool old = clock_wall() - (double)sighting->status.st_ctime > old_age;
    if (!arrival && has_room(arrivals, old)) {
        struct fault fault;
        arrival = admit(arrivals, key, sighting->place.path, &fault);
        if (arrival) {
            arrival->old = old;
        } else {
            arrivals->trouble = fault;
        }
    }
    if (arrival) {
        observe(arrival, sighting);
    }
    take_interest(arrivals, arrival ? WALK_BUSY : WALK_TROUBLED);
    return false;
}

enum walk_interest arrivals_visit(void *context, const struct listing *listing, const char *folder)
{
    struct arrivals *arrivals = context;
    arrivals->interest = WALK_SETTLED;
    return sighting_search(listing, folder, consider, arrivals, &arrivals->trouble)
               ? arrivals->interest
               : WALK_BUSY;
}

static void delay(struct arrival *arrival)
{
    double least = fmin(fmax(arrival->intake.setup->service->settings->watch_quiet, 0.1), 1);
    arrival->retry_pause = fmin(fmax(2 * arrival->retry_pause, least), longest_retry);
    arrival->retry_at = clock_steady() + arrival->retry_pause;
    show(arrival, &arrival->fault);
}

static bool is_quiet(const struct arrival *arrival)
{
    return arrival->seen_at > arrival->changed_at &&
           arrival->seen_at - arrival->changed_at >=
               arrival->intake.setup->service->settings->watch_quiet;
}

/* Even a file that is still growing is surveyed now and then, to learn which others it links. */
static bool wants_survey(const struct arrival *arrival)
{
    double now = clock_steady();
    return !arrival->step && !arrival->surveyed && arrival->intake.place.master[0] &&
           now >= arrival->retry_at && (now >= arrival->survey_at || is_quiet(arrival));
}

static void survey(struct arrival *arrival)
{
    struct intake *intake = &arrival->intake;
    if (!intake_survey(intake, &arrival->fault)) {
        delay(arrival);
        return;
    }
    double now = clock_steady();
    uint64_t links =
        mark_of_links(intake->setup->root, intake->place.master, intake->account.links);
    arrival->changed_at = links == intake->marks.links ? arrival->changed_at : now;
    intake->marks.links = links;
    arrival->surveyed = true;
    arrival->survey_at = intake_survey_says(intake, "shared")
                             ? now
                             : now + fmin((now - arrival->first_seen) / 4, longest_survey_pause);
    show(arrival, NULL);
}

static void *run_step(void *context)
{
    struct arrival *arrival = context;
    struct arrivals *owner = arrival->owner;
    arrival->succeeded = arrival->step == STEP_TAKE
                             ? intake_take(&arrival->intake, &arrival->fault)
                             : relay_views(&arrival->intake, &arrival->fault);
    atomic_store(&arrival->ended, true);
    owner->wake(owner->context);
    return NULL;
}

static void start(struct arrival *arrival, enum step step)
{
    arrival->intake.marks.recipe = arrival->owner->recipe_mark;
    arrival->intake.recipe_has_angles = arrival->owner->recipe_has_angles;
    atomic_store(&arrival->intake.stirred, false);
    atomic_store(&arrival->ended, false);
    arrival->step = step;
    int error = pthread_create(&arrival->thread, NULL, run_step, arrival);
    if (error) {
        arrival->step = STEP_NONE;
        fault_set_errno(&arrival->fault, error, "Cannot start a thread to read it");
        delay(arrival);
    }
}

/* Returns whether the scan is settled. */
static bool end_step(struct arrival *arrival)
{
    pthread_join(arrival->thread, NULL);
    bool taken = arrival->step == STEP_TAKE && arrival->succeeded;
    arrival->step = STEP_NONE;
    if (!arrival->succeeded) {
        delay(arrival);
    }
    return taken;
}

static bool has_gone(const struct arrival *arrival)
{
    char path[PATH_MAX];
    struct fault ignored;
    double unseen = clock_steady() - arrival->seen_at;
    return !owes_job(arrival) &&
           (unseen > longest_unseen || !intake_locate(&arrival->intake, path, &ignored));
}

/* Returns whether it has proved to be no scan. */
static bool dismiss(struct arrival *arrival)
{
    struct intake *intake = &arrival->intake;
    const struct scan_place *place = &intake->place;
    enum scan_use use = ledger_summary(intake->setup->ledger, arrival->key).use;
    if (!arrival->surveyed || intake->account.made || use == USED_AS_VIEWS) {
        return use == USED_AS_VIEWS && !intake->account.made;
    }
    size_t pages = database_count(intake->survey, "pages");
    if (place->form == FORM_SERIES && pages > 1) {
        return intake_note(intake, SCAN_STACKS, NULL, &arrival->fault);
    }
    bool picture = place->files == 1 && pages == 1;
    bool lent = use == USED_AS_REFERENCE && !intake_survey_says(intake, "complete");
    return (picture || lent) && is_quiet(arrival) &&
           intake_note(intake, SCAN_IGNORED, NULL, &arrival->fault);
}

static enum step choose_step(const struct arrival *arrival)
{
    const struct intake *intake = &arrival->intake;
    if (arrival->step || clock_steady() < arrival->retry_at) {
        return STEP_NONE;
    }
    if (owes_job(arrival)) {
        return STEP_TAKE;
    }
    /* An old file that is marked as open has lost its writer. */
    if (arrival->surveyed && !arrival->old && relay_is_behind(intake)) {
        return STEP_RELAY;
    }
    bool awaited = intake->account.made && intake_survey_says(intake, "open");
    return arrival->surveyed && is_quiet(arrival) && !awaited ? STEP_TAKE : STEP_NONE;
}

static void sweep(struct arrivals *arrivals)
{
    size_t kept = 0;
    arrivals->following = false;
    for (size_t i = 0; i < arrivals->count; i++) {
        struct arrival *arrival = arrivals->all[i];
        if (arrival->step ? atomic_load(&arrival->ended) && end_step(arrival)
                          : has_gone(arrival) || dismiss(arrival)) {
            ledger_withdraw(arrivals->setup->ledger, arrival->key);
            free_arrival(arrival);
        } else {
            arrivals->all[kept++] = arrival;
            arrivals->following |= arrival->step == STEP_RELAY;
        }
    }
    arrivals->count = kept;
}

/* New files come first. Returns whether all of them are surveyed, or with `old` all files. */
static bool survey_some(struct arrivals *arrivals, bool old, double deadline)
{
    for (size_t i = 0; i < arrivals->count; i++) {
        struct arrival *arrival = arrivals->all[i];
        if (arrival->old == old && wants_survey(arrival)) {
            if (clock_steady() > deadline || atomic_load(&arrivals->setup->service->stopping)) {
                arrivals->wake(arrivals->context);
                return false;
            }
            survey(arrival);
        }
    }
    return true;
}

/* Relays have places of their own, and old files leave one of the others free. */
static void start_some(struct arrivals *arrivals, bool old, bool taking)
{
    size_t busy[STEP_COUNT] = {0}, readers = arrivals->setup->service->settings->readers;
    size_t most = old ? size_max(readers - 1, 1) : readers;
    for (size_t i = 0; i < arrivals->count; i++) {
        busy[arrivals->all[i]->step]++;
    }
    for (size_t i = 0; i < arrivals->count; i++) {
        struct arrival *arrival = arrivals->all[i];
        enum step step = arrival->old == old ? choose_step(arrival) : STEP_NONE;
        if (step && busy[step] < most && (taking || step == STEP_RELAY)) {
            busy[step]++;
            arrivals->following |= step == STEP_RELAY;
            start(arrival, step);
        }
    }
}

void arrivals_advance(struct arrivals *arrivals, bool working)
{
    sweep(arrivals);
    /* No file is taken while another, which may prove to be its master, awaits its survey. */
    double deadline = clock_steady() + surveying_turn;
    for (int old = 0; working && old < 2; old++) {
        bool surveyed = survey_some(arrivals, old, deadline);
        sweep(arrivals);
        start_some(arrivals, old, surveyed);
    }
}

void arrivals_release(struct arrivals *arrivals)
{
    while (arrivals->count > 0) {
        struct arrival *arrival = arrivals->all[--arrivals->count];
        if (arrival->step) {
            pthread_join(arrival->thread, NULL);
        }
        free_arrival(arrival);
    }
}
