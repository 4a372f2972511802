#include "server/watch/sighting.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/folder.h"

/* A series of fewer files is a stray beside a longer one. Names whose last numbers count fewer than
 * half as many have their counter elsewhere. */
enum { FEW_FRAMES = 8 };
enum { SIDES = 1 << NAME_SIDE, REFERENCES = 1 << NAME_REFERENCE };

struct image {
    const char *name;
    uint64_t shape, run; /* marks of its name without all numbers, and without the last */
    size_t files;        /* in the series that it begins; else 0 */
    bool by_shape;
};

struct sorter {
    const struct listing *listing;
    const char *folder;
    sighting_handler *handle;
    void *context;

    struct image *images;
    size_t count, series, longest;
    size_t parent_length;    /* of `folder` */
    size_t top_length;       /* as in struct scan_place */
    enum name_kind kind;     /* of the folder's own name */
    char name[NAME_MAX + 1]; /* for a scan that has the folder to itself */
    struct listing parent;   /* if it belongs to the scan */
    bool marked;
    uint64_t surroundings;
};

static int compare_images(const void *left, const void *right)
{
    const struct image *a = left, *b = right;
    return a->shape != b->shape ? (a->shape < b->shape ? -1 : 1)
           : a->run != b->run   ? (a->run < b->run ? -1 : 1)
                                : folder_compare_names(a->name, b->name);
}

static int compare_by_name(const void *a, const void *b)
{
    return folder_compare_names(((const struct image *)a)->name, ((const struct image *)b)->name);
}

static void spell_pattern(const struct image *image, char pattern[NAME_MAX + 1])
{
    struct name_counter counter = names_counter(image->name);
    if (image->by_shape || counter.begin == counter.end) {
        names_shape(image->name, pattern);
    } else {
        text_format(pattern, NAME_MAX + 1, "%.*s*%s", (int)counter.begin, image->name,
                    image->name + counter.end);
    }
}

/* These images have one shape. rock1_007 and rock2_007 are of two series, but view_007_1.25 and
 * view_008_1.50 of one. */
static void split_series(struct image *images, size_t count)
{
    size_t runs = 0;
    for (size_t i = 0; i < count; i++) {
        runs += i == 0 || images[i].run != images[i - 1].run;
    }
    if (runs > 1 && 2 * count < FEW_FRAMES * runs) {
        qsort(images, count, sizeof *images, compare_by_name);
        images->files = count;
        images->by_shape = true;
        return;
    }
    for (size_t i = 0, first = 0; i < count; i++) {
        first = images[i].run == images[first].run ? first : i;
        images[first].files++;
    }
}

static bool find_series(struct sorter *sorter, struct fault *fault)
{
    const struct listing *listing = sorter->listing;
    struct image *images = sorter->images = memory_array(sorter->count, sizeof *images);
    if (!images) {
        return FAIL_MEMORY(fault);
    }
    for (size_t i = 0, count = 0; i < listing->count; i++) {
        if (listing->entries[i].kind == NAME_IMAGE) {
            char pattern[NAME_MAX + 1];
            struct image *image = &images[count++];
            *image = (struct image){.name = listing->entries[i].name};
            names_shape(image->name, pattern);
            image->shape = mark_of_text(pattern);
            spell_pattern(image, pattern);
            image->run = mark_of_text(pattern);
        }
    }
    qsort(images, sorter->count, sizeof *images, compare_images);
    for (size_t first = 0, end = 0; first < sorter->count; first = end) {
        while (end < sorter->count && images[end].shape == images[first].shape) {
            end++;
        }
        split_series(images + first, end - first);
    }
    for (size_t i = 0; i < sorter->count; i += images[i].files) {
        sorter->longest = size_max(sorter->longest, images[i].files);
    }
    return true;
}

static size_t count_kind(const struct listing *listing, enum name_kind kind)
{
    size_t count = 0;
    for (size_t i = 0; i < listing->count; i++) {
        count += listing->entries[i].kind == kind;
    }
    return count;
}

/* The last name in the first `length` bytes of a folder's path. Returns where it begins. */
static size_t last_name(const char *folder, size_t length, char name[NAME_MAX + 1])
{
    const char *slash = length > 1 ? memrchr(folder, '/', length - 1) : NULL;
    size_t begin = slash ? (size_t)(slash + 1 - folder) : 0;
    text_format(name, NAME_MAX + 1, "%.*s", length ? (int)(length - 1 - begin) : 0, folder + begin);
    return begin;
}

/* The reader lists all that lies below the top, so that is kept as small as the scan allows. */
static void find_top(struct sorter *sorter)
{
    const struct listing *listing = sorter->listing;
    size_t length = strlen(sorter->folder);
    bool referenced = count_kind(listing, NAME_REFERENCE_FOLDER) > 0;
    sorter->top_length =
        referenced || (length && !count_kind(listing, NAME_FOLDER)) ? length : SIZE_MAX;
    struct fault ignored;
    if (referenced || !length || count_kind(listing, NAME_REFERENCE) > 0 ||
        !listing_open(&sorter->parent, dirfd(listing->folder), "..", &ignored)) {
        return;
    }
    bool inner = sorter->kind == NAME_VIEW_FOLDER && sorter->parent_length > 0;
    if (inner || count_kind(&sorter->parent, NAME_REFERENCE_FOLDER) > 0) {
        sorter->top_length = sorter->parent_length;
    } else {
        listing_close(&sorter->parent);
    }
    if (inner) {
        last_name(sorter->folder, sorter->parent_length, sorter->name);
    }
}

/* Its flats and darks, and those of its side files that may be any scan's. */
static uint64_t mark_shared(const struct listing *listing, bool all_sides)
{
    uint64_t mark = mark_of_entries(listing, REFERENCES, "");
    for (size_t i = 0; i < listing->count; i++) {
        struct listed entry = listing->entries[i];
        struct listing inner = {0};
        struct stat status;
        struct fault ignored;
        if (entry.kind == NAME_REFERENCE_FOLDER &&
            listing_open(&inner, dirfd(listing->folder), entry.name, &ignored)) {
            mark ^= mark_of_entries(&inner, SIDES | REFERENCES | 1 << NAME_IMAGE, "");
        } else if (entry.kind == NAME_SIDE && (all_sides || !strpbrk(entry.name, "0123456789")) &&
                   fstatat(dirfd(listing->folder), entry.name, &status, AT_SYMLINK_NOFOLLOW) == 0) {
            mark ^= mark_of_file(entry.name, &status) >> 1; /* not to cancel that by its prefix */
        }
        listing_close(&inner);
    }
    return mark;
}

static bool is_lesser(const struct sorter *sorter, const struct image *first)
{
    return first->files < sorter->longest &&
           ((first->files < FEW_FRAMES && sorter->longest >= FEW_FRAMES) ||
            names_hint_at_reference(first->name));
}

static uint64_t mark_of_series(const struct sorter *sorter, const struct image *images,
                               size_t count)
{
    uint64_t mark = 0;
    struct stat status;
    for (size_t i = 0; i < count; i++) {
        if (fstatat(dirfd(sorter->listing->folder), images[i].name, &status, AT_SYMLINK_NOFOLLOW) ==
            0) {
            mark ^= mark_of_file(images[i].name, &status);
        }
    }
    return mark;
}

static uint64_t mark_surroundings(struct sorter *sorter)
{
    if (!sorter->marked) {
        sorter->marked = true;
        sorter->surroundings = mark_shared(sorter->listing, sorter->series == 1) ^
                               mark_shared(&sorter->parent, sorter->kind == NAME_VIEW_FOLDER);
        for (size_t i = 0; i < sorter->count; i += sorter->images[i].files) {
            const struct image *first = &sorter->images[i];
            if (is_lesser(sorter, first) && names_hint_at_reference(first->name)) {
                sorter->surroundings ^= mark_of_series(sorter, first, first->files);
            }
        }
    }
    return sorter->surroundings;
}

uint64_t sighting_mark(const struct sighting *sighting)
{
    struct sorter *sorter = sighting->sorter;
    const struct scan_place *place = &sighting->place;
    char stem[NAME_MAX + 1];
    text_copy(stem, sizeof stem, basename(place->master));
    size_t length = place->form == FORM_SERIES ? names_counter(stem).begin
                                               : (size_t)(strrchr(stem, '.') + 1 - stem);
    stem[length - (length && stem[length - 1] == '_')] = '\0';
    if (place->form == FORM_FILE) {
        return mark_of_file(place->master, &sighting->status) ^
               mark_of_entries(sorter->listing, SIDES, stem);
    }
    unsigned kinds = stem[0] ? SIDES | 1 << NAME_LOG : 0;
    return mark_of_series(sorter, sighting->images, place->files) ^
           mark_of_entries(sorter->listing, kinds, stem) ^ mark_surroundings(sorter);
}

static bool report(struct sorter *sorter, enum scan_form form, const char *file,
                   const struct image *images)
{
    struct sighting sighting;
    struct scan_place *place = &sighting.place;
    char pattern[NAME_MAX + 1];
    sighting.sorter = sorter;
    sighting.images = images;
    place->form = form;
    place->files = form == FORM_SERIES ? images->files : 1;
    place->foremost = form == FORM_SERIES && place->files == sorter->longest;
    place->top_length = form == FORM_FILE ? SIZE_MAX : sorter->top_length;
    text_copy(pattern, sizeof pattern, file);
    if (form == FORM_SERIES) {
        spell_pattern(images, pattern);
    }
    bool alone = form == FORM_SERIES && sorter->series == 1 && sorter->name[0];
    text_copy(place->name, sizeof place->name, alone ? sorter->name : pattern);
    text_repair_utf8(place->name);
    return text_format(place->path, sizeof place->path, "%s%s", sorter->folder, pattern) &&
           text_format(place->master, sizeof place->master, "%s%s", sorter->folder, file) &&
           fstatat(dirfd(sorter->listing->folder), file, &sighting.status, AT_SYMLINK_NOFOLLOW) ==
               0 &&
           sorter->handle(sorter->context, &sighting);
}

static void report_images(struct sorter *sorter)
{
    const struct image *images = sorter->images, *end = images + sorter->count;
    for (const struct image *first = images; first < end; first += first->files) {
        sorter->series += !is_lesser(sorter, first);
    }
    for (const struct image *first = images; first < end; first += first->files) {
        struct name_counter counter = names_counter(first->name);
        bool stacks =
            counter.begin == counter.end ||
            (!is_lesser(sorter, first) && report(sorter, FORM_SERIES, first->name, first));
        for (size_t i = 0; stacks && i < first->files; i++) {
            report(sorter, FORM_STACK, first[i].name, first + i);
        }
    }
}

bool sighting_search(const struct listing *listing, const char *folder, sighting_handler *handle,
                     void *context, struct fault *fault)
{
    struct sorter sorter = {listing, folder, handle, context,
                            .count = count_kind(listing, NAME_IMAGE)};
    sorter.parent_length = last_name(folder, strlen(folder), sorter.name);
    sorter.kind = folder[0] ? names_judge_folder(sorter.name) : NAME_FOLDER;
    for (size_t i = 0; i < listing->count; i++) {
        if (listing->entries[i].kind == NAME_SCAN) {
            report(&sorter, FORM_FILE, listing->entries[i].name, NULL);
        }
    }
    if (!sorter.count || sorter.kind == NAME_REFERENCE_FOLDER ||
        sorter.kind == NAME_RESULT_FOLDER) {
        return true;
    }
    bool ok = find_series(&sorter, fault);
    if (ok) {
        find_top(&sorter);
        report_images(&sorter);
    }
    listing_close(&sorter.parent);
    free(sorter.images);
    return ok;
}
