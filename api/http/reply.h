/* Making a request's reply. Those that return bool are false, with the fault filled, only if memory
 * runs out. */
#ifndef RIPGD_API_HTTP_REPLY_H
#define RIPGD_API_HTTP_REPLY_H

#include "api/http/request.h"
#include "storage/base/buffer.h"

#define TYPE_JSON "application/json"

/* Takes over `response`, which may be NULL. So may `type`. */
bool reply_with(struct request *request, unsigned status, const char *type,
                struct MHD_Response *response, struct fault *fault);

bool reply_empty(struct request *request, unsigned status, struct fault *fault);

/* Takes over the buffer's bytes. A 200 gets an ETag. */
bool reply_buffer(struct request *request, unsigned status, const char *type, struct buffer *body,
                  struct fault *fault);

/* Takes over `value`, which may be NULL. */
bool reply_json(struct request *request, unsigned status, json_t *value, struct fault *fault);

/* {"items": [...], "next": ...} from up to limit + 1 rows, which it takes over; NULL is a failure
 * that has filled the fault. */
typedef void reply_item_writer(struct request *request, const json_t *row, struct buffer *body);
bool reply_page(struct request *request, json_t *rows, size_t limit, reply_item_writer *write_item,
                struct fault *fault);

/* Adds a header to the reply that has been made, and returns true. */
__attribute__((format(printf, 3, 4))) bool reply_header(struct request *request, const char *name,
                                                        const char *format, ...);

/* Takes back the reply, if there is one. */
void reply_drop(struct request *request);

/* Replaces the reply by the fault's problem+json. */
void reply_fault(struct request *request, const struct fault *fault);

/* The same for a refusal that only HTTP knows, such as 401 or 416. `name` ends the problem's type.
 * Returns true, since a reply has been made. */
__attribute__((format(printf, 4, 5))) bool reply_refusal(struct request *request, unsigned status,
                                                         const char *name, const char *format, ...);

#endif
