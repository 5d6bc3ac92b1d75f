/* Seeded random numbers that are the same in 32- and 64-bit tests. */
#ifndef TESTS_ALLOCATOR_DICE_H
#define TESTS_ALLOCATOR_DICE_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint64_t state;
} dice;

static inline uint32_t dice_bits(dice *self) {
    self->state = self->state * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(self->state >> 32);
}

static inline size_t dice_below(dice *self, size_t bound) {
    return dice_bits(self) % bound;
}

/* What a stray write might leave in place of `word`: never `word` itself, and often close to it. */
static inline uintptr_t dice_damage(dice *self, uintptr_t word) {
    switch (dice_below(self, 4)) {
    case 0:
        return word ^ (uintptr_t)1 << dice_below(self, 8 * sizeof word);
    case 1:
        return word + (1 + dice_below(self, 64)) * sizeof word;
    case 2:
        return word - (1 + dice_below(self, 64)) * sizeof word;
    default:
        return word != 0 ? 0 : ~word;
    }
}

#endif
