#include "server/runtime/problem.h"

json_t *problem_describe(const struct fault *fault)
{
    json_t *errors = fault->pointer[0]
                         ? json_pack("[{ssss}]", "pointer", fault->pointer, "detail", fault->detail)
                         : NULL;
    return json_pack("{ss+ ss so*}", "type", PROBLEM_TYPE_PREFIX, fault_name(fault->kind), "detail",
                     fault->detail, "errors", errors);
}
