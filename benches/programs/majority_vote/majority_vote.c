/* Lets each cell of a 64 by 64 grid follow its neighbours, for `size` generations. */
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

static void vote(const i64 *grid, i64 *next, i64 side) {
    for (i64 y = 1; y < side - 1; y++) {
        for (i64 x = 1; x < side - 1; x++) {
            i64 votes = 0;
            for (i64 dy = -1; dy <= 1; dy++) {
                for (i64 dx = -1; dx <= 1; dx++) votes += grid[(y + dy) * side + x + dx];
            }
            next[y * side + x] = votes == 4 || votes > 5;
        }
    }
}

static i64 run(i64 size) {
    i64 *grid = random_ints(4096, 1, 2), *next = random_ints(4096, 1, 2);
    for (i64 round = 0; round < size; round++) {
        vote(grid, next, 64);
        i64 *old = grid;
        grid = next;
        next = old;
        grid[round * 31 % 4096] ^= 1;
    }
    return sum(grid, 4096);
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
