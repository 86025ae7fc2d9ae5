/* Counts the levels of 4,000 pixels and maps them through the running totals, `size` times. */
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
    i64 *image = random_ints(4000, 1, 256), *even = calloc(4000, sizeof *even);
    for (i64 round = 0; round < size; round++) {
        i64 counts[256] = {0};
        for (i64 i = 0; i < 4000; i++) counts[image[i]] += 1;
        for (i64 level = 1; level < 256; level++) counts[level] += counts[level - 1];
        for (i64 i = 0; i < 4000; i++) even[i] = counts[image[i]] * 255 / 4000;
        image[round % 4000] = even[round * 11 % 4000];
    }
    return sum(even, 4000);
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
