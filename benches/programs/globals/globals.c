/* Takes `size` steps of a random walk whose state is all in module-level variables. */
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static int64_t seed = 1, x, y, farthest;

static int64_t random_below(int64_t limit) {
    seed = seed * 48271 % 2147483647;
    return seed % limit;
}

static void step(void) {
    switch (random_below(4)) {
    case 0: x++; break;
    case 1: x--; break;
    case 2: y++; break;
    default: y--;
    }
    int64_t distance = llabs(x) + llabs(y);
    if (distance > farthest) farthest = distance;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    int64_t size = atoll(argv[1]);
    for (int64_t i = 0; i < size; i++) step();
    printf("%" PRId64 " %" PRId64 " %" PRId64 "\n", x, y, farthest);
    return 0;
}
