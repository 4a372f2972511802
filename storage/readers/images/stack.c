#include "storage/readers/images/stack.h"

#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"

enum { VOTERS = 5 }; /* files that decide what is usual */

struct page {
    uint64_t offset;
    uint32_t member; /* of the series */
    bool plain, swapped, flawed;
};

/* One file, while its pages are listed. */
struct visit {
    const struct image_stack *stack;
    struct buffer *pages; /* NULL: they are only checked */
    uint32_t member;
    const char *name;
};

static const struct page *page_at(const struct image_stack *stack, size_t frame)
{
    return (const struct page *)stack->pages.bytes + frame;
}

static bool same_form(struct tiff_form a, struct tiff_form b)
{
    return a.rows == b.rows && a.columns == b.columns && a.type == b.type;
}

static bool add_page(struct buffer *pages, struct page page, const char *name, struct fault *fault)
{
    buffer_add(pages, &page, sizeof page);
    return buffer_check(pages, fault) &&
           (pages->length / sizeof page <= DESCRIPTION_MAX_VIEWS ||
            FAIL(fault, FAULT_TOO_LARGE, "With %s there are over %d frames, which is the limit.",
                 name, DESCRIPTION_MAX_VIEWS));
}

static bool take_page(void *context, const struct tiff_page *page, struct fault *fault)
{
    const struct visit *visit = context;
    struct tiff_form form = page->form, usual = visit->stack->usual.form;
    if (!same_form(form, usual)) {
        return REFUSE(fault,
                      "%s has a frame of %u columns and %u rows of %s, but the others have %u and "
                      "%u of %s. Replace it, or choose the frames with data_path.",
                      visit->name, form.columns, form.rows, samples_name(form.type), usual.columns,
                      usual.rows, samples_name(usual.type));
    }
    struct tiff_place place = page->place;
    return !visit->pages || add_page(visit->pages,
                                     (struct page){place.offset, visit->member, place.plain,
                                                   .swapped = place.swapped},
                                     visit->name, fault);
}

static bool visit_file(const struct image_stack *stack, size_t member, struct buffer *pages,
                       struct fault *fault)
{
    struct image_file file = stack->series.files[member];
    char path[PATH_MAX], name[PATH_MAX];
    series_name(stack->inventory, file, name);
    struct visit visit = {stack, pages, (uint32_t)member, name};
    return file.missing ? REFUSE(fault, "The frame %s is missing. Send it with the others.", name)
                        : inventory_path(stack->inventory, file.file, path, fault) &&
                              tiff_list_pages(path, name, take_page, &visit, fault);
}

bool image_stack_check(const struct frameset *set, struct frame_range range, struct fault *fault)
{
    const struct image_stack *stack = (const struct image_stack *)set;
    for (size_t frame = range.first_frame; frame < range.first_frame + range.frames; frame++) {
        const struct page *page = page_at(stack, frame);
        if (page->flawed) { /* another look gives the reason */
            return visit_file(stack, page->member, NULL, fault) &&
                   REFUSE(fault, "%s is still being written. Send it once it is whole.", set->name);
        }
    }
    return true;
}

static bool read_frame(const struct frameset *set, size_t frame, size_t first_row, size_t rows,
                       struct sample_target target, struct fault *fault)
{
    const struct image_stack *stack = (const struct image_stack *)set;
    const struct page *page = page_at(stack, frame);
    size_t file = stack->series.files[page->member].file;
    char path[PATH_MAX];
    return inventory_path(stack->inventory, file, path, fault) &&
           tiff_read_rows(path, inventory_name(stack->inventory, file), stack->usual.form,
                          (struct tiff_place){page->offset, page->plain, page->swapped}, first_row,
                          rows, target, fault);
}

struct tally {
    struct tiff_page first;
    size_t pages, most;
};

static bool count_page(void *context, const struct tiff_page *page, struct fault *fault)
{
    (void)fault;
    struct tally *tally = context;
    tally->first = tally->pages++ ? tally->first : *page;
    return tally->pages < tally->most;
}

static struct tally count_pages(const struct inventory *inventory, size_t file, size_t most,
                                struct fault *fault)
{
    struct tally tally = {.most = most};
    char path[PATH_MAX];
    if (inventory_path(inventory, file, path, fault)) {
        tiff_list_pages(path, inventory_name(inventory, file), count_page, &tally, fault);
    }
    return tally;
}

size_t image_stack_guess_frames(const struct inventory *inventory, struct image_series series)
{
    size_t pages =
        count_pages(inventory, series.files->file, DESCRIPTION_MAX_VIEWS, IGNORE_FAULT).pages;
    return series.count * size_max(pages, 1);
}

/* By a vote, so that an odd first file is the one that is named. */
static bool find_usual(struct image_stack *stack, struct fault *fault)
{
    struct tally voters[VOTERS];
    size_t count = size_min(VOTERS, stack->series.count), best = 0;
    for (size_t i = count; i-- > 0;) {
        size_t file = stack->series.files[i * stack->series.count / count].file;
        voters[i] = count_pages(stack->inventory, file, 1, fault);
    }
    for (size_t i = 0; i < count; i++) {
        size_t votes = 0;
        for (size_t k = 0; voters[i].pages && k < count; k++) {
            votes += same_form(voters[i].first.form, voters[k].first.form);
        }
        stack->usual = votes > best ? voters[i].first : stack->usual;
        best = size_max(best, votes);
    }
    return best > 0;
}

static bool name_stack(struct image_stack *stack, struct arena *arena, struct fault *fault)
{
    char first[PATH_MAX], *name = arena_array(arena, ORIGIN_TEXT, 1);
    if (!name) {
        return FAIL_MEMORY(fault);
    }
    series_name(stack->inventory, *stack->series.files, first);
    text_format(name, ORIGIN_TEXT, "%s%s", stack->series.count > 1 ? "the series of " : "", first);
    stack->frames.set.name = name;
    return true;
}

static void release_pages(void *pages)
{
    buffer_release(pages);
}

static bool list_frames(struct image_stack *stack, struct fault *fault)
{
    for (size_t member = 0; member < stack->series.count; member++) {
        if (!visit_file(stack, member, &stack->pages, fault) &&
            (fault->kind != FAULT_UNUSABLE_FILE ||
             !add_page(&stack->pages, (struct page){.member = (uint32_t)member, .flawed = true},
                       stack->frames.set.name, fault))) {
            return false;
        }
    }
    struct frameset *set = &stack->frames.set;
    struct tiff_form form = stack->usual.form;
    set->sizes[ROLE_FRAME] = stack->pages.length / sizeof(struct page);
    set->sizes[ROLE_ROW] = form.rows;
    set->sizes[ROLE_COLUMN] = form.columns;
    set->tile[ROLE_ROW] =
        samples_rows_worth_opening(form.type, form.rows, form.columns, stack->usual.band);
    set->compressed = !stack->usual.place.plain;
    samples_mark(set, form.type);
    return true;
}

struct image_stack *image_stack_open(struct recording *recording, struct image_series series,
                                     enum file_use use, struct fault *fault)
{
    struct image_stack *stack = recording_add_frameset(recording, sizeof *stack, fault);
    if (!stack) {
        return NULL;
    }
    stack->frames.read = read_frame;
    stack->inventory = &recording->inventory;
    stack->series = series;
    for (size_t i = 0; i < series.count; i++) {
        if (!series.files[i].missing) {
            recording->inventory.uses[series.files[i].file] = (unsigned char)use;
        }
    }
    bool ok =
        (arena_adopt(&recording->arena, &stack->pages, release_pages) || FAIL_MEMORY(fault)) &&
        name_stack(stack, &recording->arena, fault) && find_usual(stack, fault) &&
        list_frames(stack, fault);
    return ok ? stack : NULL;
}

bool image_stack_add_references(struct recording *recording, struct image_series series,
                                enum file_use use, double position, struct fault *fault)
{
    struct image_stack *stack = image_stack_open(recording, series, use, fault);
    const struct frameset *set = stack ? &stack->frames.set : NULL;
    const char *kind = use == USE_FLATS ? "flats" : "darks";
    struct scan_shape shape = recording_shape(recording);
    if (!set ||
        !image_stack_check(set, (struct frame_range){.frames = set->sizes[ROLE_FRAME]}, fault)) {
        return false;
    }
    if (set->sizes[ROLE_ROW] != shape.rows || set->sizes[ROLE_COLUMN] != shape.columns) {
        return REFUSE(fault,
                      "The frames in %s, which are taken as %s, have %zu columns and %zu rows, but "
                      "the views have %zu and %zu. Name others with %s_path, or leave that "
                      "parameter empty to do without.",
                      set->name, kind, set->sizes[ROLE_COLUMN], set->sizes[ROLE_ROW], shape.columns,
                      shape.rows, kind);
    }
    return frames_add_set(use == USE_FLATS ? &recording->flats : &recording->darks, set, position,
                          fault);
}
