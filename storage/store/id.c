#include "storage/store/id.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdint.h>
#include <string.h>
#include <sys/random.h>
#include <time.h>

enum { TIME_DIGITS = 11, RANDOM_DIGITS = ID_SIZE - 2 - TIME_DIGITS };

static const char digits[] = "0123456789abcdefghjkmnpqrstvwxyz";

static void spell(char *text, size_t count, uint64_t value)
{
    for (; count > 0; value /= 32) {
        text[--count] = digits[value % 32];
    }
}

/* Microseconds since 1970, but rising with every call even if the clock is set back. */
static uint64_t next_moment(void)
{
    static _Atomic uint64_t latest;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    uint64_t clock = (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
    uint64_t seen = atomic_load(&latest), moment;
    do {
        moment = clock > seen ? clock : seen + 1;
    } while (!atomic_compare_exchange_weak(&latest, &seen, moment));
    return moment;
}

bool id_create(char id[ID_SIZE], char initial, struct fault *fault)
{
    uint64_t noise;
    if (getentropy(&noise, sizeof noise) != 0) {
        return FAIL_ERRNO(fault, errno, "Cannot draw an id");
    }
    id[0] = initial;
    spell(id + 1, TIME_DIGITS, next_moment());
    spell(id + 1 + TIME_DIGITS, RANDOM_DIGITS, noise);
    id[ID_SIZE - 1] = '\0';
    return true;
}

bool id_valid(const char *text)
{
    return strspn(text, digits) == ID_SIZE - 1 && text[ID_SIZE - 1] == '\0';
}
