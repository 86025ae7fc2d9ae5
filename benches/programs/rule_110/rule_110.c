/* Runs a cellular automaton of 2,000 cells in a row for `size` generations. */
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
    i64 *cells = random_ints(2000, 1, 2), *next = calloc(2000, sizeof *next), lived = 0;
    for (i64 round = 0; round < size; round++) {
        for (i64 i = 1; i < 1999; i++) {
            i64 pattern = cells[i - 1] * 4 + cells[i] * 2 + cells[i + 1];
            next[i] = (i64)110 >> pattern & 1;
            lived += next[i];
        }
        i64 *old = cells;
        cells = next;
        next = old;
    }
    return lived + sum(cells, 2000);
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
