/* The program behind calls.mtrace and calls*.valgrind. See README.md. */
#include <malloc.h>
#include <mcheck.h>
#include <stdint.h>
#include <stdlib.h>

int main(void) {
    volatile size_t huge = SIZE_MAX / 4;
    void *early = malloc(7);
    mtrace();
    void *a = malloc(24);
    void *b = calloc(4, 16);
    void *c = realloc(NULL, 1600);
    a = realloc(a, 5000);
    void *d = memalign(64, 100);
    void *e = aligned_alloc(128, 256);
    void *f = NULL;
    int wrong = posix_memalign(&f, 32, 40);
    void *g = valloc(10);
    void *empty = malloc(0);
    wrong |= malloc(huge) != NULL;
    wrong |= calloc(huge, 8) != NULL;
    wrong |= realloc(b, huge) != NULL;
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): a realloc that is refused frees nothing */
    wrong |= malloc_usable_size(b) < 64;
    wrong |= realloc(c, 0) != NULL;
    void *blocks[] = {NULL, a, b, d, e, f, g, empty, early};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) {
        free(blocks[i]);
    }
    muntrace();
    return wrong;
}
