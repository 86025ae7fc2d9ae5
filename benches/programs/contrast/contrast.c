/* Stretches the contrast of 4,000 pixels and clamps them, `size` times. */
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

static void stretch(const i64 *source, i64 *target, i64 n, i64 gain, i64 bias) {
    for (i64 i = 0; i < n; i++) {
        i64 level = ((source[i] - 128) * gain >> 6) + 128 + bias;
        if (level < 0) level = 0;
        else if (level > 255) level = 255;
        target[i] = level;
    }
}

static i64 run(i64 size) {
    i64 *image = random_ints(4000, 1, 256), *shown = calloc(4000, sizeof *shown);
    for (i64 round = 0; round < size; round++) {
        stretch(image, shown, 4000, 50 + round % 64, round % 9);
        image[round % 4000] = shown[round * 7 % 4000];
    }
    return sum(shown, 4000);
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
