#include "storage/readers/reader.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "storage/base/files.h"

bool reader_file_begins(const char *path, const char *signature, size_t length)
{
    char head[32];
    int file = open(path, O_RDONLY | O_CLOEXEC);
    bool read =
        file >= 0 && length <= sizeof head && pread(file, head, length, 0) == (ssize_t)length;
    files_close(file);
    return read && memcmp(head, signature, length) == 0;
}
