#include "storage/ingest/survey.h"

#include <dirent.h>
#include <string.h>
#include <sys/stat.h>

#include "solver/base/text.h"
#include "storage/base/json_text.h"
#include "storage/ingest/unpack.h"
#include "storage/readers/entry/dispatch.h"
#include "storage/readers/hdf5/writer_state.h"
#include "storage/readers/images/stack.h"
#include "storage/readers/selection.h"

struct settings_search {
    const char *root, *image;
    char found[PATH_MAX];
    size_t rank;
    bool kin;
};

/* As rock.xtekct is to rock_0001.tif. */
static bool is_kin(const char *settings, const char *image)
{
    size_t stem = (size_t)(strrchr(settings, '.') - settings);
    return strncasecmp(settings, image, stem) == 0 &&
           image + stem + strspn(image + stem, "_0123456789") == strrchr(image, '.');
}

/* Settings that were saved again have longer names. */
static void search_settings(struct settings_search *search, const char *folder, bool only_kin)
{
    DIR *listing = folder_holds(search->root, folder) ? opendir(folder) : NULL;
    if (!listing) {
        return;
    }
    for (const struct dirent *entry; (entry = readdir(listing));) {
        const char *name = entry->d_name;
        char real[PATH_MAX];
        if (!inventory_has_suffix(name, "xtekct pca log") || inventory_is_litter(name)) {
            continue;
        }
        bool kin = is_kin(name, basename(search->image));
        size_t rank = (kin ? 2U : 1U) * (size_t)PATH_MAX - strlen(name);
        if ((kin || !only_kin) && rank > search->rank &&
            folder_resolve(search->root, folder, name, real) == S_IFREG &&
            dispatch_find_reader(real)) {
            text_copy(search->found, sizeof search->found, real);
            search->rank = rank;
            search->kin = kin;
        }
    }
    closedir(listing);
}

static bool survey_image(const struct reading *reading, const char *path, json_t *survey,
                         struct fault *fault)
{
    struct settings_search search = {.root = reading->root, .image = path};
    char folder[PATH_MAX];
    text_copy(folder, sizeof folder, path);
    for (int level = 0; level < 2 && search.root && !search.rank && strchr(folder, '/'); level++) {
        *strrchr(folder, '/') = '\0';
        search_settings(&search, folder, level > 0);
    }
    struct reading alone = {0};
    struct inventory inventory;
    bool ok = inventory_make(&inventory, &alone, path, 0, fault);
    struct image_series series = {&(struct image_file){.file = inventory.master}, 1};
    ok = ok &&
         json_put(survey, "pages",
                  json_integer((json_int_t)image_stack_guess_frames(&inventory, series)), fault) &&
         (!search.rank || (json_put(survey, "settings", folder_escape(search.found), fault) &&
                           json_put(survey, "kin", json_boolean(search.kin), fault)));
    inventory_free(&inventory);
    return ok;
}

static bool count_views(struct reading reading, const char *path, json_t *survey,
                        struct fault *fault)
{
    json_t *all = json_pack("{ss}", "views", "0:");
    struct recording recording;
    reading.overrides = all;
    reading.warnings = NULL;
    /* It is refused if some views are not written yet, but they are listed all the same. */
    bool whole = dispatch_scan(&reading, path, &recording, IGNORE_FAULT);
    bool ok = all || FAIL_MEMORY(fault);
    if (ok && recording.stored_views && recording.angles) {
        size_t views = whole ? recording.views.count : selection_count_written(&recording.views);
        while (views > 1 && recording.angles[views - 1] == 0) { /* not filled in yet */
            views--;
        }
        struct scan_shape shape = recording_shape(&recording);
        size_t values = shape.rows * shape.columns;
        ok = json_object_update_new(survey, json_pack("{sI sI sI}", "views", (json_int_t)views,
                                                      "declared", (json_int_t)shape.views, "values",
                                                      (json_int_t)values)) == 0 ||
             FAIL_MEMORY(fault);
    }
    recording_free(&recording);
    json_decref(all);
    return ok;
}

static bool survey_master(struct reading *reading, const struct reader *reader, const char *path,
                          json_t *survey, struct fault *fault)
{
    json_t *linked = json_object(), *links = json_object();
    bool ok = json_put(survey, "links", links, fault) && (linked || FAIL_MEMORY(fault));
    bool complete =
        ok && (!reader->survey || reader->survey(reading, path, linked) == MERIT_FRAMES_AND_ANGLES);
    bool open = writer_state(path) == WRITER_AT_WORK, shared = writer_shares(path);
    for (void *at = json_object_iter(linked); ok && at; at = json_object_iter_next(linked, at)) {
        const char *other = json_object_iter_key(at);
        const json_t *use = json_object_iter_value(at);
        json_t *name = folder_escape(other);
        ok = name ? json_put(links, json_string_value(name), json_boolean(json_is_true(use)), fault)
                  : FAIL_MEMORY(fault);
        json_decref(name);
        shared = shared || (json_is_true(use) && writer_shares(other));
    }
    json_decref(linked);
    return ok && json_put(survey, "complete", json_boolean(complete), fault) &&
           json_put(survey, "open", json_boolean(open || shared), fault) &&
           json_put(survey, "shared", json_boolean(shared), fault) &&
           (!shared || count_views(*reading, path, survey, fault));
}

json_t *survey_file(struct reading *reading, const char *path, struct fault *fault)
{
    json_t *survey = json_object();
    const struct reader *reader = unpack_is_archive(path) ? NULL : dispatch_find_reader(path);
    bool ok = survey || FAIL_MEMORY(fault);
    if (ok && reader) {
        ok = reader == readers[0] ? survey_image(reading, path, survey, fault)
                                  : survey_master(reading, reader, path, survey, fault);
    }
    if (!ok) {
        json_decref(survey);
        return NULL;
    }
    return survey;
}
