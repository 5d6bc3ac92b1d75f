/* ---- Support. It never uses malloc or buffered output, which may be the code under test. ---- */

#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>
#if WITH_SYSCALL
#include <dlfcn.h>
#endif
#if WITH_THREADS
#include <pthread.h>
#include <semaphore.h>
#endif
#if WITH_CAPACITY
#include <sys/wait.h>
#endif

#define KIB ((uint64_t)1 << 10)
#define MIB (KIB << 10)
#define GIB (MIB << 10)
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define READ_WRITE (PROT_READ | PROT_WRITE)
#define ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE)
#define BYTE_AT(address) (*(volatile unsigned char *)(address))
#define UNWATCHED __attribute__((no_sanitize_address))
#if WITH_SYSCALL
#define REAL_SYSCALL (__extension__(long (*)(long, ...)) dlsym(RTLD_NEXT, "syscall"))
#else
#define REAL_SYSCALL syscall
#endif

#if WITH_ASAN
/* Weak, so that the file still builds without the sanitizer. */
void __asan_poison_memory_region(const volatile void *start, size_t size) __attribute__((weak));
void __asan_unpoison_memory_region(const volatile void *start, size_t size) __attribute__((weak));
void *__asan_region_is_poisoned(void *start, size_t size) __attribute__((weak));
const char *__asan_default_options(void);

const char *__asan_default_options(void) {
    return "detect_leaks=0:allocator_may_return_null=1";
}

static void set_poison(uintptr_t start, uintptr_t end, bool poisoned) {
    if (__asan_poison_memory_region != NULL && start < end) {
        (poisoned ? __asan_poison_memory_region : __asan_unpoison_memory_region)((void *)start,
                                                                                 end - start);
    }
}

static bool is_poisoned(uintptr_t start, size_t size) {
    return __asan_region_is_poisoned != NULL && __asan_region_is_poisoned((void *)start, size);
}
#endif

static struct {
    allocfuzz_adapter adapter;
    allocfuzz_env env;
    void *heap;
    size_t page;
    step now;
    const char *doing;
    int line;     /* of the step; 0 before and after the steps */
    bool probing; /* the calls are a leak check's own */
    bool in_call, asked_os;
    uint64_t calls, successes, live_bytes;
    size_t first_size;
} run;

static __attribute__((noreturn)) void stop(int status, const char *text) {
    const ssize_t written = write(STDERR_FILENO, text, strlen(text));
    (void)written;
#if WITH_EXIT
    for (;;) {
        REAL_SYSCALL(SYS_exit_group, status);
    }
#else
    _exit(status);
#endif
}

static __attribute__((noreturn, format(printf, 2, 3))) void fail(const char *kind,
                                                                 const char *format, ...) {
    char why[700], where[32] = "", text[1000];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(why, sizeof why, format, arguments);
    va_end(arguments);
    if (run.line != 0) {
        snprintf(where, sizeof where, " on line %d", run.line);
    }
    snprintf(text, sizeof text, "FAIL %s, in %s%s: %s\n", kind, run.doing, where, why);
    stop(1, text);
}

static void on_signal(int number) {
    if (number == SIGALRM) {
        fail("hang", "the call does not return");
    }
    fail("crash", "it dies of signal %d", number);
}

static void catch_signals(void) {
    static char stack[1 << 16];
#if WITH_ASAN
    static const int numbers[] = {SIGALRM}; /* the sanitizer says more about the others */
#else
    static const int numbers[] = {SIGALRM, SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP};
#endif
    const stack_t spare = {.ss_sp = stack, .ss_size = sizeof stack};
    const struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_ONSTACK};
    sigaltstack(&spare, NULL);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        sigaction(numbers[i], &action, NULL);
    }
}

/* Copying gigabytes, or comparing each of many blocks with every other, is slow but not wrong. */
static void start_clock(uint64_t bytes) {
    const uint64_t patience = MIN(1 + run.successes * run.successes / 20000000, 10);
    alarm(
        (unsigned)(HANG_SECONDS * patience + (MIN(bytes, 4 * GIB) + run.live_bytes) / (128 * MIB)));
}

static uintptr_t round_down(uintptr_t value, uintptr_t unit) {
    return value & ~(unit - 1);
}

static uintptr_t round_up(uintptr_t value, uintptr_t unit) {
    return round_down(value + unit - 1, unit);
}

static uint64_t sum(uint64_t a, uint64_t b) {
    return a + b < a ? UINT64_MAX : a + b;
}

static uint64_t product(uint64_t a, uint64_t b) {
    return b != 0 && a > UINT64_MAX / b ? UINT64_MAX : a * b;
}

static uint64_t random_next(uint64_t *state) {
    *state += 0x9e3779b97f4a7c15U;
    uint64_t bits = (*state ^ *state >> 31) * 0x9e3779b97f4a7c15U + 0x632be59bd9b4e019U;
    bits = (bits ^ bits >> 32) * 0xd6e8feb86659fd93U;
    return bits ^ bits >> 29;
}

static uint64_t random_below(uint64_t *state, uint64_t bound) {
    return (random_next(state) >> 32) * bound >> 32;
}

static void *real_mmap(uintptr_t address, size_t size, long protection, long flags) {
#ifdef SYS_mmap2
    return (void *)REAL_SYSCALL(SYS_mmap2, address, size, protection, flags, -1L, 0L);
#else
    return (void *)REAL_SYSCALL(SYS_mmap, address, size, protection, flags, -1L, 0L);
#endif
}

/* Zeroed room for this file's own records. Only the pages that are used cost anything. */
static void *reserve(size_t size) {
    void *const room = real_mmap(0, size, READ_WRITE, ANONYMOUS);
    if (room == MAP_FAILED) {
        stop(2, "cannot reserve memory for the checks\n");
    }
    return room;
}

static bool is_static_data(uintptr_t start, size_t size) {
    extern char __data_start[], _end[];
    return start >= (uintptr_t)__data_start && start <= (uintptr_t)_end &&
           size <= (uintptr_t)_end - start;
}

#if WITH_RANDOM
static uint64_t chance;

static long same_random(void) {
    return (long)(random_next(&chance) >> 33);
}

static long same_getrandom(void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) {
        ((unsigned char *)bytes)[i] = (unsigned char)random_next(&chance);
    }
    return (long)size;
}

static int same_getentropy(void *bytes, size_t size) {
    same_getrandom(bytes, size);
    return 0;
}
#endif

static void caught_exit(int status) {
    fail("crash", "it calls exit(%d)", status);
}

static int do_nothing(void) {
    return 0;
}
