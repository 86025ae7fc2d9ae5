/* Counts the ways to place `size` queens, by backtracking. */
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static int64_t place(int64_t n, int64_t row, bool *columns, bool *rising, bool *falling) {
    if (row == n) return 1;
    int64_t solutions = 0;
    for (int64_t column = 0; column < n; column++) {
        int64_t up = row + column, down = row - column + n;
        if (columns[column] || rising[up] || falling[down]) continue;
        columns[column] = rising[up] = falling[down] = true;
        solutions += place(n, row + 1, columns, rising, falling);
        columns[column] = rising[up] = falling[down] = false;
    }
    return solutions;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    int64_t size = atoll(argv[1]);
    bool *columns = calloc(size, sizeof *columns);
    bool *rising = calloc(2 * size, sizeof *rising), *falling = calloc(2 * size, sizeof *falling);
    printf("%" PRId64 "\n", place(size, 0, columns, rising, falling));
    return 0;
}
