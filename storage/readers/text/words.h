/* The words of a file's name or of a title, from which its meaning is guessed. */
#ifndef RIPGD_STORAGE_READERS_TEXT_WORDS_H
#define RIPGD_STORAGE_READERS_TEXT_WORDS_H

#include "storage/readers/text/span.h"

enum { WORD_SIZE = 32 };

struct span words_of(const char *text);

/* Takes the next word off the text, in lower case. Words are runs of letters, which also end where
 * a capital follows a small letter; "I0" is one too. False after the last. */
bool words_next(struct span *text, char word[WORD_SIZE]);

/* Whether the word is in a list such as "dark* dc", where a star stands for any ending. */
bool words_list_has(const char *list, const char *word);

/* Whether any word of the text is. */
bool words_any_in(struct span text, const char *list);

#endif
