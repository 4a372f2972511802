#include "server/watch/names.h"

#include <ctype.h>
#include <string.h>

#include "solver/base/text.h"
#include "storage/readers/inventory.h"
#include "storage/readers/text/naming.h"
#include "storage/readers/text/words.h"

static const char scan_suffixes[] =
    "h5 hdf5 hdf he5 nx nxs nx5 nexus mat mrc mrcs st txrm tar tgz zip";
static const char side_suffixes[] = "txt csv tsv dat lst asc ang tlt rawtlt mdoc xtekct pca";
static const char passing_suffixes[] = "part partial filepart tmp temp crdownload";
static const char view_words[] = "tomo proj projs projection* radio radios radiograph* views raw "
                                 "images frames data sample ct tif tiff tifs tiffs";
static const char timing_words[] = "after before post pre start end field fields tif tiff";

static bool is_passing(const char *name)
{
    return name[0] == '.' || name[0] == '~' || inventory_has_suffix(name, passing_suffixes) ||
           strcasestr(name, ".tmp.") || strcasestr(name, ".part.");
}

/* A name that only begins with such a word may be a sample's. */
static enum image_part part_of(const char *name)
{
    struct naming naming = naming_of(name, "");
    if (naming.plain || !naming.part) {
        return naming.part;
    }
    char word[WORD_SIZE], last[WORD_SIZE] = "";
    for (struct span text = words_of(name); words_next(&text, word);) {
        if (!words_list_has(timing_words, word)) {
            text_copy(last, sizeof last, word);
        }
    }
    return naming_of(last, "").part;
}

/* Tomography programs leave these beside a scan. */
static bool is_derived(const char *name)
{
    return strcasestr(name, "_rec.mrc") || strcasestr(name, "_ali.mrc") ||
           strcasestr(name, "_preali.mrc") || strcasestr(name, "_drift.txrm");
}

enum name_kind names_judge_file(const char *name)
{
    if (is_passing(name) || inventory_has_suffix(name, side_suffixes)) {
        return NAME_SIDE;
    }
    if (inventory_has_suffix(name, "tif tiff")) {
        enum image_part part = part_of(name);
        return part == PART_UNTOLD ? NAME_IMAGE : part == PART_OTHER ? NAME_STRAY : NAME_REFERENCE;
    }
    if (inventory_has_suffix(name, scan_suffixes) ||
        (inventory_has_suffix(name, "gz bz2 xz zst") && strcasestr(name, ".tar."))) {
        return is_derived(name) ? NAME_STRAY : NAME_SCAN;
    }
    return inventory_has_suffix(name, "log") ? NAME_LOG : NAME_STRAY;
}

enum name_kind names_judge_folder(const char *name)
{
    if (is_passing(name) || strcmp(name, "__MACOSX") == 0 || strcmp(name, "@eaDir") == 0 ||
        strcmp(name, "lost+found") == 0 || strcasecmp(name, "$RECYCLE.BIN") == 0) {
        return NAME_STRAY;
    }
    enum image_part part = part_of(name);
    if (part) {
        return part == PART_OTHER ? NAME_RESULT_FOLDER : NAME_REFERENCE_FOLDER;
    }
    char word[WORD_SIZE];
    text_copy(word, sizeof word, name);
    for (char *c = word; *c; c++) {
        *c = (char)tolower((unsigned char)*c);
    }
    return words_list_has(view_words, word) ? NAME_VIEW_FOLDER : NAME_FOLDER;
}

bool names_hint_at_reference(const char *name)
{
    return naming_of(name, "").part != PART_UNTOLD;
}

void names_shape(const char *name, char shape[NAME_MAX + 1])
{
    size_t length = 0;
    for (const char *at = name; *at && length < NAME_MAX; length++) {
        size_t digits = inventory_number_length(name, at);
        shape[length] = *(digits ? "*" : at);
        at += digits ? digits : 1;
    }
    shape[length] = '\0';
}

struct name_counter names_counter(const char *name)
{
    const char *dot = strrchr(name, '.');
    size_t suffix = dot ? (size_t)(dot - name) : strlen(name);
    struct name_counter counter = {suffix, suffix};
    for (size_t at = 0; at < suffix;) {
        size_t digits = inventory_number_length(name, name + at);
        counter = digits ? (struct name_counter){at, at + digits} : counter;
        at += digits ? digits : 1;
    }
    return counter;
}
