/* Scrambles 2,000 keys with a 32-bit hash and xors the results, `size` times. */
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

static i64 mix(i64 key) {
    key = (key ^ key >> 16) * 0x45D9F3B & 0xFFFFFFFF;
    key = (key ^ key >> 16) * 0x45D9F3B & 0xFFFFFFFF;
    return key ^ key >> 16;
}

static i64 run(i64 size) {
    i64 *keys = random_ints(2000, 1, 1000000000), digest = 0;
    for (i64 round = 0; round < size; round++) {
        for (i64 i = 0; i < 2000; i++) digest ^= mix((keys[i] + i + round) & 0xFFFFFFFF);
    }
    return digest + sum(keys, 2000);
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
