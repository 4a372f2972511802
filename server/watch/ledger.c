#include "server/watch/ledger.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "server/runtime/clock.h"
#include "server/runtime/log.h"
#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/folder.h"
#include "storage/base/json_text.h"

const char *const scan_state_names[] = {"waiting", "reading", "following",
                                        "taken",   "refused", NULL};
static const char *const hidden_state_names[] = {"ignored", "stacks"};

struct known {
    struct note_key key; /* first, so that a key can stand for an entry in a search */
    char id[ID_SIZE];
    struct summary summary;
    enum scan_state shown_state;
    json_t *shown; /* an item of the list that is not noted; else NULL */
};

struct ledger {
    const struct store *store;
    const char *root;
    pthread_mutex_t lock; /* over what follows */
    void *tree;           /* of tsearch; it owns the entries */
};

void account_release(struct account *account)
{
    json_decref(account->path);
    json_decref(account->links);
    json_decref(account->error);
    *account = (struct account){0};
}

static const char *name_of(enum scan_state state)
{
    return state < SCAN_SHOWN_STATES ? scan_state_names[state]
                                     : hidden_state_names[state - SCAN_SHOWN_STATES];
}

static json_t *write_note(const struct account *account)
{
    struct scan_marks marks = account->marks;
    /* clang-format off */
    return json_pack("{ss so ss ss ss so? so sb sb ss s[IIII] so*}",
        "id", account->id, "path", json_deep_copy(account->path), "state", name_of(account->state),
        "dataset", account->dataset, "job", account->job, "error", json_deep_copy(account->error),
        "updated_at", clock_stamp(), "made", account->made, "followed", account->followed,
        "sha256", account->sha256, "marks", (json_int_t)marks.master, (json_int_t)marks.files,
        (json_int_t)marks.links, (json_int_t)marks.recipe, "links", json_deep_copy(account->links));
    /* clang-format on */
}

static bool read_note(json_t *note, struct account *account, struct fault *fault)
{
    const char *id, *state, *dataset, *job, *sha256;
    json_int_t marks[4];
    int made, followed;
    json_t *path, *error, *links = NULL;
    if (json_unpack(note, "{ss so ss ss ss so sb sb ss s[IIII] s?o}", "id", &id, "path", &path,
                    "state", &state, "dataset", &dataset, "job", &job, "error", &error, "made",
                    &made, "followed", &followed, "sha256", &sha256, "marks", &marks[0], &marks[1],
                    &marks[2], &marks[3], "links", &links) != 0 ||
        (dataset[0] && !id_valid(dataset))) {
        return FAIL(fault, FAULT_DAMAGED, "watched/%s.json is no scan's note.", account->key.text);
    }
    *account = (struct account){
        .key = account->key,
        .marks = {(uint64_t)marks[0], (uint64_t)marks[1], (uint64_t)marks[2], (uint64_t)marks[3]},
        .made = made,
        .followed = followed,
        .path = json_incref(path),
        .links = json_incref(links),
        .error = json_is_object(error) ? json_incref(error) : NULL,
    };
    while (account->state < SCAN_STACKS && strcmp(name_of(account->state), state) != 0) {
        account->state++;
    }
    text_copy(account->id, ID_SIZE, id);
    text_copy(account->dataset, ID_SIZE, dataset);
    text_copy(account->job, ID_SIZE, job);
    text_copy(account->sha256, DIGEST_TEXT_SIZE, sha256);
    return true;
}

/* What the API shows of a note, which it takes over. */
static json_t *make_item(json_t *note)
{
    const char *job = database_text(note, "job");
    bool made = json_is_true(json_object_get(note, "made"));
    json_t *item = json_pack("{sO sO ss? ss? sO sO}", "path", json_object_get(note, "path"),
                             "state", json_object_get(note, "state"), "dataset",
                             made ? database_text(note, "dataset") : NULL, "job",
                             job && job[0] ? job : NULL, "error", json_object_get(note, "error"),
                             "updated_at", json_object_get(note, "updated_at"));
    json_decref(note);
    return item;
}

static int compare_keys(const void *a, const void *b)
{
    return memcmp(a, b, NOTE_KEY_DIGITS);
}

static struct known *find(const struct ledger *ledger, const struct note_key *key)
{
    struct known **found = tfind(key, &ledger->tree, compare_keys);
    return found ? *found : NULL;
}

static struct known *find_or_add(struct ledger *ledger, struct note_key key)
{
    struct known *entry = find(ledger, &key);
    if (!entry && (entry = malloc(sizeof *entry))) {
        *entry = (struct known){key, .summary.state = SCAN_UNKNOWN};
        if (!tsearch(entry, &ledger->tree, compare_keys)) {
            free(entry);
            return NULL;
        }
    }
    return entry;
}

static bool mark_links(struct ledger *ledger, json_t *links)
{
    size_t length = strlen(ledger->root);
    for (void *at = json_object_iter(links); at; at = json_object_iter_next(links, at)) {
        char path[PATH_MAX];
        if (!folder_unescape(json_object_iter_key(at), path) || !folder_holds(ledger->root, path) ||
            !path[length]) {
            continue;
        }
        struct known *entry = find_or_add(ledger, notes_key(path + length + 1));
        if (!entry) {
            return false;
        }
        bool views =
            json_is_true(json_object_iter_value(at)) || entry->summary.use == USED_AS_VIEWS;
        entry->summary.use = views ? USED_AS_VIEWS : USED_AS_REFERENCE;
    }
    return true;
}

/* Takes over `shown`. NULL means that the account is as noted. */
static bool enter(struct ledger *ledger, const struct account *account, json_t *shown,
                  struct fault *fault)
{
    pthread_mutex_lock(&ledger->lock);
    struct known *entry = find_or_add(ledger, account->key);
    if (entry) {
        text_copy(entry->id, ID_SIZE, account->id);
        json_decref(entry->shown);
        entry->shown = json_incref(shown);
        entry->shown_state = account->state;
    }
    if (entry && !shown) {
        entry->summary = (struct summary){account->state, entry->summary.use,
                                          json_object_size(account->links) > 0, account->marks};
    }
    json_decref(shown);
    bool ok = entry && mark_links(ledger, account->links);
    pthread_mutex_unlock(&ledger->lock);
    return ok || FAIL_MEMORY(fault);
}

struct ledger *ledger_create(const struct store *store, const char *root, struct fault *fault)
{
    struct ledger *ledger = malloc(sizeof *ledger);
    if (!ledger) {
        fault_set_memory(fault);
        return NULL;
    }
    *ledger = (struct ledger){store, root, PTHREAD_MUTEX_INITIALIZER, NULL};
    return ledger;
}

static void free_entry(void *entry)
{
    json_decref(((struct known *)entry)->shown);
    free(entry);
}

void ledger_destroy(struct ledger *ledger)
{
    if (ledger) {
        tdestroy(ledger->tree, free_entry);
        free(ledger);
    }
}

bool ledger_read(struct ledger *ledger, struct note_key key, const char *path,
                 struct account *account, struct fault *fault)
{
    *account = (struct account){.key = key};
    json_t *note = notes_read(ledger->store, NOTES_WATCHED, key, fault);
    bool ok = note && read_note(note, account, fault);
    json_decref(note);
    if (ok || !path || fault->kind != FAULT_NOT_FOUND) {
        return ok;
    }
    char text[PATH_MAX];
    text_copy(text, sizeof text, path);
    text_repair_utf8(text);
    account->path = json_string(text);
    return account->path ? id_create(account->id, 'w', fault) : FAIL_MEMORY(fault);
}

struct loading {
    struct ledger *ledger;
    ledger_visitor *visit;
    void *context;
};

/* The scan of a damaged note is left alone, since it may have been taken. */
static bool load_note(void *context, struct note_key key, struct fault *fault)
{
    const struct loading *loading = context;
    struct account account;
    bool ok = ledger_read(loading->ledger, key, NULL, &account, fault);
    if (!ok && fault->kind == FAULT_DAMAGED) {
        log_fault("watch", fault);
        return true;
    }
    ok = ok && enter(loading->ledger, &account, NULL, fault) &&
         loading->visit(loading->context, &account, fault);
    account_release(&account);
    return ok;
}

bool ledger_load(struct ledger *ledger, ledger_visitor *visit, void *context, struct fault *fault)
{
    return notes_visit(ledger->store, NOTES_WATCHED, load_note,
                       &(struct loading){ledger, visit, context}, fault);
}

struct summary ledger_summary(struct ledger *ledger, struct note_key key)
{
    pthread_mutex_lock(&ledger->lock);
    const struct known *entry = find(ledger, &key);
    struct summary summary = entry ? entry->summary : (struct summary){.state = SCAN_UNKNOWN};
    pthread_mutex_unlock(&ledger->lock);
    return summary;
}

bool ledger_write(struct ledger *ledger, const struct account *account, struct fault *fault)
{
    json_t *note = write_note(account);
    bool ok = (note || FAIL_MEMORY(fault)) &&
              notes_write(ledger->store, NOTES_WATCHED, account->key, note, fault) &&
              enter(ledger, account, NULL, fault);
    json_decref(note);
    return ok;
}

bool ledger_show(struct ledger *ledger, const struct account *account, struct fault *fault)
{
    json_t *item = make_item(write_note(account));
    return item ? enter(ledger, account, item, fault) : FAIL_MEMORY(fault);
}

void ledger_withdraw(struct ledger *ledger, struct note_key key)
{
    pthread_mutex_lock(&ledger->lock);
    struct known *entry = find(ledger, &key);
    if (entry && entry->summary.state == SCAN_UNKNOWN && entry->summary.use == USED_BY_NONE) {
        tdelete(entry, &ledger->tree, compare_keys);
        free_entry(entry);
    } else if (entry) {
        json_decref(entry->shown);
        entry->shown = NULL;
    }
    pthread_mutex_unlock(&ledger->lock);
}

struct selection {
    enum scan_state state;
    struct page page;
    size_t counts[SCAN_SHOWN_STATES];
    struct known *newest; /* copies: one more than the page takes, newest first */
    size_t count;
};

static void select_entry(const void *node, VISIT order, void *context)
{
    struct selection *selection = context;
    const struct known *entry = *(struct known *const *)node;
    enum scan_state state = entry->shown ? entry->shown_state : entry->summary.state;
    if ((order != postorder && order != leaf) || state >= SCAN_SHOWN_STATES ||
        (state == SCAN_REFUSED && entry->summary.use != USED_BY_NONE)) {
        return;
    }
    selection->counts[state]++;
    if ((selection->state != SCAN_SHOWN_STATES && selection->state != state) ||
        (selection->page.after && strcmp(entry->id, selection->page.after) >= 0)) {
        return;
    }
    size_t at = selection->count, most = selection->page.limit + 1;
    for (; at > 0 && strcmp(selection->newest[at - 1].id, entry->id) < 0; at--) {
        selection->newest[at] = selection->newest[at - 1];
    }
    selection->newest[at] = *entry;
    selection->count = size_min(selection->count + 1, most);
}

/* Notes are read once the lock is released, so each may be a moment newer than the counts. */
static json_t *list_selected(const struct ledger *ledger, const struct selection *selection,
                             struct fault *fault)
{
    size_t limit = selection->page.limit;
    json_t *items = json_array(), *counts = json_object();
    json_t *list = json_pack("{so so ss?}", "counts", counts, "items", items, "next",
                             selection->count > limit ? selection->newest[limit - 1].id : NULL);
    bool ok = list || FAIL_MEMORY(fault);
    for (enum scan_state state = 0; ok && state < SCAN_SHOWN_STATES; state++) {
        ok = json_put(counts, scan_state_names[state],
                      json_integer((json_int_t)selection->counts[state]), fault);
    }
    for (size_t i = 0; ok && i < size_min(selection->count, limit); i++) {
        const struct known *entry = &selection->newest[i];
        json_t *item = entry->shown
                           ? json_incref(entry->shown)
                           : make_item(notes_read(ledger->store, NOTES_WATCHED, entry->key, fault));
        ok = !item || json_array_append_new(items, item) == 0 || FAIL_MEMORY(fault);
    }
    if (!ok) {
        json_decref(list);
        return NULL;
    }
    return list;
}

json_t *ledger_list(struct ledger *ledger, enum scan_state state, struct page page,
                    struct fault *fault)
{
    struct selection selection = {state, page,
                                  .newest = memory_array(page.limit + 2, sizeof(struct known))};
    if (!selection.newest) {
        fault_set_memory(fault);
        return NULL;
    }
    pthread_mutex_lock(&ledger->lock);
    twalk_r(ledger->tree, select_entry, &selection);
    for (size_t i = 0; i < selection.count; i++) {
        selection.newest[i].shown = json_deep_copy(selection.newest[i].shown);
    }
    pthread_mutex_unlock(&ledger->lock);
    json_t *list = list_selected(ledger, &selection, fault);
    for (size_t i = 0; i < selection.count; i++) {
        json_decref(selection.newest[i].shown);
    }
    free(selection.newest);
    return list;
}
