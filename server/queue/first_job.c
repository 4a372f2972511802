/* The job that comes with a dataset. */
#include "server/queue/queue.h"
#include "solver/base/text.h"

bool queue_submit_first(struct queue *queue, const char *dataset, const char *recipe,
                        char id[ID_SIZE], struct fault *fault)
{
    char key[2 * ID_SIZE];
    text_format(key, sizeof key, "first job of %s", dataset);
    struct submission submission = {0};
    json_t *request = json_pack("{ss ss*}", "dataset", dataset, "recipe", recipe);
    /* A known key is enough, even if the recipe was another then. */
    bool ok = (request || FAIL_MEMORY(fault)) &&
              (queue_submit(queue, request, key, &submission, fault) || submission.repeated);
    text_copy(id, ID_SIZE, ok ? submission.id : "");
    buffer_release(&submission.document);
    json_decref(request);
    return ok;
}
