/* Where mappings go. Like Linux, it takes the highest hole that fits, but it leaves an unmapped
 * page on both sides unless the trace asks for a neighbour. */
#include "fuzz/runtime/os/internal.h"

/* Above this size, page faults for what is touched cost less than zeroing it all. */
#define WARM_MAPPING_BYTES (2 * MIB)
/* Leaves room for os=above. */
#define HEADROOM_BYTES (4 * MIB)

enum { GAP_PAGES = 5, FEW_GRANTS = 64, VAST_POWER = 46 };

/* Above any program that is linked at a set address, and below the sanitizer's shadow. */
static const address_range LOW_ADDRESSES = {0x60000000, 0x7ff00000};

static uintptr_t ceiling(void) {
    return space.map_end - HEADROOM_BYTES;
}

void placement_reset(void) {
    os_now.search_from = ceiling();
}

void placement_note_free(uintptr_t end) {
    const uintptr_t above = whole_pages(end) + os_now.page;
    os_now.search_from = (uintptr_t)min_of(max_of(os_now.search_from, above), ceiling());
}

bool placement_is_free(uintptr_t start, size_t size) {
    const uintptr_t end = start >= space.vast_start ? space.vast_end : space.map_end;
    return start >= space.map_start && start < end && size <= end - start &&
           !grants_any_in(start, start + size);
}

static uintptr_t highest_hole_in(address_range zone, size_t size, size_t alignment) {
    const bool gap = os_current->event == OS_GAP || os_current->event == OS_ODD_GAP;
    const size_t margin = os_now.page * (gap ? GAP_PAGES : 1);
    uintptr_t top = zone.end;
    size_t index = grants_index(top);
    if (size > zone.end - zone.start) {
        return 0;
    }
    if (index < grants.list.count) {
        top = (uintptr_t)min_of(top, round_down(grants.list.items[index].start, os_now.page));
    }
    for (;; index--) {
        const grant *const below = index > 0 ? &grants.list.items[index - 1] : NULL;
        const bool last = below == NULL || below->start < zone.start;
        const uintptr_t bottom = last ? zone.start : whole_pages(below->end);
        if (top >= bottom && top - bottom >= size + margin + os_now.page &&
            round_down(top - margin - size, alignment) > bottom) {
            return round_down(top - margin - size, alignment);
        }
        if (last) {
            return 0;
        }
        top = round_down(below->start, os_now.page);
    }
}

static uintptr_t beside_latest(size_t size) {
    const bool above = os_current->event == OS_ABOVE;
    if (os_now.latest_start == 0 || (!above && os_current->event != OS_BELOW) ||
        size >
            (above ? space.map_end - os_now.latest_end : os_now.latest_start - space.map_start)) {
        return 0;
    }
    const uintptr_t start = above ? os_now.latest_end : os_now.latest_start - size;
    return grants_any_in(start, start + size) ? 0 : start;
}

/* The trace's alignment, or as much of it as a mapping of this size could use. */
static size_t traces_alignment(size_t size) {
    const unsigned power = (unsigned)min_of(os_now.system.align_power, bit_width(size - 1));
    return (size_t)max_of((size_t)1 << (os_current->event == OS_NORMAL ? power : 0), os_now.page);
}

uintptr_t placement_find(size_t size, size_t alignment) {
    if (size > space.map_end - space.map_start) {
        return 0;
    }
    size = whole_pages(size);
    uintptr_t start = beside_latest(size);
    if (start == 0 || start % alignment != 0) {
        const bool large = size > WARM_MAPPING_BYTES;
        /* A search from the top would make a long trace quadratic. */
        const uintptr_t from = grants.list.count < FEW_GRANTS ? ceiling() : os_now.search_from;
        start =
            highest_hole_in((address_range){space.map_start, large ? space.map_warm_start : from},
                            size, (size_t)max_of(alignment, traces_alignment(size)));
        if (start != 0 && !large) {
            os_now.search_from = start;
        }
    }
    if (start != 0) {
        os_now.latest_start = start;
        os_now.latest_end = start + size;
    }
    return start;
}

uintptr_t placement_find_vast(size_t size) {
    return (uint64_t)size >> VAST_POWER == 0 && space_widen()
               ? highest_hole_in((address_range){space.vast_start, space.vast_end}, size,
                                 traces_alignment(size))
               : 0;
}

uintptr_t placement_find_low(size_t size) {
    return highest_hole_in(LOW_ADDRESSES, size, traces_alignment(size));
}
