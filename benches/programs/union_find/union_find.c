/* Counts the components of `size` random graphs with a disjoint-set forest. */
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

enum { NODES = 10000 };
typedef struct { int64_t parents[NODES], sizes[NODES]; } Forest;

static int64_t find(Forest *forest, int64_t node) {
    while (forest->parents[node] != node) {
        forest->parents[node] = forest->parents[forest->parents[node]];
        node = forest->parents[node];
    }
    return node;
}

static bool unite(Forest *forest, int64_t a, int64_t b) {
    a = find(forest, a);
    b = find(forest, b);
    if (a == b) return false;
    if (forest->sizes[a] < forest->sizes[b]) {
        int64_t smaller = a;
        a = b;
        b = smaller;
    }
    forest->parents[b] = a;
    forest->sizes[a] += forest->sizes[b];
    return true;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    int64_t size = atoll(argv[1]), components = 0, seed = 1;
    for (int64_t graph = 0; graph < size; graph++) {
        Forest *forest = malloc(sizeof *forest);
        for (int64_t node = 0; node < NODES; node++) {
            forest->parents[node] = node;
            forest->sizes[node] = 1;
        }
        components += NODES;
        for (int64_t edge = 0; edge < 2 * NODES; edge++) {
            seed = seed * 48271 % 2147483647;
            int64_t a = seed % NODES;
            seed = seed * 48271 % 2147483647;
            if (unite(forest, a, seed % NODES)) components--;
        }
        free(forest);
    }
    printf("%" PRId64 "\n", components);
    return 0;
}
