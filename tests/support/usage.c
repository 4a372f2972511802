#include "tests/support/usage.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

size_t usage_bytes_read(void)
{
    static const char label[] = "rchar:";
    char line[64] = "";
    FILE *file = fopen("/proc/self/io", "re");
    if (!file) {
        return 0;
    }
    const char *found = fgets(line, sizeof line, file) ? strstr(line, label) : NULL;
    fclose(file);
    return found ? strtoull(found + strlen(label), NULL, 10) : 0;
}
