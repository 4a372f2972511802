/* What the parent and the ingest child agree on.
 *
 *   ripgd ingest INPUT OUTPUT ROOT SETTINGS
 *
 * ROOT is empty where links may not resolve, and SETTINGS is a JSON object. The child exits with 0
 * once the output is whole, having printed three things with spaces between: a lasting sinogram's
 * CRC-32 in eight hexadecimal digits, and the bytes and the SHA-256 of a folder's files. Otherwise
 * it prints a fault's name, a line feed and the detail on its standard output, which works on a
 * full disk too, and exits with INGEST_EXIT_REFUSED. */
#ifndef RIPGD_STORAGE_INGEST_PROTOCOL_H
#define RIPGD_STORAGE_INGEST_PROTOCOL_H

enum { INGEST_EXIT_REFUSED = 3 };

#endif
