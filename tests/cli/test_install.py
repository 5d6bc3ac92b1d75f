"""The Debian package, find_package and FetchContent, each as a user meets it."""

import re
import shutil
import subprocess

import pytest
from driver import BUILD, ENVIRONMENT, ROOT
from small_heap import BROKEN, SOURCE

PROJECT = r"""
cmake_minimum_required(VERSION 3.20)
project(consumer C)
enable_testing()
@GET@
add_library(heap STATIC "my heap.c")
target_compile_definitions(heap PRIVATE FIRST=1 SECOND=2)
add_library(dl_malloc INTERFACE) # a name that allocfuzz uses too
add_executable(user user.c)
target_link_libraries(user PRIVATE allocfuzz::v7 allocfuzz::adapter)
install(TARGETS heap DESTINATION lib)
allocfuzz_add_target(heap SOURCES "my heap.c" INCLUDE_DIRECTORIES "my include" PREFIX my_
                     DEFINITIONS UNDER_TEST "TEXT=\"it's, a > b\""
                                 $<TARGET_PROPERTY:heap,COMPILE_DEFINITIONS>
                     TIME 0 ARGUMENTS --runs 2000 --seed 1)
allocfuzz_add_target(no_corpus SOURCES "my heap.c" CORPUS absent TIME 0)
"""
USER = """\
#include "allocator/v7/v7.h"
#include <allocfuzz/adapter.h>
int main(void) {
    v7_heap heap;
    v7_init(&heap, &v7_system_os);
    return v7_malloc(&heap, 10) == NULL;
}
"""
CHECKS = """\
#ifdef UNDER_TEST
#include "settings.h"
_Static_assert(FIRST + SECOND == 3 && sizeof TEXT == sizeof "it's, a > b", "definitions");
#endif
"""


def run(*words, cwd, status=0):
    done = subprocess.run(words, cwd=cwd, env=ENVIRONMENT, text=True, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT)
    assert done.returncode == status, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    directory = tmp_path_factory.mktemp("package")
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", directory, "-D",
        "CPACK_DEBIAN_COMPRESSION_TYPE=gzip", cwd=directory)
    (deb,) = directory.glob("allocfuzz_*.deb")
    return deb


@pytest.fixture(scope="module")
def prefix(package):
    run("dpkg-deb", "--extract", package, "unpacked", cwd=package.parent)
    return (package.parent / "unpacked/usr").rename(package.parent / "moved elsewhere")


def test_the_package_stands_alone(package, prefix):
    depends = run("dpkg-deb", "--field", package, "Depends", cwd=prefix)
    linked = re.findall(r"NEEDED.*\[(.*)\]", run("readelf", "-d", "bin/allocfuzz", cwd=prefix))
    # Debian names the package of libNAME.so.N libNAMEN, and libm comes with libc.
    needed = {name.replace(".so.", "") for name in linked} - {"libm6"}
    needed |= {"clang", "llvm", "binutils"}
    assert "libc6" in needed and needed <= set(re.findall(r"[\w+-]+", depends))
    assert [path for path in prefix.rglob("*") if path.is_symlink()] == []
    assert "MIT License" in (prefix / "share/doc/allocfuzz/copyright").read_text()
    assert (prefix / "lib/allocfuzz/libdl_malloc.so").is_file()


def test_the_moved_package_finds_a_planted_bug(af, prefix):
    program = prefix / "bin/allocfuzz"
    af.write("heap.c", BROKEN)
    run(program, "init", cwd=af.directory)
    printed = run(program, "run", "--runs", "20000", "--seed", "1", cwd=af.directory, status=1)
    assert "overlap in heap" in printed
    run(program, "record", "-o", "t", "--", "perl", "-e", "1", cwd=af.directory)
    run(program, "replay", "v7", "t", cwd=af.directory)


def complete(prefix, directory, line):
    script = ('. "$0"; COMP_WORDS=(allocfuzz "$@"); COMP_CWORD=$#; _allocfuzz; '
              'printf "%s\n" "${COMPREPLY[@]}"')
    return set(run("bash", "-c", script, prefix / "share/bash-completion/completions/allocfuzz",
                   *line.split(" "), cwd=directory).split())


def test_the_man_page_and_completion_have_every_command_and_option(af, prefix):
    page = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", "share/man/man1/allocfuzz.1",
               cwd=prefix)
    assert "warning:" not in page
    commands = re.findall(r"(?m)^  (\w+) ", af("--help").out.split("\n\n")[2])
    assert {"run", "init"} < set(commands) == complete(prefix, af.directory, "")
    for command in commands:
        options = set(re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", af(command, "--help").out))
        assert complete(prefix, af.directory, f"{command} --") == options | {"--help"}
        assert f"allocfuzz {command}" in page
        assert options <= set(re.findall(r"--[\w-]+", page))


def test_completion_offers_targets_and_leaves_values_to_bash(af, prefix):
    af.write("allocfuzz.ini", "[demo]\nsources = dense.c\n")
    af.write("dense.c", "")
    assert complete(prefix, af.directory, "run d") == {"dl", "dl-locked", "demo", "dense.c"}
    assert complete(prefix, af.directory, "run --corpus d") == set()


def check_consumer(af, get, *options):
    """Green, and then red once the bug is planted."""
    af.write("CMakeLists.txt", PROJECT.replace("@GET@", get))
    af.write("user.c", USER)
    af.write("my include/settings.h", "")
    af.write("my heap.c", CHECKS + SOURCE)
    run("cmake", "-G", "Ninja", "-B", "b", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", *options,
        cwd=af.directory)
    build = af.directory / "b"
    run("cmake", "--build", ".", cwd=build)
    run("./user", cwd=build)
    assert re.findall(r"Test +#\d+: (.*)", run("ctest", "-N", cwd=build)) == [
        "allocfuzz.heap", "allocfuzz.no_corpus"]
    assert not re.search("-Wshadow|_GNU_SOURCE", (build / "compile_commands.json").read_text())
    run("cmake", "--install", ".", "--prefix", "installed", cwd=build)
    assert [path.name for path in (build / "installed").rglob("*.*")] == ["libheap.a"]

    gate = ["ctest", "--output-on-failure", "-R"]
    assert "empty or missing" in run(*gate, "no_corpus", cwd=build, status=8)
    assert "0 tests failed out of 1" in run(*gate, "heap", cwd=build)
    shutil.rmtree(af.directory / "corpus")
    af.write("my heap.c", CHECKS + BROKEN)
    assert "overlap in" in run(*gate, "heap", cwd=build, status=8)
    assert list(af.directory.glob("corpus/heap/crashes/overlap-*.trace"))


def test_find_package(af, prefix):
    check_consumer(af, "find_package(allocfuzz 0.1 REQUIRED)", f"-DCMAKE_PREFIX_PATH={prefix}")


def test_fetch_content_with_gcc_and_flags_that_would_spoil_the_harness(af, tmp_path_factory):
    """This is also the build that holds the code to gcc's warnings, which spares CI another."""
    origin = tmp_path_factory.mktemp("origin")
    for name in ("allocator", "reference", "fuzz", "scripts"):
        shutil.copytree(ROOT / name, origin / name)
    for name in ("CMakeLists.txt", "LICENSE"):
        shutil.copy(ROOT / name, origin)
    run("sh", "-c", "git init -qb main && git add . && "
        "git -c user.name=t -c user.email=t commit -qm t", cwd=origin)
    check_consumer(af, f"""
        include(FetchContent)
        FetchContent_Declare(allocfuzz GIT_REPOSITORY "{origin.as_uri()}" GIT_TAG main)
        FetchContent_MakeAvailable(allocfuzz)""", "-DCMAKE_C_COMPILER=gcc",
                   "-DCMAKE_BUILD_TYPE=Release", "-DCMAKE_C_FLAGS=-flto --coverage",
                   "-DALLOCFUZZ_WERROR=ON")
    assert "-Werror" in (af.directory / "b/_deps/allocfuzz-build/build/build.ninja").read_text()


def test_a_plain_build_does_not_take_warnings_for_errors(tmp_path):
    run("cmake", "-G", "Ninja", "-S", ROOT, "-B", ".", "-DCMAKE_C_COMPILER=gcc", cwd=tmp_path)
    commands = (tmp_path / "compile_commands.json").read_text()
    assert "-Wshadow" in commands and "-Werror" not in commands
