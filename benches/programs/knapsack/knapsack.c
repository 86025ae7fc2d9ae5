/* Packs the most valuable of `size` items into a knapsack that holds ten times that weight. */
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static int64_t best_value(const int64_t *weights, const int64_t *values, int64_t items, int64_t capacity) {
    int64_t *best = calloc(capacity + 1, sizeof *best);
    for (int64_t item = 0; item < items; item++) {
        int64_t weight = weights[item], value = values[item];
        for (int64_t room = capacity; room >= weight; room--) {
            int64_t taken = best[room - weight] + value;
            if (taken > best[room]) best[room] = taken;
        }
    }
    return best[capacity];
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    int64_t size = atoll(argv[1]), seed = 1;
    int64_t *weights = malloc(size * sizeof *weights), *values = malloc(size * sizeof *values);
    for (int64_t item = 0; item < size; item++) {
        seed = seed * 48271 % 2147483647;
        weights[item] = seed % 97 + 1;
        values[item] = seed % 1009 + 1;
    }
    printf("%" PRId64 "\n", best_value(weights, values, size, size * 10));
    return 0;
}
