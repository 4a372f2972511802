#include "storage/base/checksum.h"

#include <fcntl.h>
#include <libdeflate.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "solver/base/memory.h"
#include "solver/base/text.h"
#include "storage/base/files.h"
#include "storage/base/json_text.h"

enum { BLOCK_BYTES = 65536, OPENING_BYTES = sizeof "{\"checksum\":\"01234567\"," - 1 };

uint32_t checksum_add(uint32_t sum, const void *bytes, size_t length)
{
    return length ? libdeflate_crc32(sum, bytes, length) : sum; /* several times zlib's speed */
}

uint32_t checksum_join(uint32_t sum, uint32_t added, size_t length)
{
    return (uint32_t)crc32_combine(sum, added, (z_off_t)length);
}

bool checksum_add_file(uint32_t *sum, int file, struct range bytes, struct fault *fault)
{
    char block[BLOCK_BYTES];
    for (size_t at = bytes.begin; at < bytes.end; at += sizeof block) {
        size_t count = size_min(sizeof block, bytes.end - at);
        if (!files_read(file, block, count, at, fault)) {
            return false;
        }
        *sum = checksum_add(*sum, block, count);
    }
    return true;
}

/* What stands before an object's members, in the place of its opening brace. */
static void spell_opening(char opening[OPENING_BYTES + 1], struct files_part members)
{
    text_format(opening, OPENING_BYTES + 1, "{\"checksum\":\"%08x\",",
                checksum_add(0, members.data, members.bytes));
}

bool checksum_write_json(const char *folder, const char *name, const json_t *object,
                         struct fault *fault)
{
    struct buffer text = {0};
    json_text_add(&text, object, JSON_COMPACT);
    buffer_add_text(&text, "\n");
    bool ok = buffer_check(&text, fault);
    if (ok) {
        char opening[OPENING_BYTES + 1];
        struct files_part parts[] = {{opening, OPENING_BYTES}, {text.bytes + 1, text.length - 1}};
        spell_opening(opening, parts[1]);
        ok = files_replace(folder, name, parts, COUNT_OF(parts), fault);
    }
    buffer_release(&text);
    return ok;
}

static bool matches_checksum(const char *text, size_t length)
{
    char opening[OPENING_BYTES + 1];
    if (length <= OPENING_BYTES) {
        return false;
    }
    spell_opening(opening, (struct files_part){text + OPENING_BYTES, length - OPENING_BYTES});
    return memcmp(text, opening, OPENING_BYTES) == 0;
}

json_t *checksum_read_json(const char *folder, const char *name, struct fault *fault)
{
    int file = files_open(folder, name, O_RDONLY, fault);
    size_t bytes = 0;
    char *text = NULL;
    json_t *object = NULL;
    if (file >= 0 && files_size(file, &bytes, fault) &&
        ((text = memory_array(bytes, 1)) || FAIL_MEMORY(fault)) &&
        files_read(file, text, bytes, 0, fault) &&
        (matches_checksum(text, bytes) ||
         FAIL(fault, FAULT_DAMAGED, "%s is damaged: it does not match its checksum.", name)) &&
        ((object = json_loadb(text, bytes, 0, NULL)) || FAIL_MEMORY(fault))) {
        json_object_del(object, "checksum");
    }
    free(text);
    files_close(file);
    return object;
}
