#include "fuzz/common/trace/scanner.h"
#include "fuzz/program/build/spec.h"

#include <allocfuzz/adapter.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#define DEFAULT_FIXED_BYTES (16 * MIB)

static const named_flag ASSUMPTIONS[] = {
    {"os-never-refuses", "ALLOCFUZZ_OS_NEVER_REFUSES", ALLOCFUZZ_OS_NEVER_REFUSES},
    {"no-null-free", "ALLOCFUZZ_NO_NULL_FREE", ALLOCFUZZ_NO_NULL_FREE},
    {"no-null-realloc", "ALLOCFUZZ_NO_NULL_REALLOC", ALLOCFUZZ_NO_NULL_REALLOC},
    {"no-zero-size", "ALLOCFUZZ_NO_ZERO_SIZE", ALLOCFUZZ_NO_ZERO_SIZE},
    {"lifo", "ALLOCFUZZ_LIFO", ALLOCFUZZ_LIFO},
    {"owns-break", "ALLOCFUZZ_OWNS_BREAK", ALLOCFUZZ_OWNS_BREAK},
    {"small-pages", "ALLOCFUZZ_SMALL_PAGES", ALLOCFUZZ_SMALL_PAGES},
    {"no-fork", "ALLOCFUZZ_NO_FORK", ALLOCFUZZ_NO_FORK},
    {NULL},
};

bool contract_has_key(const char *key) {
    return strstr(" assume owns-break request-min request-max request-size fixed-heap config ",
                  format(" %s ", key)) != NULL;
}

/* As in a trace, or with a unit: 4096, 0x1000, 2^12, 4K, 4 KiB. */
static bool read_size(const char *text, uint64_t *value) {
    const size_t digits = strspn(text, "0123456789");
    const char *const unit = text + digits + strspn(text + digits, " ");
    const char *const units = "KMGkmg", *const found = digits != 0 && *unit != '\0'
                                                           ? strchr(units, *unit)
                                                           : NULL;
    if (found != NULL &&
        (unit[1] == '\0' || strcasecmp(unit + 1, "b") == 0 || strcasecmp(unit + 1, "ib") == 0)) {
        text = format("%.*s<<%d", (int)digits, text, 10 * (1 + (int)(found - units) % 3));
    }
    trace_error error;
    scanner line = {text, text + strlen(text), &error};
    return scan_number(&line, value) && scan_at_end(&line);
}

static const char *set_fixed_heap(target_contract *contract, const char *value) {
    const size_t length = strcspn(value, ",:");
    contract->fixed_size = DEFAULT_FIXED_BYTES;
    const bool valid =
        read_size(format("%.*s", (int)length, value), &contract->fixed_address) &&
        (value[length] == '\0' ||
         read_size(value + length + 1 + strspn(value + length + 1, " "), &contract->fixed_size));
    return valid && contract->fixed_address != 0 && contract->fixed_size != 0 &&
                   contract->fixed_size <= UINT64_MAX - contract->fixed_address
               ? NULL
               : format("fixed-heap must be an address and a size, such as 0x1000000,1M, not '%s'",
                        value);
}

const char *contract_set(target_contract *contract, const char *key, const char *value) {
    unsigned assumptions = (unsigned)contract->assumptions;
    uint64_t number = 0;
    const char *problem = NULL;
    if (same(key, "assume")) {
        problem = add_named_flags(value, ASSUMPTIONS, "assumption", &assumptions);
    } else if (same(key, "owns-break")) {
        bool owns = false;
        problem = set_switch(&owns, key, value);
        assumptions =
            (assumptions & ~(unsigned)ALLOCFUZZ_OWNS_BREAK) | (owns ? ALLOCFUZZ_OWNS_BREAK : 0);
    } else if (same(key, "fixed-heap")) {
        problem = set_fixed_heap(contract, value);
    } else if (same(key, "config")) {
        contract->pins_config = true;
        problem = read_size(value, &contract->config) && contract->config <= UINT32_MAX
                      ? NULL
                      : format("config must be a number of 32 bits, not '%s'", value);
    } else if (!read_size(value, &number) || (number == 0 && !same(key, "request-min"))) {
        problem = format("%s must be a number of bytes, such as 16 or 4K, not '%s'", key, value);
    } else {
        contract->request_min = same(key, "request-max") ? contract->request_min : number;
        contract->request_max = same(key, "request-min") ? contract->request_max : number;
    }
    contract->assumptions = assumptions;
    return problem;
}

target_contract contract_of(const target_spec *spec) {
    target_contract both = spec->contract;
    const target_contract other = spec->rival != NULL ? spec->rival->contract : both;
    both.request_min = max_of(both.request_min, other.request_min);
    both.request_max = min_of(both.request_max - 1, other.request_max - 1) + 1; /* 0 is no limit */
    both.assumptions |= other.assumptions;
    if (other.fixed_size != 0) {
        both.fixed_address = other.fixed_address;
        both.fixed_size = other.fixed_size;
    }
    both.config = other.pins_config ? other.config : both.config;
    both.pins_config |= other.pins_config;
    return both;
}

char *contract_left_out(const target_contract *contract) {
    static const struct {
        unsigned assumption;
        const char *what;
    } assumed[] = {
        {ALLOCFUZZ_NO_NULL_FREE, "free(NULL)"},
        {ALLOCFUZZ_NO_NULL_REALLOC, "realloc(NULL)"},
        {ALLOCFUZZ_LIFO, "frees of any block but the newest"},
        {ALLOCFUZZ_OS_NEVER_REFUSES, "refusals by the OS"},
        {ALLOCFUZZ_OWNS_BREAK, "gaps in the break"},
        {ALLOCFUZZ_NO_FORK, "forks"},
        {ALLOCFUZZ_SMALL_PAGES, "pages of 16 and 64 KiB"},
    };
    string_list parts = {0};
    const uint64_t least = contract->request_min, most = contract->request_max;
    if (least != 0) {
        LIST_PUSH(&parts, least == most
                              ? format("requests for other than %s", counted(least, "byte"))
                          : least == 1 ? "requests for 0 bytes"
                                       : format("requests under %s", counted(least, "byte")));
    }
    if (most != 0 && most != least) {
        LIST_PUSH(&parts, format("requests over %s", counted(most, "byte")));
    }
    for (size_t i = 0; i < COUNT_OF(assumed); i++) {
        if (contract->assumptions & assumed[i].assumption) {
            LIST_PUSH(&parts, assumed[i].what);
        }
    }
    if (contract->pins_config) {
        LIST_PUSH(&parts, format("every config but 0x%" PRIx64, contract->config));
    }
    char *const text = strings_join(&parts, "; ");
    LIST_RELEASE(&parts);
    return text;
}
