#include "fuzz/runtime/run/image.h"

#include "fuzz/common/base/buffer.h"
#include "fuzz/runtime/libc/thread_locals.h"
#include "fuzz/runtime/os/bulk.h"
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/os/space.h"
#include "reference/model.h"

#include <sys/mman.h>
#include <unistd.h>

typedef void constructor(int argc, char **argv, char **environment);

#define SECTION(type, name)                             \
    extern type __start_##name[] __attribute__((weak)); \
    extern type __stop_##name[] __attribute__((weak))

SECTION(char, allocfuzz_text);
SECTION(char, allocfuzz_data);
SECTION(char, allocfuzz_bss);
SECTION(constructor *const, allocfuzz_init);
extern const image_facts allocfuzz_facts __attribute__((weak));

#define START(name) ((uintptr_t)__start_##name)
#define STOP(name) ((uintptr_t)__stop_##name)

/* Up to this, zeroing every byte is cheaper than asking the kernel to drop the pages. */
#define ZEROED_BYTES (2 * MIB)

const image_facts *image_build_facts(void) {
    static const image_facts none = {0};
    return &allocfuzz_facts != NULL ? &allocfuzz_facts : &none;
}

static image_variable variable_at(size_t index) {
    const uint64_t *const ends = image_build_facts()->numbers + image_build_facts()->constant_count;
    return (image_variable){(uintptr_t)ends[2 * index], (uintptr_t)ends[2 * index + 1]};
}

image_variable image_variable_near(uintptr_t address) {
    for (size_t i = 0; i < image_build_facts()->variable_count; i++) {
        const image_variable one = variable_at(i);
        if (address >= one.start - IMAGE_MARGIN_BYTES && address < one.end + IMAGE_MARGIN_BYTES) {
            return one;
        }
    }
    return (image_variable){0, 0};
}

static void poison_margins(void) {
    for (size_t i = 0; i < image_build_facts()->variable_count; i++) {
        const image_variable one = variable_at(i);
        shadow_set_inside(one.start - IMAGE_MARGIN_BYTES, one.start, SHADOW_RED_ZONE);
        shadow_set_inside(one.end, one.end + IMAGE_MARGIN_BYTES, SHADOW_RED_ZONE);
        if (one.end % SHADOW_GRANULE != 0) {
            shadow_allow(round_down(one.end, SHADOW_GRANULE), one.end);
        }
    }
}

uintptr_t image_damaged_margin(void) {
    for (size_t i = 0; !shadow_present && i < image_build_facts()->variable_count; i++) {
        const image_variable one = variable_at(i);
        for (size_t distance = 0; distance < IMAGE_MARGIN_BYTES; distance++) {
            const uintptr_t above = one.end + distance, below = one.start - 1 - distance;
            if ((*(const char *)above | *(const char *)below) != 0) {
                return *(const char *)above != 0 ? above : below;
            }
        }
    }
    return 0;
}

static void zero(uintptr_t start, uintptr_t end) {
    if (start < end) {
        raw_memset((void *)start, 0, end - start);
    }
}

/* Heaps fill from an end, and small variables gather there too. The middle of a large array is
 * seldom touched, so dropping it costs little. */
static void zero_bss(void) {
    const uintptr_t start = START(allocfuzz_bss), stop = STOP(allocfuzz_bss);
    if (stop - start <= ZEROED_BYTES + 128 * KIB) {
        zero(start, stop);
        return;
    }
    const uintptr_t first = round_up(start + 256 * KIB, space.page);
    const uintptr_t last = round_down(stop - 64 * KIB, space.page);
    zero(start, first);
    zero(last, stop);
    if (madvise((void *)first, last - first, MADV_DONTNEED) != 0) {
        zero(first, last);
    }
}

static byte_list initial_data;

void image_keep_word(uint32_t before, uint32_t initial) {
    typedef uint32_t __attribute__((may_alias)) word;
    const word *const now = (const word *)(void *)__start_allocfuzz_data;
    word *const saved = (word *)(void *)initial_data.items;
    const size_t count =
        saved != NULL ? (STOP(allocfuzz_data) - START(allocfuzz_data)) / sizeof(word) : 0;
    for (size_t i = 1; i < count; i++) {
        saved[i] = saved[i - 1] == before && saved[i] == initial && now[i] == UINT32_MAX ? now[i]
                                                                                         : saved[i];
    }
}

void image_reset(void) {
    static bool saved;
    const size_t size = STOP(allocfuzz_data) - START(allocfuzz_data);
    if (!saved) {
        saved = true;
        poison_margins();
        if (image_build_facts()->has_thread_state) {
            return; /* there will be no second heap in this process */
        }
        LIST_RESERVE(&initial_data, size + 1);
        raw_memmove(initial_data.items, __start_allocfuzz_data, size);
        return;
    }
    raw_memmove(__start_allocfuzz_data, initial_data.items, initial_data.items != NULL ? size : 0);
    zero_bss();
    thread_locals_reset();
}

void image_save(snapshot *saved) {
    snapshot_keep(saved, (snapshot_part){START(allocfuzz_data),
                                         STOP(allocfuzz_data) - START(allocfuzz_data)});
    bulk_visit_present((address_range){START(allocfuzz_bss), STOP(allocfuzz_bss)},
                       snapshot_keep_nonzero, saved);
    thread_locals_save(saved);
}

bool image_has_constructors(void) {
    return START(allocfuzz_init) != STOP(allocfuzz_init);
}

void image_construct(void) {
    static char *no_arguments[] = {NULL};
    for (uintptr_t at = START(allocfuzz_init); at < STOP(allocfuzz_init); at += sizeof(void *)) {
        constructor *const entry = *(constructor *const *)at;
        if (entry != NULL) {
            entry(0, no_arguments, environ);
        }
    }
}

bool image_holds_code(uintptr_t address) {
    return address >= START(allocfuzz_text) && address < STOP(allocfuzz_text);
}

static uintptr_t section_holding(uintptr_t start, size_t size) {
    if (model_within(start, size, START(allocfuzz_bss), STOP(allocfuzz_bss))) {
        return START(allocfuzz_bss);
    }
    if (model_within(start, size, START(allocfuzz_data), STOP(allocfuzz_data))) {
        return START(allocfuzz_data);
    }
    return thread_locals_holding(start, size);
}

bool image_holds_data(uintptr_t start, size_t size) {
    const image_variable near = size != 0 ? image_variable_near(start) : (image_variable){0, 0};
    return near.start != 0 ? model_within(start, size, near.start, near.end)
                           : section_holding(start, size) != 0;
}

size_t image_data_bytes(void) {
    return STOP(allocfuzz_bss) - START(allocfuzz_bss) + STOP(allocfuzz_data) -
           START(allocfuzz_data);
}

uintptr_t image_origin(uintptr_t address) {
    if (image_variable_near(address).start != 0) {
        return image_variable_near(address).start;
    }
    static shadow_object latest; /* the sanitizer's search is slow */
    if (latest.kind == NULL ||
        !model_within(address, 0, latest.start, latest.start + latest.size)) {
        latest = shadow_locate(address);
    }
    return latest.kind != NULL ? latest.start : section_holding(address, 0);
}

uint64_t image_fold_data(uint64_t value,
                         uint64_t (*fold)(uint64_t, uintptr_t start, uintptr_t end)) {
    value = fold(value, START(allocfuzz_data), STOP(allocfuzz_data));
    return thread_locals_fold(fold(value, START(allocfuzz_bss), STOP(allocfuzz_bss)), fold);
}
