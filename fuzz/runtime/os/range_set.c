#include "fuzz/runtime/os/range_set.h"

#include "fuzz/runtime/os/shadow.h"

static size_t first_ending_from(const range_set *set, uintptr_t address) {
    size_t low = 0;
    for (size_t high = set->list.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (set->list.items[middle].end >= address) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    return low;
}

/* Takes out every range that overlaps or touches `changed`, and puts back what is to remain. */
static void change_ranges(range_set *set, address_range changed, bool adds) {
    if (range_is_empty(changed)) {
        return;
    }
    const size_t first = first_ending_from(set, changed.start);
    size_t last = first;
    address_range whole = changed;
    for (; last < set->list.count && set->list.items[last].start <= changed.end; last++) {
        const address_range met = set->list.items[last];
        whole = (address_range){(uintptr_t)min_of(whole.start, met.start),
                                (uintptr_t)max_of(whole.end, met.end)};
        set->bytes -= met.end - met.start;
    }
    const address_range parts[2] = {{whole.start, adds ? whole.end : changed.start},
                                    {adds ? whole.end : changed.end, whole.end}};
    const size_t kept = !range_is_empty(parts[0]) + !range_is_empty(parts[1]);
    LIST_RESERVE(&set->list, set->list.count + 2);
    address_range *place = set->list.items + first;
    raw_memmove(place + kept, set->list.items + last, (set->list.count - last) * sizeof *place);
    set->list.count += kept - (last - first);
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        if (!range_is_empty(parts[i])) {
            *place++ = parts[i];
            set->bytes += parts[i].end - parts[i].start;
        }
    }
}

void range_set_add(range_set *set, address_range added) {
    change_ranges(set, added, true);
}

void range_set_remove(range_set *set, address_range removed) {
    if (set->list.count != 0) {
        change_ranges(set, removed, false);
    }
}

address_range range_set_first(const range_set *set, address_range within) {
    const size_t index = first_ending_from(set, within.start + 1);
    return index < set->list.count ? range_common(set->list.items[index], within)
                                   : (address_range){0, 0};
}
