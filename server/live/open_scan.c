#include "server/live/open_scan.h"

#include <stdlib.h>
#include <string.h>

#include "server/runtime/clock.h"
#include "solver/base/text.h"

static void destroy(struct open_scan *scan)
{
    for (enum frame_role role = FRAME_VIEW; role < FRAME_ROLES; role++) {
        free(scan->slots[role]);
    }
    buffer_release(&scan->pieces);
    pthread_mutex_destroy(&scan->adding);
    pthread_mutex_destroy(&scan->closing_lock);
    free(scan);
}

struct open_scan *open_scan_create(struct service *service, const char *id, const json_t *terms,
                                   struct fault *fault)
{
    struct open_scan *scan = calloc(1, sizeof *scan);
    if (!scan) {
        fault_set_memory(fault);
        return NULL;
    }
    text_copy(scan->id, sizeof scan->id, id);
    store_path(&service->store, scan->folder, STORE_DATASETS, id, PIECES_FOLDER);
    pthread_mutex_init(&scan->adding, NULL);
    pthread_mutex_init(&scan->closing_lock, NULL);
    scan->holders = 1;
    scan->heard_at = clock_wall();
    bool ok = live_terms_read(terms, &scan->terms, fault);
    for (enum frame_role role = FRAME_VIEW; ok && role < FRAME_ROLES; role++) {
        scan->slots[role] = calloc(live_terms_most(&scan->terms, role), sizeof(uint32_t));
        ok = scan->slots[role] || FAIL_MEMORY(fault);
    }
    if (!ok) {
        destroy(scan);
    }
    return ok ? scan : NULL;
}

struct open_scan *open_scan_find(struct live *live, const char *id)
{
    struct open_scan *scan = LIST_FIRST(&live->scans);
    while (scan && strcmp(scan->id, id) != 0) {
        scan = LIST_NEXT(scan, link);
    }
    return scan;
}

struct open_scan *open_scan_hold(struct live *live, const char *id)
{
    pthread_mutex_lock(&live->lock);
    struct open_scan *scan = open_scan_find(live, id);
    if (scan) {
        scan->holders++;
    }
    pthread_mutex_unlock(&live->lock);
    return scan;
}

void open_scan_release(struct live *live, struct open_scan *scan)
{
    pthread_mutex_lock(&live->lock);
    bool last = scan && --scan->holders == 0 && !scan->listed;
    pthread_mutex_unlock(&live->lock);
    if (last) {
        destroy(scan);
    }
}

void open_scan_list(struct live *live, struct open_scan *scan, bool listed)
{
    pthread_mutex_lock(&live->lock);
    if (listed && !scan->listed) {
        LIST_INSERT_HEAD(&live->scans, scan, link);
        live->count++;
    } else if (!listed && scan->listed) {
        LIST_REMOVE(scan, link);
        live->count--;
    }
    scan->listed = listed;
    pthread_cond_broadcast(&live->news);
    pthread_mutex_unlock(&live->lock);
}

bool open_scan_reserve(struct live *live, struct open_scan *scan, struct fault *fault)
{
    pthread_mutex_lock(&live->lock);
    bool ok = buffer_extend(&scan->pieces, sizeof(struct piece));
    scan->pieces.length -= ok ? sizeof(struct piece) : 0;
    scan->pieces.failed = false;
    pthread_mutex_unlock(&live->lock);
    return ok || FAIL_MEMORY(fault);
}

void open_scan_note(struct live *live, struct open_scan *scan, struct piece piece)
{
    pthread_mutex_lock(&live->lock);
    buffer_add(&scan->pieces, &piece, sizeof piece);
    for (size_t i = piece.first; i < piece.first + piece.count; i++) {
        scan->slots[piece.role][i] = (uint32_t)(scan->pieces.length / sizeof piece);
    }
    scan->received[piece.role] += piece.count;
    scan->stall.kind = FAULT_NONE;
    pthread_cond_broadcast(&live->news);
    pthread_mutex_unlock(&live->lock);
}

size_t open_scan_bytes(const struct open_scan *scan)
{
    return scan->terms.frame_bytes *
           (scan->received[FRAME_VIEW] + scan->received[FRAME_FLAT] + scan->received[FRAME_DARK]);
}
