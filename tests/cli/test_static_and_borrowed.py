"""Heaps that the sanitizer gives no red zone, and adapters that use libc themselves."""

import pytest
from toy import toy

STATIC_HEAP = """
#include <stddef.h>
static ATTRIBUTES char heap[4096];
static size_t top;
void *pool_malloc(size_t size) {
    size = size != 0 ? size : 1;
    if (size > sizeof heap - top) return NULL;
    void *block = heap + top;
    top += (size + 15) & ~(size_t)15;
#ifdef SCRIBBLE
    ((volatile char *)block)[heap + top - (char *)block] = 1; /* a sentinel after the last block */
#endif
    return block;
}
"""
PLACEMENTS = ["_Alignas(16)", "_Alignas(4096)", '_Alignas(16) __attribute__((section(".heap")))']

BUMP_ADAPTER = """
#include <allocfuzz/adapter.h>
#include <stdio.h>
#include <stdlib.h>
static char *next, *end;
static void *open_heap(const allocfuzz_env *env) {
    end = (next = env->arena) + env->arena_size;
    return next;
}
static void *allocate(void *heap, size_t size) {
    size_t *note = malloc(sizeof *note);
    *note = size += size == 0;
    free(note);
    return size > (size_t)(end - next) ? NULL : (next += size) - size;
}
static void release(void *heap, void *block) {}
#ifdef WITH_FILES
void dump(void) { fclose(fopen("dump", "w")); }
#endif
const allocfuzz_adapter allocfuzz_target = {
    .name = "bump", .memory = ALLOCFUZZ_MEMORY_ARENA, .alignment = 1, .promises = PROMISES,
    .open = open_heap, .allocate = allocate, .release = release};
"""


@pytest.mark.parametrize("attributes", PLACEMENTS)
def test_a_static_heap_is_reset_and_guarded_wherever_it_lies(af, attributes):
    af.write("pool.c", STATIC_HEAP.replace("ATTRIBUTES", attributes))
    af.write("traces/full.trace", "a = malloc(4096)\n")
    assert af.fuzz("pool.c", runs=300, status=0).json["operations"] > 300
    result = af("replay", "pool.c", "--cflags=-DSCRIBBLE", "traces", status=1, summary=True)
    assert result.kinds in (["out-of-bounds"], ["sanitizer"])


def test_a_static_heap_is_guarded_on_32_bits(af):
    af.write("pool.c", STATIC_HEAP.replace("ATTRIBUTES", PLACEMENTS[0]))
    af.write("full.trace", "a = malloc(4096)\n")
    flags = ["--bits", 32, "--cflags", "-DSCRIBBLE -fno-sanitize=object-size,bounds"]
    result = af("replay", "pool.c", *flags, "full.trace", status=1, summary=True)
    assert result.findings[0]["signature"] == "out-of-bounds:guard:malloc"


def test_an_adapters_own_malloc_is_not_refused(af):
    af.write("bump.c", BUMP_ADAPTER.replace("PROMISES", "0"))
    af.write("refused.trace", "a = malloc(1) os=fail\n")
    af("replay", "bump.c", "refused.trace", status=0)


def test_capacity_is_checked_in_a_target_that_has_files(af):
    af.write("bump.c", BUMP_ADAPTER.replace("PROMISES", "ALLOCFUZZ_RECOVERS_CAPACITY"))
    af.write("one.trace", "a = malloc(1)\n")
    result = af("replay", "bump.c", "--cflags=-DWITH_FILES", "one.trace", status=1, summary=True)
    assert result.kinds == ["leak"]


def test_serving_only_empty_blocks_tests_nothing(af):
    af.write("empty.c", "#include <stddef.h>\nstatic char *next, heap[1 << 17];\n"
             "void *my_malloc(size_t n) { return n || (next = next ? next + 1 : heap)"
             " >= heap + sizeof heap ? NULL : next; }\n")
    assert "nothing was tested" in af.fuzz("empty.c", runs=200, status=2).err


@pytest.mark.parametrize("use", [
    "free(reallocarray(malloc(8), 4, 8))",
    'free(realloc(strdup("text"), 64))',
    "free(memalign(24, 8))",
    'char *line = malloc(1); size_t room = 1; FILE *in = fmemopen("a line", 6, "r"); '
    "getline(&line, &room, in); fclose(in); free(line)",
])
def test_libc_takes_back_what_it_gave_by_any_function(af, use):
    toy(af, "#define _GNU_SOURCE\n#include <malloc.h>\n#include <stdlib.h>\n#include <string.h>\n"
            f"#define FAULT {use}\n")
    af("replay", "toy.c", af.write("in.trace", "a = malloc(1)\n"), status=0)
