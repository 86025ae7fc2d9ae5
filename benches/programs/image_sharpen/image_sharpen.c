/* Blurs a 500 by 300 image of bytes and sharpens it with the difference, `size` times. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { WIDTH = 500, HEIGHT = 300 };

static uint8_t *noise(int count, int64_t seed) {
    uint8_t *pixels = malloc(count);
    for (int i = 0; i < count; i++) {
        seed = seed * 48271 % 2147483647;
        pixels[i] = seed % 256;
    }
    return pixels;
}

static void blur(const uint8_t *source, uint8_t *target, int width, int height) {
    for (int y = 1; y < height - 1; y++) {
        for (int x = 1; x < width - 1; x++) {
            int at = y * width + x;
            int above = source[at - width - 1] + 2 * source[at - width] + source[at - width + 1];
            int beside = source[at - 1] + 2 * source[at] + source[at + 1];
            int below = source[at + width - 1] + 2 * source[at + width] + source[at + width + 1];
            target[at] = (above + 2 * beside + below + 8) / 16;
        }
    }
}

static void sharpen(const uint8_t *source, const uint8_t *blurred, uint8_t *target, int count, int amount) {
    for (int i = 0; i < count; i++) {
        int detail = source[i] - blurred[i];
        int level = source[i] + (detail * amount >> 4);
        target[i] = level < 0 ? 0 : level > 255 ? 255 : level;
    }
}

static int64_t run(int64_t size) {
    int count = WIDTH * HEIGHT;
    uint8_t *image = noise(count, 1), *blurred = calloc(count, 1), *shown = calloc(count, 1);
    for (int64_t round = 0; round < size; round++) {
        blur(image, blurred, WIDTH, HEIGHT);
        sharpen(image, blurred, shown, count, 8 + round % 32);
        image[round * 131 % count] = shown[round * 977 % count];
    }
    int64_t hash = 0;
    for (int i = 0; i < count; i++) hash = (hash * 31 + shown[i]) % 1000000007;
    return hash;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    printf("%" PRId64 "\n", run(atoll(argv[1])));
    return 0;
}
