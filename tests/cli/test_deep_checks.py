"""Checks that no planted patch needs: the rules of the bundled adapters, and deep writes."""

import shutil

import pytest
from driver import ROOT


@pytest.mark.parametrize("file, right, wrong, line, signature", [
    ("dl/resize.c", "block == NULL ? 0 :", "block == NULL ? 1 :", "call try_bad_arguments(8, 0)",
     "policy:contract"),
    ("bins/bins.c", "big_block_size >= BINS_BIG_BLOCK_MIN &&", "", "call try_init(0, 0)",
     "policy:contract")])
def test_a_rule_of_a_bundled_adapter_fires(af, file, right, wrong, line, signature):
    name = file.split("/")[0]
    shutil.copytree(ROOT / "allocator" / name, af.directory / name)
    source = (af.directory / file).read_text()
    assert right in source
    af.write(file, source.replace(right, wrong))
    trace = af.write("t.trace", f"allocfuzz-trace 2\na = malloc(24)\n{line}\n")
    af("replay", name, trace, status=0)
    [finding] = af("replay", name, "--allocator-dir", name, trace, status=1, summary=True).findings
    assert finding["signature"].startswith(signature)


SCRIBBLER = """#include <stddef.h>
static _Alignas(16) char store[1 << 20];
static size_t used;
static char *large;
%s void *my_malloc(size_t size) {
    if (large != NULL) {
        large[20000] = 0;
    }
    if (size == 0 || size >= sizeof store - used - 16) {
        return NULL;
    }
    char *const block = store + used;
    used += size - size %% 16 + (size %% 16 != 0) * 16;
    large = size >= 40000 ? block : large;
    return block;
}
void my_free(void *block) {
    large = block == large ? NULL : large;
}
"""


@pytest.mark.parametrize("attribute", ["", '__attribute__((no_sanitize("address")))'])
def test_a_write_deep_in_a_live_block_is_found_by_fuzzing(af, attribute):
    [finding] = af.fuzz(af.write("my.c", SCRIBBLER % attribute), runs=2000, status=1).findings
    assert (finding["kind"], finding["flaky"]) == ("contents-changed", False)
    assert "byte 20000" in finding["message"]
