#include "server/recipes/overlay.h"

#include "server/request/fields.h"

/* Turns "geometry": ID and "prepare": WORD into the objects that they are short for, where the
 * other side has members to merge with. A job's word for `prepare` replaces the recipe's whole. */
static bool spell_out(json_t *weaker, json_t *stronger)
{
    json_t *sides[] = {weaker, stronger};
    bool ok = true;
    for (size_t i = 0; ok && i < 2; i++) {
        json_t *id = json_object_get(sides[i], "geometry");
        ok = !json_is_string(id) || !json_is_object(json_object_get(sides[1 - i], "geometry")) ||
             json_object_set_new(sides[i], "geometry", json_pack("{sO}", "id", id)) == 0;
    }
    const struct field *prepare = field_at("/prepare");
    int word = field_word_index(prepare, json_string_value(json_object_get(weaker, "prepare")));
    return ok && (word < 0 || !json_is_object(json_object_get(stronger, "prepare")) ||
                  json_object_set_new(weaker, "prepare",
                                      json_loads(prepare->meanings[word], 0, NULL)) == 0);
}

json_t *recipe_overlay(const json_t *recipe, const json_t *request, struct fault *fault)
{
    if (!recipe) {
        return json_incref((json_t *)request);
    }
    json_t *merged = json_deep_copy(recipe), *own = json_deep_copy(request);
    bool ok =
        merged && own && spell_out(merged, own) && json_object_update_recursive(merged, own) == 0;
    json_decref(own);
    if (!ok) {
        json_decref(merged);
        fault_set_memory(fault);
        return NULL;
    }
    json_object_del(merged, "recipe");
    return merged;
}

json_t *recipe_request_of_job(const json_t *document, struct fault *fault)
{
    return recipe_overlay(json_object_get(json_object_get(document, "recipe"), "request"),
                          json_object_get(document, "request"), fault);
}
