"""A small adapter with faults that a test switches on by macro."""

SOURCE = r"""
#include <allocfuzz/adapter.h>
#ifndef NAME
#define NAME "toy"
#endif
#ifndef BYTES
#define BYTES 2048
#endif
#ifndef FAULT
#define FAULT
#endif

static _Alignas(16) char memory[BYTES];
static size_t used;
static const char *complaint;

static void *allocate(void *heap, size_t size) {
    if (size >= sizeof memory - used) {
        return NULL;
    }
    char *block = memory + used;
    used += size / 16 * 16 + 16;
    FAULT;
    return block;
}
static void release(void *heap, void *block) {}
static const char *check(void *heap) { return complaint; }

const allocfuzz_adapter allocfuzz_target = {
    .name = NAME, .allocate = allocate, .release = release, .check = check};
"""

MISALIGNS_48 = "#define FAULT if (size == 48) block++\n"
PASSES = "a = malloc(8)\nb = malloc(100)\nfree(a)\n"
FAILS = "a = malloc(8)\nb = malloc(48)\n"


def toy(af, macros="", name="toy.c"):
    af.write(name, macros + SOURCE)
    return name
