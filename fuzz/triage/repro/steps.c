#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <allocfuzz/adapter.h>

#if WITH_OS
/* What the OS does during one step. */
enum { OS_NORMAL, OS_FAIL, OS_GAP, OS_FAIL_FIRST, OS_FAIL_LATER, OS_ODD_GAP, OS_BELOW, OS_ABOVE };
#endif
#if WITH_FREE_ALL
enum { OLDEST, NEWEST, SHUFFLED };
#endif
typedef struct {
    const char *name, *from;
    uint64_t size, count, alignment, first, second;
    unsigned order, every, sized, os, thread;
} step;

/* A step makes its calls and checks them. It is false if the allocator refuses. */
static __attribute__((unused)) bool take_step(int line, const char *kind, step asked);
#define STEP(kind, ...) take_step(__LINE__, kind, (step){__VA_ARGS__})
#if WITH_MALLOC
#define MALLOC(to, ...) STEP("malloc", .name = #to, .size = __VA_ARGS__)
#endif
#if WITH_CALLOC
#define CALLOC(to, n, ...) STEP("calloc", .name = #to, .count = n, .size = __VA_ARGS__)
#endif
#if WITH_ALIGNED_ALLOC
#define ALIGNED_ALLOC(to, n, ...) \
    STEP("aligned_alloc", .name = #to, .alignment = n, .size = __VA_ARGS__)
#endif
#if WITH_REALLOC
#define REALLOC(to, old, ...) STEP("realloc", .name = #to, .from = #old, .size = __VA_ARGS__)
#endif
#if WITH_FREE
#define FREE(old, ...) STEP("free", .name = #old, __VA_ARGS__)
#endif
#if WITH_MALLOC_AND_FREE
#define MALLOC_AND_FREE(...) STEP("malloc and free", .name = "NULL", .size = __VA_ARGS__)
#endif
#if WITH_FILL
#define FILL(to, ...) \
    STEP("fill", .name = #to, .size = __VA_ARGS__) /* malloc until nothing is left */
#endif
#if WITH_FREE_ALL
#define FREE_ALL(...) STEP("free_all", .order = __VA_ARGS__)
#endif
#if WITH_CALL
#define CALL(operation, n, ...) STEP("call", .name = #operation, .first = n, .second = __VA_ARGS__)
#endif
#if WITH_SUM
#define SUM(a, b) ((b) > UINT64_MAX - (a) ? UINT64_MAX : (a) + (b))
#endif
