#include "solver/method/methods.h"

enum {
    RIPG = METHOD_TAKES_BLOCKS | METHOD_TAKES_WIDE_BLOCKS | METHOD_TAKES_RELAXATION |
           METHOD_TAKES_GRADIENT
};

static const struct method_kind methods[] = {
    [METHOD_RIPG1] = {"ripg1", false, RIPG},
    [METHOD_RIPG2] = {"ripg2", false, RIPG},
    [METHOD_IPG2] = {"ipg2", false, METHOD_TAKES_BLOCKS},
    [METHOD_PDHG] = {"pdhg", false, 0},
    [METHOD_FBP] = {"fbp", true, 0},
};

const struct method_kind *method_kind(enum method method)
{
    return &methods[method];
}

const char *method_name(size_t index)
{
    return index < sizeof methods / sizeof *methods ? methods[index].name : NULL;
}
