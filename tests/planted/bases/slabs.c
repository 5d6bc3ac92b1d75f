/* Size classes in slabs that come from libc's malloc, and go back to it when they are empty. */
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

enum { STEP = 16, CLASSES = 8, SLOTS = 300 };

typedef struct slot {
    _Alignas(STEP) struct slab *home; /* NULL for a block too large for any class */
    struct slot *next_free;
} slot;

typedef struct slab {
    _Alignas(STEP) struct slab *next;
    slot *free_slots;
    uint16_t bin, carved, live;
} slab;

static slab *slabs[CLASSES];

static size_t stride_of(size_t bin) {
    return sizeof(slot) + (bin + 1) * STEP;
}

static slab *slab_with_room(size_t bin) {
    slab *home = slabs[bin];
    while (home != NULL && home->live == SLOTS) {
        home = home->next;
    }
    if (home == NULL && (home = malloc(sizeof *home + SLOTS * stride_of(bin))) != NULL) {
        *home = (slab){.next = slabs[bin], .bin = (uint16_t)bin};
        slabs[bin] = home;
    }
    return home;
}

static void *allocate_large(size_t size) {
    slot *const large = size <= SIZE_MAX - sizeof *large ? malloc(sizeof *large + size) : NULL;
    if (large == NULL) {
        return NULL;
    }
    large->home = NULL;
    return large + 1;
}

void *slab_malloc(size_t size) {
    const size_t bin = size == 0 ? 0 : (size - 1) / STEP;
    if (bin >= CLASSES) {
        return allocate_large(size);
    }
    slab *const home = slab_with_room(bin);
    if (home == NULL) {
        return NULL;
    }
    slot *taken = home->free_slots;
    if (taken != NULL) {
        home->free_slots = taken->next_free;
    } else {
        taken = (slot *)((char *)(home + 1) + home->carved++ * stride_of(bin));
    }
    home->live++;
    taken->home = home;
    return taken + 1;
}

static void retire(slab *home) {
    slab **link = &slabs[home->bin];
    while (*link != home) {
        link = &(*link)->next;
    }
    *link = home->next;
    free(home);
}

void slab_free(void *block) {
    if (block == NULL) {
        return;
    }
    slot *const freed = (slot *)block - 1;
    slab *const home = freed->home;
    if (home == NULL) {
        free(freed);
        return;
    }
    freed->next_free = home->free_slots;
    home->free_slots = freed;
    if (--home->live == 0) {
        retire(home);
    }
}
