/* Spreads heat along a bar of 2,000 floats for `size` steps, at module level. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

typedef int64_t i64;

static i64 *random_ints(i64 count, i64 seed, i64 limit) {
    i64 *values = malloc(count * sizeof *values);
    for (i64 i = 0; i < count; i++) {
        seed = seed * 48271 % 2147483647;
        values[i] = seed % limit;
    }
    return values;
}

static i64 sum(const i64 *values, i64 count) {
    i64 total = 0;
    for (i64 i = 0; i < count; i++) total += values[i];
    return total;
}

static i64 run(i64 size) {
    i64 *levels = random_ints(2000, 1, 1000);
    double *heat = malloc(2000 * sizeof *heat), *after = malloc(2000 * sizeof *after);
    for (i64 i = 0; i < 2000; i++) after[i] = heat[i] = levels[i];
    for (i64 round = 0; round < size; round++) {
        for (i64 i = 1; i < 1999; i++) {
            after[i] = heat[i] + 0.2 * (heat[i - 1] - 2.0 * heat[i] + heat[i + 1]);
        }
        double *old = heat;
        heat = after;
        after = old;
    }
    for (i64 i = 0; i < 2000; i++) levels[i] = heat[i] * 1000.0;
    return sum(levels, 2000);
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
