/* Mixes three tracks of 4,410 16-bit samples with saturation, and finds the peak, `size` times. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { SAMPLES = 4410 };

static int16_t *noise(int count, int64_t seed) {
    int16_t *samples = malloc(count * sizeof *samples);
    for (int i = 0; i < count; i++) {
        seed = seed * 48271 % 2147483647;
        samples[i] = seed % 60001 - 30000;
    }
    return samples;
}

/* The gains are in 4,096ths. */
static void mix(const int16_t *voice, const int16_t *music, const int16_t *effects, int16_t *out,
                int count, int voice_gain, int music_gain) {
    for (int i = 0; i < count; i++) {
        int level = ((voice[i] * voice_gain + music[i] * music_gain) >> 12) + effects[i] / 3;
        out[i] = level < -32768 ? -32768 : level > 32767 ? 32767 : level;
    }
}

static int peak(const int16_t *samples, int count) {
    int loudest = 0;
    for (int i = 0; i < count; i++) {
        int level = abs(samples[i]);
        if (level > loudest) loudest = level;
    }
    return loudest;
}

static void run(int64_t size) {
    int16_t *voice = noise(SAMPLES, 1), *music = noise(SAMPLES, 2), *effects = noise(SAMPLES, 3);
    int16_t *out = calloc(SAMPLES, sizeof *out);
    int64_t peaks = 0;
    for (int64_t round = 0; round < size; round++) {
        mix(voice, music, effects, out, SAMPLES, round * 37 % 4096, 1024 + round % 2048);
        peaks += peak(out, SAMPLES);
        voice[round % SAMPLES] = out[round * 7 % SAMPLES];
    }
    int64_t hash = 0;
    for (int i = 0; i < SAMPLES; i++) hash = (hash * 31 + out[i] + 32768) % 1000000007;
    printf("%" PRId64 " %" PRId64 "\n", peaks, hash);
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    run(atoll(argv[1]));
    return 0;
}
