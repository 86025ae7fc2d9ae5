/* Sorts `size` random numbers with a recursive quicksort. */
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static void quicksort(int64_t *xs, int64_t low, int64_t high) {
    if (low >= high) return;
    int64_t pivot = xs[(low + high) / 2], i = low, j = high;
    while (i <= j) {
        while (xs[i] < pivot) i++;
        while (xs[j] > pivot) j--;
        if (i <= j) {
            int64_t x = xs[i];
            xs[i++] = xs[j];
            xs[j--] = x;
        }
    }
    quicksort(xs, low, j);
    quicksort(xs, i, high);
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    int64_t size = atoll(argv[1]), seed = 1, hash = 0;
    int64_t *xs = malloc(size * sizeof *xs);
    for (int64_t i = 0; i < size; i++) xs[i] = seed = seed * 48271 % 2147483647;
    quicksort(xs, 0, size - 1);
    for (int64_t i = 0; i < size; i++) hash = (hash * 31 + xs[i]) % 1000000007;
    printf("%" PRId64 "\n", hash);
    return 0;
}
