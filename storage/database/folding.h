/* Finding a name whatever its case. SQLite's own lower() knows only ASCII. */
#ifndef RIPGD_STORAGE_DATABASE_FOLDING_H
#define RIPGD_STORAGE_DATABASE_FOLDING_H

#include <sqlite3.h>

/* Gives a connection mentions(NAME, PART), of two texts in UTF-8. Returns SQLite's code. */
int folding_register(sqlite3 *handle);

#endif
