#include "storage/readers/mrc/companions.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/readers/text/angle_file.h"
#include "storage/readers/text/ini.h"
#include "storage/readers/text/text_file.h"

/* SerialEM's notes have a block for each section, under [ZValue = N]. */
static bool take_tilts(const struct ini *notes, struct angle_file *angles, struct fault *fault)
{
    *angles =
        (struct angle_file){notes->name, memory_array(notes->count, sizeof(double)), .scale = 1};
    if (!angles->degrees) {
        return FAIL_MEMORY(fault);
    }
    for (size_t i = 0; i < notes->count; i++) {
        angles->degrees[i] = NAN;
    }
    for (const struct ini_entry *entry = notes->entries; entry < notes->entries + notes->count;
         entry++) {
        const char *sign = strchr(entry->section, '=');
        if (!sign || strncasecmp(entry->section, "ZValue", 6) != 0 ||
            !ini_same_name(entry->key, "TiltAngle")) {
            continue;
        }
        char *after;
        size_t section = strtoul(sign + 1, &after, 10);
        bool fresh = after > sign + 1 && !*after && section < notes->count &&
                     isnan(angles->degrees[section]);
        const char *end = fresh ? text_file_number(entry->value, &angles->degrees[section]) : NULL;
        if (!end || *end) {
            return REFUSE(fault,
                          "In %s, [%.40s] with the TiltAngle \"%.40s\" is no section's angle, or a "
                          "second one. Correct it.",
                          notes->name, entry->section, entry->value);
        }
        angles->count = size_max(angles->count, section + 1);
    }
    return angles->count > 0 ||
           REFUSE(fault, "%s has no TiltAngle. Name a list with angles_path.", notes->name);
}

static bool is_notes(const struct inventory *inventory, size_t file)
{
    return file != NO_FILE && inventory_has_suffix(inventory->files.names[file], "mdoc");
}

static bool load_notes(const struct inventory *inventory, size_t file, struct ini *notes,
                       struct fault *fault)
{
    char path[PATH_MAX];
    *notes = (struct ini){0};
    return inventory_path(inventory, file, path, fault) &&
           ini_load(notes, path, inventory_name(inventory, file), fault);
}

static bool read_angles(struct recording *recording, size_t file, struct angle_file *angles,
                        struct fault *fault)
{
    if (!is_notes(&recording->inventory, file)) {
        return angle_file_read(recording, file, angles, fault);
    }
    struct ini notes;
    *angles = (struct angle_file){0};
    recording->inventory.uses[file] = USE_ANGLES;
    bool ok =
        load_notes(&recording->inventory, file, &notes, fault) && take_tilts(&notes, angles, fault);
    ini_free(&notes);
    return ok;
}

static bool fits(struct recording *recording, size_t file)
{
    struct angle_file angles;
    unsigned char use = recording->inventory.uses[file];
    bool fitting = read_angles(recording, file, &angles, IGNORE_FAULT) &&
                   angles.count == recording->views.count;
    free(angles.degrees);
    recording->inventory.uses[file] = use;
    return fitting;
}

/* NAME.SUFFIX or NAME.mrc.SUFFIX beside the stack. If `lenient`, in an archive or a folder, also
 * the only other such file that has an angle for each view and is not named after another stack. A
 * .txt or .csv must be called or titled so. */
static size_t find_companion(struct recording *recording, const char *suffixes, bool lenient)
{
    const struct inventory *inventory = &recording->inventory;
    const char *stack = inventory->files.names[inventory->master],
               *dot = strrchr(basename(stack), '.');
    size_t stem = dot ? (size_t)(dot - stack) : strlen(stack), other = NO_FILE, others = 0;
    for (size_t file = 0; file < inventory->files.count; file++) {
        const char *name = inventory->files.names[file];
        if (!inventory_has_suffix(name, suffixes) || !inventory_adjoin(name, stack) ||
            inventory_is_litter(name) ||
            (inventory_has_suffix(name, "txt csv") && !strcasestr(basename(name), "angle") &&
             !angle_file_is_titled(inventory, file))) {
            continue;
        }
        size_t length = (size_t)(strrchr(name, '.') - name);
        if ((length == stem || length == strlen(stack)) && strncasecmp(name, stack, length) == 0) {
            return file;
        }
        if (lenient && inventory->reading->top && fits(recording, file) &&
            !angle_file_is_anothers(inventory, file, "mrc mrcs st ali preali")) {
            other = file;
            others++;
        }
    }
    return others == 1 ? other : NO_FILE;
}

static bool complete_header(struct inventory *inventory, size_t file, struct mrc_header *header,
                            struct fault *fault)
{
    struct ini notes;
    bool ok = load_notes(inventory, file, &notes, fault);
    for (size_t i = 0; ok && i < notes.count && isnan(header->axis); i++) {
        header->axis = mrc_axis_in(notes.entries[i].section);
    }
    if (ok && header->angstroms == 0) {
        header->angstroms = fmax(ini_number(&notes, "/PixelSpacing", 0), 0);
    }
    ok = ok && ini_check(&notes, fault);
    ini_free(&notes);
    inventory->uses[file] =
        inventory->uses[file] == USE_NONE ? USE_SETTINGS : inventory->uses[file];
    return ok;
}

bool mrc_read_companions(struct recording *recording, struct mrc_header *header,
                         struct fault *fault)
{
    static const char *const suffixes[] = {"tlt", "rawtlt", "mdoc", "txt csv"};
    size_t list = NO_FILE;
    struct inventory *inventory = &recording->inventory;
    for (size_t i = 0; list == NO_FILE && i < 2 * COUNT_OF(suffixes); i++) {
        list = find_companion(recording, suffixes[i % COUNT_OF(suffixes)], i >= COUNT_OF(suffixes));
    }
    angle_file_doubt(recording, list, inventory->master);
    struct angle_file angles = {0};
    bool ok = angle_file_choose(recording, list, &list, fault) &&
              read_angles(recording, list, &angles, fault) &&
              angle_file_apply(recording, &angles, false, fault);
    free(angles.degrees);
    size_t notes = ok && is_notes(inventory, list) ? list : find_companion(recording, "mdoc", true);
    bool own = notes != NO_FILE &&
               (notes == list || !angle_file_is_foreign(inventory, notes, inventory->master));
    return ok && (!own || complete_header(inventory, notes, header, fault));
}
