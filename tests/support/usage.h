/* What the running process has used. */
#ifndef RIPGD_TESTS_SUPPORT_USAGE_H
#define RIPGD_TESTS_SUPPORT_USAGE_H

#include <stddef.h>

/* By this process and by the children that it has waited for; 0 if the kernel does not count. */
size_t usage_bytes_read(void);

#endif
