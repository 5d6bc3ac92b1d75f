#include "fuzz/runtime/os/grants.h"

#include "fuzz/runtime/os/shadow.h"

grant_ledger grants;

size_t grants_index(uintptr_t address) {
    size_t low = 0;
    for (size_t high = grants.list.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (grants.list.items[middle].end > address) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    return low;
}

const grant *grants_at(uintptr_t address) {
    const size_t index = grants_index(address);
    const bool found = index < grants.list.count && grants.list.items[index].start <= address;
    return found ? &grants.list.items[index] : NULL;
}

const grant *grants_nearest(uintptr_t address) {
    const size_t index = grants_index(address);
    const grant *const above = index < grants.list.count ? &grants.list.items[index] : NULL;
    const grant *const below = index > 0 ? &grants.list.items[index - 1] : NULL;
    if (above == NULL || below == NULL) {
        return above != NULL ? above : below;
    }
    return above->start <= address || above->start - address < address - below->end ? above : below;
}

bool grants_any_in(uintptr_t start, uintptr_t end) {
    const size_t index = grants_index(start);
    return index < grants.list.count && grants.list.items[index].start < end;
}

bool grants_cover(uintptr_t start, size_t size, unsigned kinds, int protection) {
    if (size == 0) {
        return grants_at(start) != NULL || grants_at(start - 1) != NULL;
    }
    for (size_t index = grants_index(start); index < grants.list.count; index++) {
        const grant *const next = &grants.list.items[index];
        if (next->start > start || !(next->kind & kinds) ||
            (grant_access(next) & protection) != protection) {
            return false;
        }
        if (size <= next->end - start) {
            return true;
        }
        size -= next->end - start;
        start = next->end;
    }
    return false;
}

static uint64_t writable_bytes(const grant *counted) {
    return grant_access(counted) & PROT_WRITE ? counted->end - counted->start : 0;
}

static void count_in(const grant *counted) {
    grants.bytes += writable_bytes(counted);
    grants.peak_bytes = max_of(grants.peak_bytes, grants.bytes);
    grants.addresses += counted->end - counted->start;
}

static void count_out(const grant *counted) {
    grants.bytes -= writable_bytes(counted);
    grants.addresses -= counted->end - counted->start;
}

static void insert_at(size_t index, grant inserted) {
    LIST_RESERVE(&grants.list, grants.list.count + 1);
    grant *const place = grants.list.items + index;
    raw_memmove(place + 1, place, (grants.list.count++ - index) * sizeof *place);
    *place = inserted;
}

void grants_add(grant added) {
    const size_t index = grants_index(added.start);
    grant *const below = index > 0 ? &grants.list.items[index - 1] : NULL;
    count_in(&added);
    if (below != NULL && below->end == added.start && below->origin == added.origin &&
        below->asked == added.asked && below->traits == added.traits) {
        below->end = added.end;
    } else {
        insert_at(index, added);
    }
}

/* Returns the index of the first grant at or above the address, after cutting any that spans it. */
static size_t split_at(uintptr_t address) {
    const size_t index = grants_index(address);
    if (index == grants.list.count || grants.list.items[index].start >= address) {
        return index;
    }
    grant upper = grants.list.items[index];
    grants.list.items[index].end = upper.start = address;
    insert_at(index + 1, upper);
    return index + 1;
}

void grants_remove(uintptr_t start, uintptr_t end) {
    const size_t first = split_at(start);
    const size_t last = split_at(end);
    if (first == last) {
        return;
    }
    for (size_t index = first; index < last; index++) {
        count_out(&grants.list.items[index]);
    }
    raw_memmove(grants.list.items + first, grants.list.items + last,
                (grants.list.count - last) * sizeof(grant));
    grants.list.count -= last - first;
}

void grants_change(const grant *piece) {
    const size_t index = split_at(piece->start);
    split_at(piece->end);
    count_out(&grants.list.items[index]);
    grants.list.items[index] = *piece;
    count_in(piece);
}

bool grants_piece(uintptr_t start, uintptr_t end, grant *piece) {
    const size_t index = start < end ? grants_index(start) : grants.list.count;
    if (index == grants.list.count || grants.list.items[index].start >= end) {
        return false;
    }
    *piece = grants.list.items[index];
    piece->start = (uintptr_t)max_of(piece->start, start);
    piece->end = (uintptr_t)min_of(piece->end, end);
    return true;
}
