/* A zip of uncompressed TIFFs, one a slice.
 *
 * libarchive knows the size only at the end, and puts each checksum after its file, which Java's
 * ZipInputStream refuses for a file that is not compressed. Here a slice is worked out twice. */
#include <stdlib.h>
#include <string.h>

#include "solver/base/memory.h"
#include "storage/export/format.h"
#include "storage/export/tiff.h"

enum {
    LOCAL_HEADER_BYTES = 30,
    VERSION_PLAIN = 10,
    VERSION_ZIP64 = 45,
    MADE_ON_UNIX = 3 << 8,
    FIRST_DAY = 1 << 5 | 1, /* 1980-01-01: the same request gives the same bytes */
    PLAIN_FILE = 0100644,
};

struct entry {
    size_t start, bytes; /* of its local header; of the TIFF */
};

/* What the local and the central header share. */
static void add_facts(struct download *download, size_t slice, struct entry entry, const char *name,
                      size_t extra_bytes)
{
    size_t data = entry.start + LOCAL_HEADER_BYTES + strlen(name);
    download_add_number(download, entry.start >= UINT32_MAX ? VERSION_ZIP64 : VERSION_PLAIN, 2);
    download_add_number(download, 0, 6); /* flags, method and time */
    download_add_number(download, FIRST_DAY, 2);
    download_add_checksum(download, slice, (struct range){data, data + entry.bytes});
    download_add_number(download, entry.bytes, 4);
    download_add_number(download, entry.bytes, 4);
    download_add_number(download, strlen(name), 2);
    download_add_number(download, extra_bytes, 2);
}

static void add_listing(struct download *download, size_t slice, struct entry entry,
                        const char *name)
{
    bool far = entry.start >= UINT32_MAX;
    download_add_bytes(download, "PK\1\2", 4);
    download_add_number(download, MADE_ON_UNIX | VERSION_ZIP64, 2);
    add_facts(download, slice, entry, name, far ? 12 : 0);
    download_add_number(download, 0, 6); /* comment, disk and inner attributes */
    download_add_number(download, (size_t)PLAIN_FILE << 16, 4);
    download_add_number(download, size_min(entry.start, UINT32_MAX), 4);
    download_add_bytes(download, name, strlen(name));
    if (far) {
        download_add_number(download, 1, 2); /* Zip64's field, and its length */
        download_add_number(download, 8, 2);
        download_add_number(download, entry.start, 8);
    }
}

static void add_end(struct download *download, size_t count, struct range listing)
{
    if (count >= UINT16_MAX || listing.end >= UINT32_MAX) {
        download_add_bytes(download, "PK\6\6", 4);
        download_add_number(download, 44, 8); /* the rest of this record */
        download_add_number(download, MADE_ON_UNIX | VERSION_ZIP64, 2);
        download_add_number(download, VERSION_ZIP64, 2);
        size_t facts[] = {0, count, count, range_length(listing), listing.begin};
        download_add_bytes(download, facts, sizeof facts);
        download_add_bytes(download, "PK\6\7\0\0\0\0", 8);
        download_add_number(download, listing.end, 8);
        download_add_number(download, 1, 4); /* disks */
    }
    download_add_bytes(download, "PK\5\6\0\0\0\0", 8);
    download_add_number(download, size_min(count, UINT16_MAX), 2);
    download_add_number(download, size_min(count, UINT16_MAX), 2);
    download_add_number(download, size_min(range_length(listing), UINT32_MAX), 4);
    download_add_number(download, size_min(listing.begin, UINT32_MAX), 4);
    download_add_number(download, 0, 2); /* comment */
}

static bool write_zip(struct download *download, const struct excerpt *excerpt, struct fault *fault)
{
    size_t count = excerpt->box.count[VOLUME_Z];
    struct entry *entries = memory_array(count, sizeof *entries);
    char name[TIFF_NAME_SIZE];
    bool ok = entries || FAIL_MEMORY(fault);
    for (size_t i = 0; ok && i < count; i++) {
        entries[i].start = download_size(download);
        ok = tiff_measure_slice(excerpt, i, &entries[i].bytes, fault);
        tiff_name_slice(name, excerpt, i);
        download_add_bytes(download, "PK\3\4", 4);
        add_facts(download, i, entries[i], name, 0);
        download_add_bytes(download, name, strlen(name));
        tiff_add_slice(download, excerpt, i);
    }
    size_t listing = download_size(download);
    for (size_t i = 0; ok && i < count; i++) {
        tiff_name_slice(name, excerpt, i);
        add_listing(download, i, entries[i], name);
    }
    add_end(download, count, (struct range){listing, download_size(download)});
    free(entries);
    return ok;
}

const struct result_format format_zip = {"zip", ".zip", "application/zip", .write = write_zip,
                                         .sequential = true};
