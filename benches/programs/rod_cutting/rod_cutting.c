/* Finds the best price for a rod of each length up to 1,000, for `size` price lists. */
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

static void best_prices(const i64 *prices, i64 *best, i64 n) {
    for (i64 length = 1; length < n; length++) {
        i64 most = 0;
        for (i64 cut = 1; cut <= length; cut++) {
            i64 price = prices[cut] + best[length - cut];
            if (price > most) most = price;
        }
        best[length] = most;
    }
}

static i64 run(i64 size) {
    i64 *best = calloc(1001, sizeof *best), total = 0;
    for (i64 round = 1; round <= size; round++) {
        i64 *prices = random_ints(1001, round, 5000);
        best_prices(prices, best, 1001);
        total += sum(best, 1001);
        free(prices);
    }
    return total;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
