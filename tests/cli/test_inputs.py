"""Traces as people save and type them, bad ones, and long ones."""

import os

import pytest
from toy import toy

TEXT = ("allocfuzz-trace 1\nheap arena=4096 config=0x10\na = malloc(64)\n"
        "b = calloc(4, 16) os=fail\na = realloc(a, SIZE_MAX-7)\nfree(b) thread=1\n")

SAVED = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16 from Windows": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "code page": ("# größe\n" + TEXT).encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(" ", "\t"),
    "extra spaces": TEXT.replace("(", " ( ").replace("=", " = ").replace("\n", "  \n\n  "),
    "no-break spaces": TEXT.replace(" ", "\u00a0"),
    "semicolons": TEXT.replace("\n", ";\n"),
    "letter case": TEXT.replace("alloc", "ALLOC").replace("os=fail", "OS=Fail"),
    "no final newline": TEXT[:-1],
    "no first line": TEXT.split("\n", 1)[1],
}


@pytest.mark.parametrize("form", SAVED)
def test_reads_the_same(af, form):
    assert af("show", af.write("in.trace", SAVED[form]), status=0).out == TEXT


def test_bytes_and_back(af):
    af("show", af.write("in.trace", TEXT), "--bytes", "-o", "in.bin", status=0)
    assert (af.directory / "in.bin").read_bytes().startswith(b"\x89alf\0\n\1")
    assert af("show", "in.bin", status=0).out == TEXT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_bad_text_is_never_run_as_bytes_unless_asked(af, encoding):
    af.write("bad.trace", "a = malloc(8)\r\n\r\nfre(a)\r\n".encode(encoding))
    result = af("replay", toy(af), "bad.trace", status=2, summary=True)
    assert "bad.trace:3: unknown operation 'fre'" in result.err and result.json["runs"] == 0
    assert af("show", "--raw", "bad.trace", status=0).out.count("\n") > 3


def test_missing_and_empty_inputs(af):
    af.write("empty.trace", "")
    (af.directory / "none").mkdir()
    assert "gone.trace: No such file" in af("replay", toy(af), "gone.trace", status=2).err
    assert "makes no call" in af("replay", "toy.c", "empty.trace", status=2).err
    assert "no input" in af("replay", "toy.c", "none", status=2).err


def test_a_file_over_the_limit_is_refused_unread(af):
    os.truncate(af.write("huge.trace", ""), 1 << 40)  # sparse; reading it would not end
    assert "larger than the limit of 512 MiB" in af("show", "huge.trace", status=2).err


def test_too_many_operations_are_refused(af):
    af.write("many.bin", b"\x89alf\0\n\1\0" + b"\1\0" * 16_000_001)
    assert "limit of 16000000 operations" in af("show", "many.bin", status=2).err


def test_a_late_failure_is_traced_back_to_the_first_bad_operation(af):
    # Hidden from the sanitizer, which would stop at the write itself.
    source = toy(af, '__attribute__((no_sanitize("address"), noinline))\n'
                     "static void damage(char *byte) { *byte ^= 1; }\n"
                     "#define BYTES 500000\n#define FAULT if (size == 7) damage(memory)\n")
    calls = ["malloc(8)"] * 30000
    calls[21234] = "malloc(7)"
    af.write("long.trace", "\n".join(calls))
    result = af("replay", source, "long.trace", status=1, summary=True)
    assert result.kinds == ["contents-changed"]
    assert "at operation 21,235 of 30,000" in result.out and "> malloc(7)" in result.out
