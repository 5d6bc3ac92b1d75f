#include "fuzz/program/bind/fixed_address.h"

#include "fuzz/common/base/numbers.h"
#include "fuzz/program/bind/rules.h"
#include "fuzz/program/system/files.h"

#include <inttypes.h>
#include <string.h>

#define LOWEST_ADDRESS (64 * KIB)
#define HEAP_BYTES (256 * MIB)
/* AddressSanitizer has the addresses from here on, unless the build is for 32 bits. */
#define SANITIZER_ADDRESS ((uint64_t)0x7fff8000)

/* The highest that is at most `limit`, or 0. */
static uint64_t named_address(const compilation *done, uint64_t limit) {
    uint64_t best = 0;
    for (size_t i = 0; i < done->files.count; i++) {
        const char *const file = done->files.items[i];
        char *rest = starts_with(file, "/usr/") || !path_exists(file) ? format("%s", "")
                                                                      : read_text_or_die(file);
        for (const char *line; (line = strtok_r(NULL, "\n", &rest)) != NULL;) {
            const char *const number = strcasestr(line, "0x");
            const uint64_t value = number != NULL ? strtoumax(number, NULL, 16) : 0;
            if (value >= LOWEST_ADDRESS && value <= limit && value > best && value % KIB == 0 &&
                names_a_start(line) && !has_word(line, "size len bytes")) {
                best = value;
            }
        }
    }
    return best;
}

bool names_an_address(const compilation *done) {
    return named_address(done, UINT32_MAX) != 0;
}

bool adopt_fixed_heap(repairable *self, const compilation *done, uint64_t touched) {
    target_spec *const spec = &self->spec;
    const uint64_t address = named_address(done, min_of(touched, UINT32_MAX));
    const uint64_t bytes = min_of(HEAP_BYTES, 4 * GIB - MIB - address);
    const bool needs_32_bits = address + bytes > SANITIZER_ADDRESS && spec->bits != 32;
    if (address == 0 || touched - address >= bytes || bytes > HEAP_BYTES ||
        spec->contract.fixed_size != 0 || (needs_32_bits && spec->has_bits)) {
        return false;
    }
    spec->contract.fixed_address = address;
    spec->contract.fixed_size = bytes;
    spec->bits = needs_32_bits ? 32 : spec->bits;
    LIST_PUSH(&self->repairs,
              format("--fixed-heap 0x%" PRIx64 ",%" PRIu64 "M%s, because it uses that address",
                     address, bytes / MIB, needs_32_bits ? " --bits 32" : ""));
    return true;
}
