/* Taking frames in. A body becomes a piece by a rename, so its bytes are written once. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "server/live/live.h"
#include "server/live/open_scan.h"
#include "server/runtime/clock.h"
#include "solver/base/memory.h"

enum { COMPARED_BYTES = 32768 };

struct delivery {
    struct service *service;
    struct open_scan *scan;
    struct live_frames frames;
    int file;
    size_t count;
};

static bool refuse_closed(struct service *service, const char *id, struct fault *fault)
{
    if (live_is_open(service, id)) {
        return FAIL(fault, FAULT_UNAVAILABLE,
                    "The dataset is being closed. Try again, in case that fails.");
    }
    return database_done(input_table_get(service->store.database, INPUT_DATASET, id, fault)) &&
           FAIL(fault, FAULT_CONFLICT,
                "The dataset is closed, so it takes no more frames. Open a new one.");
}

static bool check_frames(const struct live_terms *terms, enum frame_role role, size_t first,
                         size_t bytes, struct fault *fault)
{
    size_t most = live_terms_most(terms, role),
           count = bytes == SIZE_MAX ? 1 : bytes / terms->frame_bytes;
    if (bytes != SIZE_MAX && (bytes == 0 || bytes % terms->frame_bytes != 0)) {
        return FAIL(
            fault, FAULT_INVALID,
            "The body has %zu bytes, but a frame of %zu rows and %zu columns of %s has %zu. "
            "Send one or more whole frames, raw and with no header.",
            bytes, terms->shape.rows, terms->shape.columns, samples_name(terms->type),
            terms->frame_bytes);
    }
    return (first < most && count <= most - first) ||
           FAIL(fault, FAULT_INVALID,
                "%zu %s from number %zu on go beyond the %zu that %s. They count from 0.", count,
                frame_role_names[role], first, most,
                role == FRAME_VIEW ? "were declared" : "a dataset can have");
}

bool live_expect(struct service *service, const char *id, enum frame_role role, size_t first,
                 size_t bytes, size_t *room, struct fault *fault)
{
    pthread_mutex_lock(&service->live->lock);
    struct open_scan *scan = open_scan_find(service->live, id);
    bool open = scan && !scan->closing,
         ok = open && check_frames(&scan->terms, role, first, bytes, fault);
    if (ok) {
        *room = (live_terms_most(&scan->terms, role) - first) * scan->terms.frame_bytes;
        scan->heard_at = clock_wall();
    }
    pthread_mutex_unlock(&service->live->lock);
    return open ? ok : refuse_closed(service, id, fault);
}

static const struct piece *piece_of(const struct delivery *delivery, size_t index)
{
    uint32_t slot = delivery->scan->slots[delivery->frames.role][delivery->frames.first + index];
    return slot ? (const struct piece *)delivery->scan->pieces.bytes + (slot - 1) : NULL;
}

static bool check_same(const struct delivery *delivery, size_t index, struct fault *fault)
{
    const struct piece *piece = piece_of(delivery, index);
    size_t number = delivery->frames.first + index, bytes = delivery->scan->terms.frame_bytes;
    char name[PIECE_NAME_SIZE], kept[COMPARED_BYTES], sent[COMPARED_BYTES];
    piece_name(*piece, name);
    int file = files_open(delivery->scan->folder, name, O_RDONLY, fault);
    bool ok = file >= 0, same = piece->after == delivery->frames.after;
    for (size_t done = 0; ok && same && done < bytes; done += COMPARED_BYTES) {
        size_t length = size_min(COMPARED_BYTES, bytes - done);
        ok = files_read(file, kept, length, (number - piece->first) * bytes + done, fault) &&
             files_read(delivery->file, sent, length, index * bytes + done, fault);
        same = !ok || memcmp(kept, sent, length) == 0;
    }
    files_close(file);
    return ok && (same || FAIL(fault, FAULT_CONFLICT,
                               "Number %zu of the %s has come before, with %s. A frame cannot be "
                               "changed: check the number, or open a new dataset.",
                               number, frame_role_names[piece->role],
                               piece->after == delivery->frames.after ? "other bytes"
                                                                      : "another after_view"));
}

/* Adds the angles of a piece's frames, and waits for the disk. */
static bool complete(const struct delivery *delivery, int file, struct range some,
                     struct fault *fault)
{
    const double *angles = delivery->frames.angles;
    size_t count = range_length(some);
    return (!angles || files_write(file, angles + some.begin, count * sizeof *angles,
                                   count * delivery->scan->terms.frame_bytes, fault)) &&
           (fdatasync(file) == 0 || FAIL_ERRNO(fault, errno, "Cannot sync the frames"));
}

static bool adopt(const struct delivery *delivery, const char *path, struct range some,
                  struct fault *fault)
{
    struct open_scan *scan = delivery->scan;
    struct piece piece = {delivery->frames.role, delivery->frames.first + some.begin,
                          range_length(some), delivery->frames.after};
    char name[PIECE_NAME_SIZE], target[PATH_MAX];
    piece_name(piece, name);
    bool ok = open_scan_reserve(delivery->service->live, scan, fault) &&
              files_join(target, scan->folder, name, fault) &&
              (rename(path, target) == 0 || FAIL_ERRNO(fault, errno, "Cannot keep the frames"));
    if (ok) {
        open_scan_note(delivery->service->live, scan, piece);
    }
    return ok;
}

/* For a body of which some frames are known. */
static bool adopt_copy(const struct delivery *delivery, struct range some, struct fault *fault)
{
    char folder[PATH_MAX], path[PATH_MAX];
    size_t bytes = delivery->scan->terms.frame_bytes;
    if (!store_make_temporary(&delivery->service->store, folder, fault)) {
        return false;
    }
    int file = files_open(folder, "piece", O_WRONLY | O_CREAT, fault);
    bool ok = file >= 0 &&
              files_copy_range(delivery->file, some.begin * bytes, file, 0,
                               range_length(some) * bytes, fault) &&
              complete(delivery, file, some, fault) && files_join(path, folder, "piece", fault) &&
              adopt(delivery, path, some, fault);
    files_close(file);
    files_remove(folder);
    return ok;
}

/* Nothing is kept unless all that is known is the same. */
static bool keep_new(const struct delivery *delivery, struct fault *fault)
{
    bool ok = true;
    for (size_t i = 0; ok && i < delivery->count; i++) {
        ok = !piece_of(delivery, i) || check_same(delivery, i, fault);
    }
    for (struct range run = {0}; ok && run.begin < delivery->count; run.begin = ++run.end) {
        while (run.end < delivery->count && !piece_of(delivery, run.end)) {
            run.end++;
        }
        ok = range_length(run) == delivery->count
                 ? adopt(delivery, delivery->frames.file, run, fault)
                 : range_length(run) == 0 || adopt_copy(delivery, run, fault);
    }
    return ok;
}

static bool deliver(struct delivery *delivery, struct fault *fault)
{
    struct open_scan *scan = delivery->scan;
    struct live_frames frames = delivery->frames;
    size_t bytes;
    if (!files_size(delivery->file, &bytes, fault) ||
        !check_frames(&scan->terms, frames.role, frames.first, bytes, fault)) {
        return false;
    }
    if (frames.after > scan->terms.shape.views) {
        return FAIL(fault, FAULT_INVALID, "after_view is %zu, but only %zu views were declared.",
                    frames.after, scan->terms.shape.views);
    }
    delivery->count = bytes / scan->terms.frame_bytes;
    if (!complete(delivery, delivery->file, (struct range){0, delivery->count}, fault)) {
        return false;
    }
    pthread_mutex_lock(&scan->adding);
    bool closing = scan->closing, ok = !closing && keep_new(delivery, fault);
    pthread_mutex_unlock(&scan->adding);
    if (closing || (!ok && access(scan->folder, F_OK) != 0)) {
        return refuse_closed(delivery->service, scan->id, fault);
    }
    /* Also for a repeat, whose first sending may not have got this far. If the folder has gone, a
     * close has taken the frames. */
    return ok &&
           (files_sync_folder(scan->folder, fault) || !live_is_open(delivery->service, scan->id));
}

bool live_add(struct service *service, const char *id, struct live_frames frames,
              struct fault *fault)
{
    struct delivery delivery = {service, open_scan_hold(service->live, id), frames, .file = -1};
    if (!delivery.scan) {
        return refuse_closed(service, id, fault);
    }
    delivery.frames.after = frames.role == FRAME_VIEW ? 0 : frames.after;
    delivery.file = files_open("", frames.file, O_RDWR, fault);
    bool ok = delivery.file >= 0 && deliver(&delivery, fault);
    files_close(delivery.file);
    pthread_mutex_lock(&service->live->lock);
    delivery.scan->heard_at = clock_wall();
    pthread_mutex_unlock(&service->live->lock);
    open_scan_release(service->live, delivery.scan);
    return ok;
}
