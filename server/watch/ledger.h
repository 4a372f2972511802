/* What has become of each scan in the watched folder: a note in the data folder, which outlasts the
 * scan's files, its dataset and the database, and a summary in memory. Safe from any thread, with
 * one writer at a time for each account. */
#ifndef RIPGD_SERVER_WATCH_LEDGER_H
#define RIPGD_SERVER_WATCH_LEDGER_H

#include "storage/base/digest.h"
#include "storage/store/notes.h"

enum scan_state {
    SCAN_WAITING,
    SCAN_READING,
    SCAN_FOLLOWING,
    SCAN_TAKEN,
    SCAN_REFUSED,
    SCAN_SHOWN_STATES,
    SCAN_IGNORED = SCAN_SHOWN_STATES, /* it is no scan */
    SCAN_STACKS,                      /* a series whose files are scans by themselves */
    SCAN_UNKNOWN,
};
extern const char *const scan_state_names[]; /* those that are shown; ends with NULL */

/* The marks of listing.h, as they were when the scan was judged. */
struct scan_marks {
    uint64_t master, files, links;
    uint64_t recipe; /* 0 unless another recipe might do */
};

struct account {
    struct note_key key;
    char id[ID_SIZE]; /* its place in the list */
    enum scan_state state;
    struct scan_marks marks;
    /* The dataset's id is noted before the dataset is made, so a crash cannot lose the link. */
    char dataset[ID_SIZE], job[ID_SIZE];
    bool made;                     /* the dataset exists, or did */
    bool followed;                 /* it was made as an open one, and not yet from the whole file */
    char sha256[DIGEST_TEXT_SIZE]; /* of the master; may be empty */
    json_t *path, *links, *error;  /* owned; the last two may be NULL */
};
void account_release(struct account *account);

enum scan_use { USED_BY_NONE, USED_AS_REFERENCE, USED_AS_VIEWS }; /* by another scan's links */

struct summary {
    enum scan_state state; /* as noted */
    enum scan_use use;
    bool has_links;
    struct scan_marks marks;
};

/* `root` is the watched folder's real path. Both arguments are borrowed. */
struct ledger *ledger_create(const struct store *store, const char *root, struct fault *fault);
void ledger_destroy(struct ledger *ledger); /* NULL is allowed */

/* Reads all notes, and shows each to `visit`. */
typedef bool ledger_visitor(void *context, const struct account *account, struct fault *fault);
bool ledger_load(struct ledger *ledger, ledger_visitor *visit, void *context, struct fault *fault);

struct summary ledger_summary(struct ledger *ledger, struct note_key key);

/* The noted account, or a new one if `path` is not NULL. Release it even after a failure. */
bool ledger_read(struct ledger *ledger, struct note_key key, const char *path,
                 struct account *account, struct fault *fault);

/* Notes it for good. */
bool ledger_write(struct ledger *ledger, const struct account *account, struct fault *fault);

/* Only lists it so, and marks what it links, until it is written or withdrawn. */
bool ledger_show(struct ledger *ledger, const struct account *account, struct fault *fault);
void ledger_withdraw(struct ledger *ledger, struct note_key key);

/* {"counts", "items", "next"}, newest first, as a new reference. SCAN_SHOWN_STATES lists all. */
json_t *ledger_list(struct ledger *ledger, enum scan_state state, struct page page,
                    struct fault *fault);

#endif
