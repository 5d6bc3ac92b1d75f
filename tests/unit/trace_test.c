#include "fuzz/program/system/files.h"
#include "fuzz/program/system/strings.h"
#include "tests/unit/round_trip.h"
#include "tests/unit/testing.h"

#include <string.h>

static trace program;
static trace_error error;

static bool parses(const char *text) {
    return trace_read(text, strlen(text), &program, &error);
}

/* Version 1 is what bytes with no magic have. Returns a bit for each kind of operation met. */
static unsigned round_trip_random_bytes(unsigned version) {
    static const uint8_t magic_of_two[] = {0x89, 'a', 'l', 'f', 0, '\n', 2};
    rng random = {1};
    uint8_t bytes[2048];
    unsigned kinds = 0;
    for (unsigned round = 0; round < 2000; round++) {
        const size_t size = rng_scaled(&random, sizeof bytes);
        const uint8_t high_bits = round % 2 == 0 ? 0 : 0xe0; /* modifiers, fills and wide numbers */
        for (size_t i = 0; i < size; i++) {
            bytes[i] = (uint8_t)rng_next(&random) | (rng_one_in(&random, 2) ? high_bits : 0);
        }
        if (version == 2) {
            memcpy(bytes, magic_of_two, sizeof magic_of_two);
        }
        assert_true(trace_decode(bytes, size, &program, &error));
        assert_in_range(trace_version(&program), 1, version);
        const char *const loss = round_trip_loss(&program);
        if (loss != NULL) {
            fail_msg("round %u: %s", round, loss);
        }
        for (size_t i = 0; i < program.ops.count; i++) {
            kinds |= 1U << program.ops.items[i].kind;
        }
    }
    return kinds;
}

TEST(any_bytes_survive_both_forms) {
    assert_int_equal(round_trip_random_bytes(1), (1U << OP_RESET) - 1);
    assert_int_equal(round_trip_random_bytes(2), (1U << OP_KIND_COUNT) - 1);
}

TEST(numbers_beside_every_power_of_two_survive) {
    trace_clear(&program);
    for (unsigned power = 0; power < 64; power++) {
        for (uint64_t distance = 0; distance < 260; distance++) {
            const uint64_t size = ((uint64_t)1 << power) + distance - 130;
            LIST_PUSH(&program.ops, (trace_op){.kind = OP_CALLOC, .size = size, .extra = ~size});
        }
    }
    assert_null(round_trip_loss(&program));
}

TEST(frozen_samples_keep_their_meaning) {
    static const char *const names[] = {"v1/text.trace", "v1/magic.bin", "v1/bare.bin",
                                        "v2/text.trace", "v2/magic.bin", "v2/machine.bin"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const char *const path = path_join(TEST_SAMPLES "/formats", names[i]);
        byte_list bytes = {0}, text = {0};
        assert_true(read_file(path, MIB, &bytes));
        assert_true(trace_read(bytes.items, bytes.count, &program, &error));
        trace_print(&program, &text);
        assert_string_equal(text.items, read_text_or_die(format("%s.expected", path)));
    }
}

TEST(the_samples_of_version_two_have_all_that_it_adds) {
    static const char *const names[] = {"text.trace", "magic.bin"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        byte_list bytes = {0};
        assert_true(read_file(path_join(TEST_SAMPLES "/formats/v2", names[i]), MIB, &bytes));
        assert_true(trace_read(bytes.items, bytes.count, &program, &error));
        unsigned kinds = 0, vias = 0, heaps = 0;
        for (size_t j = 0; j < program.ops.count; j++) {
            kinds |= 1U << program.ops.items[j].kind;
            vias |= 1U << program.ops.items[j].via;
            heaps |= 1U << program.ops.items[j].heap;
        }
        assert_int_equal(kinds, (1U << OP_KIND_COUNT) - 1);
        assert_int_equal(vias, (1U << (VIA_REALLOCARRAY + 1)) - 1);
        assert_true(heaps >> 7 & 1);
    }
}

TEST(the_oldest_version_that_suffices_is_written) {
    static const struct {
        const char *line;
        unsigned version;
    } cases[] = {
        {"", 1},
        {"a = malloc(1) heap=0", 1},
        {"a = aligned_alloc(8, 8) thread=1 os=gap repeat=2", 1},
        {"call reset()", 1},
        {"a = malloc(1) heap=1", 2},
        {"a = memalign(8, 8)", 2},
        {"reset()", 2},
        {"mark()", 2},
        {"rewind()", 2},
        {"add_region(256)", 2},
        {"extend_region(1)", 2},
        {"create_heap(1)", 2},
        {"destroy_heap(1)", 2},
        {"delete_heap(1)", 2},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_int_equal(parses(format("allocfuzz-trace 1\n%s", cases[i].line)),
                         cases[i].version == 1);
        assert_true(parses(format("allocfuzz-trace 2\n%s", cases[i].line)));
        byte_list bytes = {0}, text = {0};
        trace_encode(&program, &bytes);
        trace_print(&program, &text);
        assert_int_equal(bytes.items[sizeof TRACE_MAGIC_TEXT + 1], cases[i].version);
        assert_true(starts_with(text.items, format("allocfuzz-trace %u\n", cases[i].version)));
    }
}

TEST(text_means_what_it_says) {
    assert_true(parses("heap arena=2^12 regions=3\np = calloc(3, 0x10) os=gap thread=2\n"
                       "q = realloc(p, SIZE_MAX-7) repeat=4 step=8\nfree_sized(q)\n"));
    const trace_op expected[] = {
        {.kind = OP_CALLOC, .slot = 1, .extra = 3, .size = 16, .os = OS_GAP, .thread = 2},
        {.kind = OP_REALLOC, .slot = 2, .source = 1, .size = UINT64_MAX - 7, .again = 3, .step = 8},
        {.kind = OP_FREE, .slot = 2, .extra = 1},
    };
    assert_int_equal(program.heap.arena, 4096);
    assert_int_equal(program.heap.extra_regions, 2);
    assert_int_equal(program.ops.count, COUNT_OF(expected));
    assert_memory_equal(program.ops.items, expected, sizeof expected);
}

TEST(errors_name_their_line_and_cause) {
    static const struct {
        const char *text;
        size_t line;
        const char *cause;
    } cases[] = {
        {"allocfuzz-trace 3", 1, "format version 3"},
        {"allocfuzz-trace 1\nvalloc(1)", 2, "needs version 2"},
        {"free(a)\nallocfuzz-trace 1", 2, "before all others"},
        {"free(a)\nheap arena=1", 2, "one heap line"},
        {"heap offset=4096", 1, "from 0 to 4095"},
        {"heap regions=0", 1, "from 1 to 8"},
        {"heap ignore=overlap", 1, "expected a check"},
        {"# note\r\n\r\na = maloc(1)", 3, "unknown operation 'maloc'"},
        {"free(a)\rfree(b)\rfree(", 3, "expected a name, but the line ends"},
        {"a = malloc(1", 1, "expected ')'"},
        {"a = malloc(-1)", 1, "expected a number"},
        {"a = malloc(1.5)", 1, "whole number"},
        {"a = malloc(1,024)", 1, "expected ')'"},
        {"a = malloc(18446744073709551616)", 1, "between 0 and SIZE_MAX"},
        {"a = malloc(SIZE_MAX+1)", 1, "between 0 and SIZE_MAX"},
        {"a = malloc(2^64)", 1, "between 0 and SIZE_MAX"},
        {"a = malloc(1<<4+1)", 1, "ambiguous"},
        {"a = aligned_alloc(24, 8)", 1, "24 is not a power of two"},
        {"NULL = malloc(1)", 1, "cannot be assigned"},
        {"a = free(b)", 1, "no result"},
        {"free(a); free(b)", 1, "expected a setting"},
        {"free(a) repeat=2", 1, "does not apply"},
        {"malloc(1) os=fail os=gap", 1, "given twice"},
        {"malloc(1) os=maybe", 1, "expected an OS event"},
        {"malloc(1) thread=16", 1, "from 0 to 15"},
        {"malloc(1) repeat=65536", 1, "from 1 to 65535"},
        {"free(a) heap=1", 1, "does not apply"},
        {"a = realloc(a, 1) heap=1", 1, "does not apply"},
        {"destroy_heap(1) heap=2", 1, "does not apply"},
        {"reset() repeat=2", 1, "does not apply"},
        {"malloc(1) heap=8", 1, "from 0 to 7"},
        {"destroy_heap(0)", 1, "from 1 to 7"},
        {"mark(8)", 1, "from 0 to 7"},
        {"m = mark()", 1, "no result"},
        {"reset(1)", 1, "expected ')'"},
        {"add_region()", 1, "expected a number"},
        {"add_region(256, 4096)", 1, "from 0 to 4095"},
        {"call a_name_of_thirty_two_characters_()", 1, "at most 31"},
        {"a = malloc(1)\n\001", 2, "byte 0x01"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        if (parses(cases[i].text) || error.line != cases[i].line ||
            strstr(error.message, cases[i].cause) == NULL) {
            fail_msg("%s\ngives %zu: %s", cases[i].text, error.line, error.message);
        }
    }
}

TEST(limits_hold_to_the_last_line) {
    byte_list repeats = {0}, names = {0};
    for (unsigned i = 0; i < 17; i++) {
        assert_true(i == 0 || (parses(repeats.items) && parses(names.items)));
        bytes_append_text(&repeats, "malloc(1) repeat=65535\n");
        bytes_printf(&names, "call own%u()\n", i);
    }
    assert_false(parses(repeats.items));
    assert_int_equal(error.line, 17);
    assert_false(parses(names.items));
    assert_int_equal(error.line, 17);
}

TEST(bytes_of_a_later_version_are_refused) {
    static const uint8_t bytes[] = {0x89, 'a', 'l', 'f', 0, '\n', 3, 0};
    assert_false(trace_read(bytes, sizeof bytes, &program, &error));
    assert_non_null(strstr(error.message, "format version 3"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_bytes_survive_both_forms),
        cmocka_unit_test(numbers_beside_every_power_of_two_survive),
        cmocka_unit_test(frozen_samples_keep_their_meaning),
        cmocka_unit_test(the_samples_of_version_two_have_all_that_it_adds),
        cmocka_unit_test(the_oldest_version_that_suffices_is_written),
        cmocka_unit_test(text_means_what_it_says),
        cmocka_unit_test(errors_name_their_line_and_cause),
        cmocka_unit_test(limits_hold_to_the_last_line),
        cmocka_unit_test(bytes_of_a_later_version_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
