#include "solver/sinogram/statistics.h"

#include <math.h>

#include "solver/base/memory.h"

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

float statistics_spread(float *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        values[i] = fabsf(values[i]);
    }
    return statistics_median(values, count) / 0.6745F; /* the median of |z| */
}

/* The window is kept sorted: a value that leaves makes room for the one that comes. */
void statistics_running_median(const float *values, size_t count, size_t reach, float *medians)
{
    float window[2 * STATISTICS_MOST_REACH + 1] = {0};
    size_t width = size_min(2 * reach + 1, count);
    for (size_t next = 0; next < count; next++) {
        size_t place = size_min(next, width - 1), filled = place + 1;
        while (next >= width && place > 0 && window[place] != values[next - width]) {
            place--;
        }
        for (; place + 1 < filled && window[place + 1] < values[next]; place++) {
            window[place] = window[place + 1];
        }
        for (; place > 0 && window[place - 1] > values[next]; place--) {
            window[place] = window[place - 1];
        }
        window[place] = values[next];
        size_t first = next + 1 == width ? 0 : next - width / 2;
        size_t stop = next + 1 == count ? count : next - width / 2 + 1;
        for (size_t i = first; next + 1 >= width && i < stop; i++) {
            medians[i] = window[width / 2];
        }
    }
}
