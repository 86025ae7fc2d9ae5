/* Fades between two tracks of 2,000 samples into a new list, `size` times. */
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
    i64 *first = random_ints(2000, 1, 60000), *second = random_ints(2000, 2, 60000), total = 0;
    for (i64 i = 0; i < 2000; i++) first[i] -= 30000, second[i] -= 30000;
    for (i64 round = 0; round < size; round++) {
        i64 share = round % 100;
        i64 *mixed = malloc(2000 * sizeof *mixed), *clipped = malloc(2000 * sizeof *clipped);
        for (i64 i = 0; i < 2000; i++) mixed[i] = (first[i] * share + second[i] * (120 - share)) / 100;
        for (i64 i = 0; i < 2000; i++) {
            clipped[i] = mixed[i] > 32767 ? 32767 : mixed[i] < -32768 ? -32768 : mixed[i];
        }
        total += sum(clipped, 2000);
        free(mixed);
        free(clipped);
    }
    return total;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
