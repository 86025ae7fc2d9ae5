/* Runs `size` generations of the game of life on a grid whose edges wrap. */
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

enum { WIDTH = 60, HEIGHT = 40 };
typedef int64_t Row[WIDTH];

static int64_t neighbours(Row *grid, int64_t x, int64_t y) {
    int64_t count = 0;
    for (int64_t dy = -1; dy <= 1; dy++) {
        for (int64_t dx = -1; dx <= 1; dx++) {
            if (dx != 0 || dy != 0) count += grid[(y + dy + HEIGHT) % HEIGHT][(x + dx + WIDTH) % WIDTH];
        }
    }
    return count;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    int64_t size = atoll(argv[1]), seed = 1, lived = 0;
    Row *grid = calloc(HEIGHT, sizeof *grid), *next = calloc(HEIGHT, sizeof *next);
    for (int64_t y = 0; y < HEIGHT; y++) {
        for (int64_t x = 0; x < WIDTH; x++) {
            seed = seed * 48271 % 2147483647;
            if (seed % 3 == 0) grid[y][x] = 1;
        }
    }
    for (int64_t generation = 0; generation < size; generation++) {
        for (int64_t y = 0; y < HEIGHT; y++) {
            for (int64_t x = 0; x < WIDTH; x++) {
                int64_t around = neighbours(grid, x, y);
                next[y][x] = around == 3 || (around == 2 && grid[y][x] == 1);
                lived += next[y][x];
            }
        }
        Row *old = grid;
        grid = next;
        next = old;
    }
    printf("%" PRId64 "\n", lived);
    return 0;
}
