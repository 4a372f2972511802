#include "storage/database/folding.h"

#include <locale.h>
#include <stdbool.h>
#include <wctype.h>

/* The next letter as a small one. Going through the capital makes the two small sigmas one. */
static wint_t next_letter(const unsigned char **text, locale_t locale)
{
    wint_t letter = *(*text)++;
    if (letter >= 0xC0) {
        letter &= letter >= 0xF0 ? 0x07 : letter >= 0xE0 ? 0x0F : 0x1F;
        while ((**text & 0xC0) == 0x80) {
            letter = letter << 6 | (*(*text)++ & 0x3FU);
        }
    }
    return towlower_l(towupper_l(letter, locale), locale);
}

static bool begins_with(const unsigned char *name, const unsigned char *part, locale_t locale)
{
    while (*part) {
        if (!*name || next_letter(&name, locale) != next_letter(&part, locale)) {
            return false;
        }
    }
    return true;
}

static void mentions(sqlite3_context *context, int count, sqlite3_value **values)
{
    (void)count;
    locale_t locale = sqlite3_user_data(context);
    const unsigned char *name = sqlite3_value_text(values[0]),
                        *part = sqlite3_value_text(values[1]);
    bool found = false;
    while (name && part && *name && !(found = begins_with(name, part, locale))) {
        next_letter(&name, locale);
    }
    sqlite3_result_int(context, found);
}

static void release(void *locale)
{
    freelocale(locale);
}

int folding_register(sqlite3 *handle)
{
    locale_t locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    locale = locale ? locale : newlocale(LC_CTYPE_MASK, "C", NULL);
    return locale ? sqlite3_create_function_v2(handle, "mentions", 2, SQLITE_UTF8, locale, mentions,
                                               NULL, NULL, release)
                  : SQLITE_NOMEM;
}
