#include "storage/readers/text/naming.h"

#include <ctype.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/readers/text/words.h"

enum { MAX_WORDS = 64 };

static const char *const part_words[] = {
    [PART_FLAT] = "flat* white* bright* ob openbeam* io i0 ref refs reference* ff gain air bak bkg "
                  "background* empty",
    [PART_DARK] = "dark* dc di df drk offset",
    [PART_OTHER] = "rec recon* slice* sino* preview* thumb* bb mask*"};
static const char processed_words[] = "corr* norm* subtr* std";
static const char after_words[] = "after post end final last flatafter darkafter darkend";
static const char filling_words[] =
    "after post end final last before pre start begin first initial field* current open beam "
    "image* img frame* hst avg mean average median tif tiff a b";

struct word_list {
    char words[MAX_WORDS][WORD_SIZE];
    size_t count;
};

static enum image_part part_of(const char *word, const char *previous)
{
    for (enum image_part part = PART_FLAT; part <= PART_OTHER; part++) {
        if (words_list_has(part_words[part], word)) {
            return part;
        }
    }
    return strcmp(previous, "open") == 0 && strcmp(word, "beam") == 0 ? PART_FLAT : PART_UNTOLD;
}

/* Whether the list has the word, which it then loses. */
static bool strike(struct word_list *list, const char *word)
{
    for (size_t i = 0; i < list->count; i++) {
        if (strcmp(list->words[i], word) == 0) {
            list->words[i][0] = '\0';
            return true;
        }
    }
    return false;
}

/* One folder's name, or the file's. */
static struct naming read_name(struct span name, struct word_list *shared)
{
    struct naming own = {0}, whole = {.plain = true};
    for (char word[WORD_SIZE], previous[WORD_SIZE] = ""; words_next(&name, word);) {
        enum image_part part = part_of(word, previous);
        bool after = words_list_has(after_words, word);
        whole = (struct naming){part ? part : whole.part,
                                whole.plain && (part || words_list_has(filling_words, word)),
                                .after = whole.after || after};
        if (!strike(shared, word)) {
            own = (struct naming){part ? part : own.part, .after = own.after || after,
                                  .processed =
                                      own.processed || words_list_has(processed_words, word)};
        }
        memcpy(previous, word, sizeof word);
    }
    return whole.plain && whole.part ? whole : own;
}

struct naming naming_of(const char *path, const char *views)
{
    for (size_t length;
         path[length = strcspn(path, "/")] && strncmp(path, views, length + 1) == 0;) {
        path += length + 1;
        views += length + 1;
    }
    struct word_list shared = {0};
    struct span text = words_of(views);
    while (shared.count < MAX_WORDS && words_next(&text, shared.words[shared.count])) {
        shared.count++;
    }
    /* The last name that tells has the last word, but nothing that is a mere word beats a plain
     * one. */
    struct naming found = {0};
    for (const char *end; *path; path = end + (*end == '/')) {
        end = strchrnul(path, '/');
        struct naming naming = read_name((struct span){path, end}, &shared);
        bool after = found.after || naming.after;
        bool processed = naming.processed || (found.processed && !naming.plain);
        found = naming.part && (naming.plain || !found.plain) ? naming : found;
        found.after = after;
        found.processed = processed;
    }
    if (found.processed && (found.part == PART_FLAT || found.part == PART_DARK)) {
        return (struct naming){PART_OTHER, .processed = true};
    }
    return found;
}

bool naming_is_volume(const char *path)
{
    return words_any_in(words_of(basename(path)), "rec recon* vol volume*");
}

static size_t token_length(const char *text)
{
    size_t length = 0;
    while (isalnum((unsigned char)text[length]) &&
           !isdigit((unsigned char)text[length]) == !isdigit((unsigned char)*text)) {
        length++;
    }
    return size_max(length, 1);
}

size_t naming_kinship(const char *a, const char *b)
{
    size_t count = 0;
    for (size_t length;
         *a && (length = token_length(a)) == token_length(b) && strncasecmp(a, b, length) == 0;
         a += length, b += length) {
        count += isalnum((unsigned char)*a) != 0;
    }
    return count;
}

static bool has_token(const char *text, const char *token, size_t length)
{
    for (; *text; text += token_length(text)) {
        if (token_length(text) == length && strncasecmp(text, token, length) == 0) {
            return true;
        }
    }
    return false;
}

bool naming_is_foreign(const char *path, const char *scan, const char *usual)
{
    const char *at = basename(path), *dot = strrchr(at, '.');
    for (size_t length; *at && at != dot; at += length) {
        length = token_length(at);
        if (isalnum((unsigned char)*at) && !has_token(scan, at, length) &&
            !words_any_in((struct span){at, at + length}, usual)) {
            return true;
        }
    }
    return false;
}
