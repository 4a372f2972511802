#include "storage/readers/text/words.h"

#include <string.h>

static bool is_small(char letter)
{
    return letter >= 'a' && letter <= 'z';
}

static bool is_letter(char letter)
{
    return is_small(letter) || (letter >= 'A' && letter <= 'Z');
}

struct span words_of(const char *text)
{
    return (struct span){text, strchr(text, '\0')};
}

bool words_next(struct span *text, char word[WORD_SIZE])
{
    const char *at = text->begin;
    while (at < text->end && !is_letter(*at)) {
        at++;
    }
    size_t length = 0;
    for (; at < text->end && is_letter(*at) && !(length && is_small(at[-1]) && !is_small(*at));
         at++) {
        if (length + 1 < WORD_SIZE) {
            word[length++] = (char)(*at | 0x20);
        }
    }
    bool zero = length == 1 && *word == 'i' && text->end - at > 1 && *at == '0' &&
                (at[1] < '0' || at[1] > '9');
    if (zero) {
        word[length++] = '0';
    }
    word[length] = '\0';
    text->begin = at;
    return length > 0;
}

bool words_list_has(const char *list, const char *word)
{
    for (size_t length; *list; list += length + strspn(list + length, "* ")) {
        length = strcspn(list, "* ");
        if (strncmp(word, list, length) == 0 && (list[length] == '*' || !word[length])) {
            return true;
        }
    }
    return false;
}

bool words_any_in(struct span text, const char *list)
{
    char word[WORD_SIZE];
    while (words_next(&text, word)) {
        if (words_list_has(list, word)) {
            return true;
        }
    }
    return false;
}
