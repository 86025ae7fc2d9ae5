/* Counts the ways to pay each sum up to 3,000 with `size` kinds of coin, modulo a prime. */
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
    i64 *ways = calloc(3001, sizeof *ways), *coins = random_ints(size, 1, 500);
    ways[0] = 1;
    for (i64 kind = 0; kind < size; kind++) {
        for (i64 amount = coins[kind] + 1; amount <= 3000; amount++) {
            ways[amount] = (ways[amount] + ways[amount - coins[kind] - 1]) % 1000000007;
        }
    }
    return sum(ways, 3001);
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
