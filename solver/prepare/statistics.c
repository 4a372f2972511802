#include "solver/prepare/statistics.h"

#include <math.h>

/* Hoare's selection: afterwards nothing before `rank` is greater, and nothing after it is less. */
static float select_rank(float *values, size_t count, size_t rank)
{
    ptrdiff_t low = 0;
    ptrdiff_t high = (ptrdiff_t)count - 1;
    while (low < high) {
        float pivot = values[rank];
        ptrdiff_t up = low;
        ptrdiff_t down = high;
        while (up <= down) {
            while (values[up] < pivot) {
                up++;
            }
            while (pivot < values[down]) {
                down--;
            }
            if (up <= down) {
                float moved = values[up];
                values[up++] = values[down];
                values[down--] = moved;
            }
        }
        low = down < (ptrdiff_t)rank ? up : low;
        high = (ptrdiff_t)rank < up ? down : high;
    }
    return values[rank];
}

float statistics_quantile(float *values, size_t count, double share)
{
    return select_rank(values, count, (size_t)lround(share * (double)(count - 1)));
}

float statistics_median(float *values, size_t count)
{
    float upper = select_rank(values, count, count / 2);
    if (count % 2) {
        return upper;
    }
    float lower = values[0];
    for (size_t i = 1; i < count / 2; i++) {
        lower = values[i] > lower ? values[i] : lower;
    }
    return lower / 2 + upper / 2;
}
