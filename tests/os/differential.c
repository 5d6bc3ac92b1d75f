/* Runs seeded sequences of calls on the simulated OS and on the real kernel, and compares results,
 * errno, contents and faults.
 *
 *     os_differential SEQUENCES [FIRST_SEED [cached]]
 */
#include "fuzz/runtime/os/os.h"
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/os/syscalls.h"
#include "tests/os/twins.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_STEPS = 24, WINDOW_BYTES = WINDOW_PAGES * PAGE };
#define REAL_WINDOW ((char *)0x180000000000)
#define LOW_WINDOW ((char *)0x50000000)

static sigjmp_buf escape;
static byte_list story;

void note(const char *format, ...) {
    char line[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    bytes_append_text(&story, line);
}

void require(bool holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "%s\nFAIL: %s\n", story.items, what);
        _exit(1);
    }
}

static void on_misuse(const char *call, const char *message) {
    (void)call, (void)message;
    siglongjmp(escape, 1);
}

static bool has_no_block(uintptr_t start, uintptr_t end, byte_list *name) {
    (void)start, (void)end, (void)name;
    return false;
}

static bool is_not_static(uintptr_t start, size_t size) {
    (void)start, (void)size;
    return false;
}

static bool is_not_foreign(uintptr_t address) {
    (void)address;
    return false;
}

static void on_full_cache(void) {
    require(false, "the page cache is full");
}

static void on_fault(int number) {
    siglongjmp(escape, number);
}

outcome call_on(int side, long number, const long arguments[6]) {
    static os_call terms;
    terms = (os_call){.allowance = UINT64_MAX};
    os_current = &terms;
    const int escaped = sigsetjmp(escape, 0);
    if (escaped != 0) {
        require(escaped == 1, "the simulation itself faults");
        return (outcome){.is_misuse = true};
    }
    const long value = side == SIMULATED ? os_syscall(number, arguments)
                                         : syscall(number, arguments[0], arguments[1], arguments[2],
                                                   arguments[3], arguments[4], arguments[5]);
    return (outcome){value, value == -1 ? errno : 0};
}

bool really_mapped(const char *start, size_t size) {
    return syscall(SYS_msync, start, size, MS_ASYNC) == 0;
}

/* As instrumented code meets it: poison leads to the ledger, and the rest to the MMU. Returns the
 * signal, or 0. */
static int access_byte(int side, volatile char *byte, bool writes, char *value) {
    const uintptr_t address = (uintptr_t)byte;
    if (side == SIMULATED && space_holds(address) &&
        (shadow_first_poisoned(address, address + 1, false) == address ||
         (space_caches(address) && page_cache_lacks(address)))) {
        if (!grants_cover(address, 1, GRANT_ANY, writes ? PROT_WRITE : PROT_READ)) {
            return SIGSEGV;
        }
        space_touch(address, 1);
    }
    const int fault = sigsetjmp(escape, 0);
    if (fault == 0 && writes) {
        *byte = *value;
    } else if (fault == 0) {
        *value = *byte;
    }
    return fault;
}

/* Some processors can run a page that they cannot read. */
static bool is_only_executable(const char *simulated) {
    const grant *const there = grants_at((uintptr_t)simulated);
    return there != NULL && there->asked == PROT_EXEC;
}

void compare_page(char *const page[SIDES], bool may_be_zero) {
    char first[SIDES] = {0};
    const int simulated = access_byte(SIMULATED, page[SIMULATED], false, &first[SIMULATED]);
    const int real = access_byte(REAL, page[REAL], false, &first[REAL]);
    if (simulated != real && !is_only_executable(page[SIMULATED])) {
        note("reading %p gives signal %d, and on Linux %d\n", (void *)page[SIMULATED], simulated,
             real);
        require(false, "a read faults on one side only");
    }
    if (simulated == 0 && real == 0 && !may_be_zero &&
        raw_memcmp(page[SIMULATED], page[REAL], PAGE) != 0) {
        note("at %p\n", (void *)page[SIMULATED]);
        require(false, "the contents differ");
    }
}

void write_page(char *const page[SIDES], size_t offset, char value) {
    const int simulated = access_byte(SIMULATED, page[SIMULATED] + offset, true, &value);
    require(simulated == access_byte(REAL, page[REAL] + offset, true, &value),
            "a write faults on one side only");
}

/* Each part of the simulated range keeps its pages in a way of its own. */
static char *choose_window(twins *self) {
    switch (rng_below(&self->random, 8)) {
    case 0:
        return LOW_WINDOW;
    case 1:
        return (char *)space.map_warm_start - WINDOW_BYTES / 2;
    case 2:
        return (char *)space.map_start + GIB;
    case 3:
        return (char *)(space_widen() ? space.vast_start : space.map_start) + GIB;
    case 4:
        self->is_of_break = true;
        return (char *)space.break_start;
    default:
        return (char *)space.map_warm_start + MIB;
    }
}

static void open_files(twins *self) {
    for (int side = 0; side < SIDES; side++) {
        char path[64];
        self->file[side] = memfd_create("twin", 0);
        require(ftruncate(self->file[side], (off_t)FILE_PAGES * PAGE) == 0, "no file can be made");
        for (off_t page = 0; page < FILE_PAGES; page += 3) {
            require(pwrite(self->file[side], &(char){(char)(page + 1)}, 1, page * PAGE) == 1,
                    "no file can be written");
        }
        snprintf(path, sizeof path, "/proc/self/fd/%d", self->file[side]);
        self->read_only_file[side] = open(path, O_RDONLY);
    }
}

static void compare_windows(const twins *self) {
    for (size_t page = 0; page < WINDOW_PAGES; page++) {
        /* The simulation lets nobody past the break, even in its last page. */
        if (!self->is_of_break || page != self->break_bytes / PAGE ||
            self->break_bytes % PAGE == 0) {
            compare_page(
                (char *[]){self->window[SIMULATED] + page * PAGE, self->window[REAL] + page * PAGE},
                self->may_be_zero[page]);
        }
    }
}

/* Returns how many steps both sides took alike. */
static unsigned run_sequence(uint64_t seed, bool *has_parted) {
    static const os_client client = {on_misuse, has_no_block,   is_not_static, NULL,
                                     NULL,      is_not_foreign, on_full_cache};
    twins self = {{hash_mix(seed, 0)}};
    story.count = 0;
    os_reset(&client, &(trace_system){0});
    self.window[SIMULATED] = choose_window(&self);
    const uintptr_t real_break = (uintptr_t)syscall(SYS_brk, 0);
    self.window[REAL] =
        self.is_of_break ? (char *)syscall(SYS_brk, round_up(real_break, PAGE)) : REAL_WINDOW;
    self.has_files = !space.is_cached && rng_one_in(&self.random, 2);
    if (self.has_files) {
        open_files(&self);
    }
    note("seed %" PRIu64 ", window %p\n", seed, (void *)self.window[SIMULATED]);
    const uint64_t wanted = 4 + rng_below(&self.random, MOST_STEPS - 3);
    unsigned steps = 0;
    for (; steps < wanted && !self.has_parted; steps++) {
        take_step(&self);
    }
    if (!self.has_parted) {
        compare_windows(&self);
    }
    syscall(SYS_munmap, REAL_WINDOW - MIB, 2 * MIB);
    syscall(SYS_brk, real_break);
    for (int side = 0; side < SIDES && self.has_files; side++) {
        close(self.file[side]);
        close(self.read_only_file[side]);
    }
    *has_parted = self.has_parted;
    return steps;
}

int main(int argc, char **argv) {
    const uint64_t count = argc > 1 ? strtoull(argv[1], NULL, 10) : 0;
    const uint64_t first = argc > 2 ? strtoull(argv[2], NULL, 10) : 1;
    const struct sigaction action = {.sa_handler = on_fault, .sa_flags = SA_NODEFER};
    sigaction(SIGSEGV, &action, NULL);
    sigaction(SIGBUS, &action, NULL);
    bytes_append_text(&story, "");
    os_init();
    if (argc > 3) {
        space_use_cache(on_full_cache);
        require(space.is_cached, "this build has no page cache");
    }
    uint64_t steps = 0, parted = 0;
    for (uint64_t seed = first; seed < first + count; seed++) {
        bool has_parted = false;
        steps += run_sequence(seed, &has_parted);
        parted += has_parted;
    }
    printf("%" PRIu64 " sequences agree over %" PRIu64 " steps; %" PRIu64
           " ended early at a choice of Linux's\n",
           count, steps, parted);
    story.count = 0;
    require(count != 0 && parted < count / 4 + 1, "too little was compared");
    fflush(stdout);
    _exit(0);
}
