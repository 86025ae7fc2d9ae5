/* Moves ripples over a 200 by 100 pond of single-precision floats, for `size` steps.
   As in the script, an expression is computed in doubles and rounded when it is stored. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { WIDTH = 200, HEIGHT = 100 };

static void accelerate(const float *level, float *speed, int width, int height, double tension) {
    for (int y = 1; y < height - 1; y++) {
        for (int x = 1; x < width - 1; x++) {
            int at = y * width + x;
            double around = (double)level[at - 1] + level[at + 1] + level[at - width] + level[at + width];
            speed[at] = speed[at] * 0.999 + (around - 4.0 * level[at]) * tension;
        }
    }
}

static void advance(float *level, const float *speed, int count) {
    for (int i = 0; i < count; i++) level[i] += speed[i];
}

static int64_t run(int64_t size) {
    int count = WIDTH * HEIGHT;
    float *level = calloc(count, sizeof *level), *speed = calloc(count, sizeof *speed);
    for (int i = 0; i < count; i++) level[i] = i * 7919 % 101 * 0.01;
    for (int64_t step = 0; step < size; step++) {
        level[(1 + step * 7 % (HEIGHT - 2)) * WIDTH + 1 + step * 13 % (WIDTH - 2)] += 0.5;
        accelerate(level, speed, WIDTH, HEIGHT, 0.2);
        advance(level, speed, count);
    }
    double energy = 0.0;
    for (int i = 0; i < count; i++) energy += (double)level[i] * level[i];
    return (int64_t)(energy * 1000000.0);
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
