/* The scans that have been sighted and are not settled yet: when each is surveyed, followed and
 * taken. For one thread, which starts another for each long step. */
#ifndef RIPGD_SERVER_WATCH_ARRIVALS_H
#define RIPGD_SERVER_WATCH_ARRIVALS_H

#include "server/watch/intake.h"
#include "server/watch/walk.h"

/* Further scans are sighted again later. Old files may take only some of the places, so that a new
 * scan does not wait for an archive. */
enum { ARRIVALS_MOST = 1024, ARRIVALS_MOST_OLD = 128 };

/* Set the first group, and zero the rest. */
struct arrivals {
    const struct watch_setup *setup;
    void (*wake)(void *context); /* from any thread, when a step has ended */
    void *context;
    uint64_t recipe_mark; /* never 0 */
    bool recipe_has_angles;

    bool following;       /* a file is being followed, so walks should be frequent */
    struct fault trouble; /* why a scan could not be admitted; the caller clears it */

    struct arrival *all[ARRIVALS_MOST];
    size_t count;
    enum walk_interest interest;
};

/* A ledger_visitor, which resumes a scan that has its dataset and lacks its job. */
bool arrivals_resume(void *context, const struct account *account, struct fault *fault);

/* For struct walk. */
enum walk_interest arrivals_visit(void *context, const struct listing *listing, const char *folder);

/* Ends the steps that are done, and if `working`, surveys and starts what is due. */
void arrivals_advance(struct arrivals *arrivals, bool working);

/* Once the daemon is stopping. Waits for the steps. */
void arrivals_release(struct arrivals *arrivals);

#endif
