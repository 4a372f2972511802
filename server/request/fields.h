/* The table of every field of a job request, and ways to find one in it. */
#ifndef RIPGD_SERVER_REQUEST_FIELDS_H
#define RIPGD_SERVER_REQUEST_FIELDS_H

#include "server/request/job_request.h"
#include "solver/base/fault.h"

enum { POINTER_BYTES = 128 };

/* Its first row is the request itself. field_next leads through all, the geometry's too, with each
 * object before its members, and gives NULL after the last. */
extern const struct field request_fields[];
const struct field *field_next(const struct field *field);
#define FOR_EACH_FIELD(name)                                                                       \
    for (const struct field *(name) = request_fields; (name); (name) = field_next(name))

/* By its pointer, or by the offset of its member; NULL if there is none. */
const struct field *field_at(const char *pointer);
const struct field *field_placed(size_t offset);
#define FIELD_OF(member) field_placed(offsetof(struct job_request, member))

/* As FAIL_FIELD, with the member to blame. */
#define FAIL_MEMBER(fault, member, ...) FAIL_FIELD(fault, FIELD_OF(member)->pointer, __VA_ARGS__)

const char *field_name(const struct field *field);
const char *field_dotted(const struct field *field, char buffer[POINTER_BYTES]); /* solver.step */
bool field_is_child(const struct field *field, const struct field *parent);

/* The word's position among the field's, whatever its case and blanks; or −1. `word` may be NULL.
 */
int field_word_index(const struct field *field, const char *word);

/* Stores the word at that position in the field's member; and the word that a request holds there,
 * or NULL. */
void field_put_word(const struct field *field, size_t index, void *cell);
const char *field_word_in(const struct field *field, const struct job_request *request);

static inline enum origin field_origin(const struct field *field, const struct job_request *request)
{
    return field->cell ? request->origins[field->offset / ORIGIN_STEP] : ORIGIN_ABSENT;
}

#endif
