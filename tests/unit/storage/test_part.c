/* What only a caller in C sees of parts: their JSON, and the promises of save_part. */
#include <fcntl.h>
#include <unistd.h>

#include "storage/export/save.h"
#include "storage/result/result.h"
#include "tests/support/harness.h"

static struct fault fault;

static bool read_json(struct part *part, const char *text)
{
    json_t *object = json_loads(text, 0, NULL);
    ck_assert(object);
    bool ok = part_read_json(part, object, "/deliver", &fault);
    json_decref(object);
    return ok;
}

START_TEST(json_gives_a_cut_in_three_ways_and_points_at_a_mistake)
{
    struct part part;
    ASSERT_OK(read_json(&part, "{\"z\": 3, \"y\": \"2:\", \"x\": {\"stop\": 7}, \"bin\": 2,"
                               " \"type\": \"uint8\", \"min\": -0.1, \"max\": null, \"other\": 1}"),
              fault);
    struct range cut[] = {{3, 4}, {2, SIZE_MAX}, {0, 7}};
    ck_assert_mem_eq(part.cut, cut, sizeof cut);
    ck_assert(part.bin == 2 && part.type == PART_UINT8 && part.min == -0.1);
    ck_assert_double_nan(part.max);
    static const char *const wrong[] = {"{\"x\": {\"end\": 7}}", "{\"x\": [1, 2]}", "{\"x\": 1.5}"};
    for (size_t i = 0; i < 3; i++) {
        ck_assert(!read_json(&part, wrong[i]));
        ck_assert_str_eq(fault.pointer, "/deliver/x");
    }
}
END_TEST

START_TEST(saving_follows_no_link_and_can_be_interrupted)
{
    struct result *result =
        result_create("r.h5", &(struct result_layout){1, 2, 1, 1, 0, "mm", 0, 0}, &fault);
    ASSERT_OK(result && result_write_slice(result, 0, (float[]){1, 2, 3, 4}, &fault), fault);
    result_close(result);
    ck_assert_int_eq(symlink("elsewhere", "link"), 0);
    atomic_bool abandon = false;
    const char *format = (const char *[]){"h5", "npy", "tif", "zip", "tif-stack", "zarr"}[_i];
    struct save_order order = {"r.h5", &part_whole, format, AT_FDCWD, "link", &abandon};
    ck_assert(!save_part(&order, &fault) && fault.kind == FAULT_CONFLICT);
    ck_assert_int_ne(access("elsewhere", F_OK), 0);
    order.name = "new";
    ASSERT_OK(save_part(&order, &fault), fault);
    ck_assert(!save_part(&order, &fault) && fault.kind == FAULT_CONFLICT);
    order.name = "other";
    abandon = true;
    ck_assert(!save_part(&order, &fault) && fault.kind == FAULT_INTERRUPTED);
}
END_TEST

void test_suite(TCase *tests)
{
    tcase_add_test(tests, json_gives_a_cut_in_three_ways_and_points_at_a_mistake);
    tcase_add_loop_test(tests, saving_follows_no_link_and_can_be_interrupted, 0, 6);
}
