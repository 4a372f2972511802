#include "server/deliver/delivery.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "server/deliver/destination.h"
#include "server/request/slab.h"
#include "server/runtime/clock.h"
#include "server/runtime/problem.h"
#include "solver/base/text.h"
#include "storage/base/checksum.h"
#include "storage/base/folder.h"
#include "storage/export/save.h"
#include "storage/readers/inventory.h"

#define NOTE_FILE "delivery.json"

enum { STEM_BYTES = 180, MOST_COPIES = 1000 };

static const char *format_of(const json_t *order)
{
    const char *format = database_text(order, "format");
    return format ? format : "h5";
}

static const char *folder_of(const json_t *order)
{
    const char *folder = database_text(order, "folder");
    return folder ? folder : "";
}

/* A delivered stack of slices would be taken for a scan. The watcher stays out of an export root
 * that lies within its folder. */
static bool check_apart(const struct service *service, const char *given, struct fault *fault)
{
    char path[PATH_MAX], watched[PATH_MAX];
    const char *root = service->export_root, *watch = service->settings->watch;
    if (!destination_check(root, given, path, fault)) {
        return false;
    }
    bool seen = watch && realpath(watch, watched) && folder_holds(root, watched) &&
                folder_holds(watched, path);
    if (seen || folder_holds(service->store.folder, path)) {
        fault_set(fault, FAULT_FORBIDDEN, "/deliver/folder",
                  "\"%s\" lies in the daemon's %s folder. Name another.", given,
                  seen ? "watched" : "data");
        return false;
    }
    return true;
}

bool delivery_check(const struct service *service, const json_t *order, const struct spec *spec,
                    struct fault *fault)
{
    struct part part;
    if (!service->export_root[0]) {
        fault_set(
            fault, FAULT_FORBIDDEN, "/deliver",
            "This daemon delivers nothing. Download the result, or start it with --export-root.");
        return false;
    }
    if (!part_read_json(&part, order, "/deliver", fault) ||
        !check_apart(service, folder_of(order), fault)) {
        return false;
    }
    if (!spec || spec->request.geometry.grid_size == SIZE_AUTO) {
        return true;
    }
    struct result_layout layout = slab_result_layout(spec);
    return part_check(&part, &layout, fault) || FAIL_FIELD(fault, "/deliver", "%s", fault->detail);
}

/* One name, which is not hidden, is no option to a command, and suits Windows too. A job is usually
 * named after its scan's file, whose suffix goes. */
static void make_stem(const struct delivery *delivery, char stem[STEM_BYTES])
{
    const char *given = database_text(delivery->order, "name"),
               *name = given ? given : delivery->name;
    text_copy(stem, STEM_BYTES, name + strspn(name, ".- /\\"));
    text_repair_utf8(stem);
    for (char *at = stem; *at; at++) {
        *at = (char)((unsigned char)*at < ' ' || strchr("/\\:*?\"<>|\x7F", *at) ? '_' : *at);
    }
    while (inventory_has_suffix(
        stem, "h5 hdf hdf5 nx nxs mat mrc st tif tiff txrm xtekct pca tar gz tgz zip npy zarr")) {
        *strrchr(stem, '.') = '\0';
    }
    for (char *end = strchr(stem, '\0'); end > stem && (end[-1] == '.' || end[-1] == ' ');) {
        *--end = '\0';
    }
    if (!*stem) {
        text_copy(stem, STEM_BYTES, delivery->job);
    }
}

/* NAME, else NAME-JOB, else NAME-JOB-2 and so on. */
static bool publish(const struct delivery *delivery, const struct destination *destination,
                    char name[NAME_MAX + 1], struct fault *fault)
{
    char stem[STEM_BYTES];
    make_stem(delivery, stem);
    for (int copy = 0; copy < MOST_COPIES; copy++) {
        text_format(name, NAME_MAX + 1, "%s%s%s", stem, copy ? "-" : "", copy ? delivery->job : "");
        if (copy > 1) {
            text_append(name, NAME_MAX + 1, "-%d", copy);
        }
        text_append(name, NAME_MAX + 1, "%s", save_suffix(format_of(delivery->order)));
        if (destination_find(destination, name)) {
            continue;
        }
        json_t *note =
            json_pack("{ss sI}", "name", name, "inode", (json_int_t)destination_draft(destination));
        bool ok =
            (note || FAIL_MEMORY(fault)) &&
            (!delivery->notes || checksum_write_json(delivery->notes, NOTE_FILE, note, fault)) &&
            destination_publish(destination, name, fault);
        json_decref(note);
        if (ok || fault->kind != FAULT_CONFLICT) {
            return ok;
        }
    }
    return FAIL(fault, FAULT_CONFLICT,
                "The folder already has %d copies of this result. Name another.", MOST_COPIES);
}

static bool find_earlier(const struct delivery *delivery, const struct destination *destination,
                         char name[NAME_MAX + 1])
{
    struct fault ignored;
    json_t *note =
        delivery->notes ? checksum_read_json(delivery->notes, NOTE_FILE, &ignored) : NULL;
    ino_t inode = (ino_t)json_integer_value(json_object_get(note, "inode"));
    bool found = inode && text_copy(name, NAME_MAX + 1, database_text(note, "name")) &&
                 destination_find(destination, name) == inode;
    json_decref(note);
    return found;
}

static bool write_result(const struct service *service, const struct delivery *delivery,
                         const struct destination *destination, char name[NAME_MAX + 1],
                         struct fault *fault)
{
    char result[PATH_MAX];
    struct part part;
    store_path(&service->store, result, STORE_JOBS, delivery->job, RESULT_FILE);
    struct save_order order = {result,
                               &part,
                               format_of(delivery->order),
                               destination->staging,
                               DESTINATION_DRAFT,
                               delivery->abandon};
    return find_earlier(delivery, destination, name) ||
           (part_read_json(&part, delivery->order, "/deliver", fault) && save_part(&order, fault) &&
            destination_sync_draft(destination, fault) &&
            (!atomic_load(delivery->abandon) || FAIL(fault, FAULT_INTERRUPTED, "Interrupted.")) &&
            publish(delivery, destination, name, fault));
}

json_t *delivery_make(const struct service *service, const struct delivery *delivery,
                      struct fault *fault)
{
    struct destination destination = {.folder = -1, .staging = -1};
    char name[NAME_MAX + 1];
    bool ok = delivery_check(service, delivery->order, NULL, fault) &&
              destination_open(&destination, service->export_root, folder_of(delivery->order),
                               delivery->job, fault) &&
              write_result(service, delivery, &destination, name, fault);
    destination_close(&destination);
    if (!ok && fault->kind == FAULT_INTERRUPTED) {
        return NULL;
    }
    json_t *outcome = ok ? json_pack("{ss ss+ so}", "state", "delivered", "path", destination.path,
                                     name, "at", clock_stamp())
                         : json_pack("{ss so so}", "state", "failed", "error",
                                     problem_describe(fault), "at", clock_stamp());
    if (!outcome) {
        fault_set_memory(fault);
    }
    return outcome;
}

bool delivery_stands(const struct service *service, const json_t *outcome)
{
    char path[PATH_MAX];
    struct stat status;
    const char *name = database_text(outcome, "path");
    return name && text_format(path, sizeof path, "%s/%s", service->export_root, name) &&
           lstat(path, &status) == 0;
}
