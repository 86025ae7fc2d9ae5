/* Finds the shortest paths between all pairs of 150 places, for `size` maps. */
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

static void shorten(i64 **far, i64 n) {
    for (i64 k = 0; k < n; k++) {
        for (i64 i = 0; i < n; i++) {
            for (i64 j = 0; j < n; j++) {
                if (far[i][k] + far[k][j] < far[i][j]) far[i][j] = far[i][k] + far[k][j];
            }
        }
    }
}

static i64 run(i64 size) {
    i64 *far[150], total = 0;
    for (i64 round = 0; round < size; round++) {
        for (i64 row = 0; row < 150; row++) far[row] = random_ints(150, (row + 1) * 1000 + round, 10000);
        shorten(far, 150);
        for (i64 row = 0; row < 150; row++) {
            total += sum(far[row], 150);
            free(far[row]);
        }
    }
    return total;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
