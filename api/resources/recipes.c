/* Recipes, and the job that an upload asks for by naming one. */
#include "server/recipes/recipes.h"

#include "api/resources/resources.h"
#include "server/runtime/problem.h"

bool recipe_get(struct request *request, struct fault *fault)
{
    json_t *fields = recipes_get(request->service, request->item, fault);
    return fields && reply_json(request, MHD_HTTP_OK, fields, fault);
}

bool recipe_show(struct request *request, struct fault *fault)
{
    return recipe_get(request, fault) || fault->kind == FAULT_NOT_FOUND ||
           fault->kind == FAULT_DAMAGED;
}

bool recipe_put(struct request *request, struct fault *fault)
{
    bool created = false;
    json_t *order = request_json(request, fault);
    json_t *fields =
        order ? recipes_put(request->service, request->item, order, &created, fault) : NULL;
    json_decref(order);
    return fields && reply_json(request, created ? MHD_HTTP_CREATED : MHD_HTTP_OK, fields, fault);
}

bool recipe_remove(struct request *request, struct fault *fault)
{
    return recipes_delete(request->service, request->item, fault) &&
           reply_empty(request, MHD_HTTP_NO_CONTENT, fault);
}

bool recipe_list(struct request *request, struct fault *fault)
{
    struct page page = {.after = query_text(&request->query, "after")};
    json_t *list = resources_limit(request, &page.limit, fault)
                       ? recipes_list(request->service, page, fault)
                       : NULL;
    return list && reply_json(request, MHD_HTTP_OK, list, fault);
}

bool recipe_check(const struct request *request, const char *name, struct fault *fault)
{
    return !name || database_done(recipes_need(request->service, name, fault));
}

bool recipe_expect_scan(struct request *request, struct fault *fault)
{
    return recipe_check(request, query_text(&request->query, "recipe"), fault) &&
           request_expect_file(request, fault);
}

json_t *recipe_start_job(const struct request *request, const char *dataset, const char *name,
                         struct fault *refusal)
{
    char id[ID_SIZE];
    refusal->kind = FAULT_NONE;
    struct fault fault;
    if (queue_submit_first(request->queue, dataset, name, id, &fault)) {
        return json_pack("{ss}", "job", id);
    }
    *refusal = fault;
    return json_pack("{sn so}", "job", "job_error", problem_describe(refusal));
}
