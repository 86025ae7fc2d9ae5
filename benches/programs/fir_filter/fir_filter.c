/* Runs 2,000 audio samples through a filter of eight taps, `size` times. */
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

static void apply(const i64 *samples, i64 n, const i64 *taps, i64 *out) {
    for (i64 i = 7; i < n; i++) {
        i64 total = 0;
        for (i64 k = 0; k < 8; k++) total += samples[i - k] * taps[k];
        out[i] = total >> 8;
    }
}

static i64 run(i64 size) {
    i64 *samples = random_ints(2000, 1, 65536), *taps = random_ints(8, 2, 64);
    i64 *out = calloc(2000, sizeof *out);
    for (i64 i = 0; i < 2000; i++) samples[i] -= 32768;
    for (i64 round = 0; round < size; round++) {
        apply(samples, 2000, taps, out);
        samples[round % 2000] = out[round * 13 % 2000] % 32768;
    }
    return sum(out, 2000);
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
