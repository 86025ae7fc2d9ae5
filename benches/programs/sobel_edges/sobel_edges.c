/* Marks the edges in an image of 40 rows of 120 pixels, `size` times. */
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

static void mark(i64 **image, i64 **edges, i64 height, i64 width, i64 threshold) {
    for (i64 y = 1; y < height - 1; y++) {
        const i64 *above = image[y - 1], *row = image[y], *below = image[y + 1];
        for (i64 x = 1; x < width - 1; x++) {
            i64 left = above[x - 1] + 2 * row[x - 1] + below[x - 1];
            i64 right = above[x + 1] + 2 * row[x + 1] + below[x + 1];
            i64 top = above[x - 1] + 2 * above[x] + above[x + 1];
            i64 bottom = below[x - 1] + 2 * below[x] + below[x + 1];
            edges[y][x] = llabs(right - left) + llabs(bottom - top) > threshold ? 255 : 0;
        }
    }
}

static i64 run(i64 size) {
    i64 *image[40], *edges[40], total = 0;
    for (i64 y = 0; y < 40; y++) {
        image[y] = random_ints(120, y + 1, 256);
        edges[y] = calloc(120, sizeof(i64));
    }
    for (i64 round = 0; round < size; round++) {
        mark(image, edges, 40, 120, 300 + round % 400);
        total += sum(edges[round % 40], 120);
    }
    return total;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
