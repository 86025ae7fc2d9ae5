/* Takes the table-driven CRC-32 of a 4 KiB buffer `size` times, changing a byte each time. */
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static uint32_t table[256];

static uint32_t crc32(const uint8_t *bytes, size_t length) {
    uint32_t crc = 0xFFFFFFFF;
    for (size_t i = 0; i < length; i++) crc = table[(crc ^ bytes[i]) & 0xFF] ^ (crc >> 8);
    return crc ^ 0xFFFFFFFF;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    int64_t size = atoll(argv[1]);
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xEDB88320 ^ (crc >> 1) : crc >> 1;
        table[byte] = crc;
    }
    uint8_t bytes[4096];
    for (int i = 0; i < 4096; i++) bytes[i] = i * i % 251;
    uint32_t crc = 0;
    for (int64_t round = 0; round < size; round++) {
        crc = crc32(bytes, sizeof bytes);
        bytes[round % 4096] = crc & 0xFF;
    }
    printf("%" PRIu32 "\n", crc);
    return 0;
}
