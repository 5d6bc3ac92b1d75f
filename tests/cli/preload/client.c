/* A program for test_preload.py to run on the preloaded dl. Its argument names the scenario. */
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../allocator/expect.h"

enum { THREADS = 3, SLOTS = 64, FORKS = 40, DEADLOCK_SECONDS = 60 };

static void expect_aligned(void *block, size_t alignment, size_t size) {
    EXPECT(block != NULL && (uintptr_t)block % alignment == 0);
    EXPECT(malloc_usable_size(block) >= size);
    memset(block, 1, malloc_usable_size(block));
    free(block);
}

static void entry_points(void) {
    const size_t page = (size_t)getpagesize();
    const volatile size_t huge = SIZE_MAX, odd = 48;
    expect_aligned(aligned_alloc(256, 10), 256, 10);
    expect_aligned(memalign(odd, 10), 64, 10);
    expect_aligned(valloc(10), page, 10);
    expect_aligned(pvalloc(page + 1), page, 2 * page);
    expect_aligned(reallocarray(calloc(3, 5), 1000, 1000), 2 * sizeof(size_t), 1000000);
    EXPECT(pvalloc(huge) == NULL && errno == ENOMEM);
    EXPECT(aligned_alloc(odd, 10) == NULL && errno == EINVAL);
    EXPECT(reallocarray(NULL, huge / 2 + 2, 2) == NULL && errno == ENOMEM);
    EXPECT(memalign(huge, 10) == NULL && errno == EINVAL);
    EXPECT(malloc_usable_size(NULL) == 0);

    void *block = NULL;
    errno = 0;
    EXPECT(posix_memalign(&block, 2, 10) == EINVAL && posix_memalign(&block, odd, 10) == EINVAL);
    EXPECT(posix_memalign(&block, 64, huge) == ENOMEM && block == NULL && errno == 0);
    EXPECT(posix_memalign(&block, 64, 10) == 0 && (uintptr_t)block % 64 == 0);
    EXPECT(realloc(block, 0) == NULL); /* NOLINT(clang-analyzer-optin.portability.UnixAPI) */
}

static _Atomic(size_t *) shared_blocks[SLOTS];
static atomic_bool stop;

/* Blocks pass between threads. Each holds its length at both ends. */
static void exchange_block(unsigned *seed) {
    const size_t words = 1 + (size_t)rand_r(seed) % 500;
    size_t *const block = malloc(words * sizeof *block);
    EXPECT(block != NULL);
    block[0] = block[words - 1] = words;
    size_t *const old = atomic_exchange(&shared_blocks[rand_r(seed) % SLOTS], block);
    EXPECT(old == NULL || old[old[0] - 1] == old[0]);
    free(old);
}

static void *churn(void *seed) {
    while (!stop) {
        exchange_block(seed);
    }
    return NULL;
}

static void allocate_in_fork_handler(void) {
    expect_aligned(malloc(100), sizeof(size_t), 100);
}

/* Registered before the library's own, so these run while it holds its lock. */
static void register_fork_handlers(void) {
    EXPECT(pthread_atfork(allocate_in_fork_handler, allocate_in_fork_handler,
                          allocate_in_fork_handler) == 0);
}
__attribute__((section(".preinit_array"),
               used)) static void (*const early)(void) = register_fork_handlers;

static void threads_and_fork(void) {
    alarm(DEADLOCK_SECONDS);
    pthread_t threads[THREADS];
    unsigned seeds[THREADS];
    for (unsigned i = 0; i < THREADS; i++) {
        seeds[i] = i;
        EXPECT(pthread_create(&threads[i], NULL, churn, &seeds[i]) == 0);
    }
    for (unsigned seed = 0, i = 0; i < FORKS; i++) {
        const pid_t child = fork();
        EXPECT(child >= 0);
        alarm(DEADLOCK_SECONDS);
        for (unsigned call = 0; call < 500; call++) {
            exchange_block(&seed);
        }
        if (child == 0) {
            _exit(0);
        }
        int status;
        EXPECT(waitpid(child, &status, 0) == child && status == 0);
    }
    stop = true;
    for (unsigned i = 0; i < THREADS; i++) {
        EXPECT(pthread_join(threads[i], NULL) == 0);
    }
}

/* The allocator never looks at the damaged header again, so only a walk can notice. */
static void overflow(void) {
    static char *blocks[3];
    for (size_t i = 0; i < 3; i++) {
        blocks[i] = malloc(5000);
        EXPECT(blocks[i] != NULL);
    }
    memset(blocks[0], 0xff, malloc_usable_size(blocks[0]) + sizeof(size_t));
    for (size_t i = 0; i < 10; i++) {
        free(malloc(5000));
    }
}

int main(int argc, char **argv) {
    EXPECT(argc == 2);
    if (strcmp(argv[1], "entry-points") == 0) {
        entry_points();
    } else if (strcmp(argv[1], "threads-and-fork") == 0) {
        threads_and_fork();
    } else {
        EXPECT(strcmp(argv[1], "overflow") == 0);
        overflow();
    }
    return 0;
}
