"""gate: its verdict, known failures, JUnit XML and annotations."""

import re
import subprocess
from xml.etree import ElementTree

import pytest
from driver import ENVIRONMENT, Allocfuzz
from toy import FAILS, MISALIGNS_48, PASSES, toy

GITHUB = {"GITHUB_ACTIONS": "true", "GITHUB_WORKSPACE": ""}


@pytest.fixture
def gate(af):
    af.write("corpus/toy/seeds/good.trace", PASSES)
    af.write("corpus/toy/crashes/bad one.trace", FAILS)

    def run(macros, status):
        result = af("gate", toy(af, macros), "--junit", "junit.xml", status=status, summary=True,
                    env=GITHUB)
        return result, ElementTree.parse(af.directory / "junit.xml").find("testsuite")
    return run


def counts(suite):
    return [int(suite.get(name)) for name in ("tests", "failures", "errors", "skipped")]


def test_goes_from_red_to_green(gate):
    result, suite = gate(MISALIGNS_48, status=1)
    assert counts(suite) == [2, 1, 0, 0] and result.kinds == ["misaligned"]
    assert suite.find("testcase/failure").get("type") == "misaligned"
    assert "\n::error file=corpus/toy/crashes/bad one.trace,title=misaligned" in result.out
    result, suite = gate("", status=0)
    assert counts(suite) == [2, 0, 0, 0] and "::error" not in result.out


def test_a_known_failure_passes_and_is_reported_once_fixed(af, gate):
    signature = gate(MISALIGNS_48, status=1)[0].findings[0]["signature"]
    for key in '"bad one.trace"', signature:
        af.write("corpus/toy/known-failures.txt",
                 f"# accepted\r\n{key} until version 2\r\n".encode("utf-16"))
        result, suite = gate(MISALIGNS_48, status=0)
        assert counts(suite) == [2, 0, 0, 1]
        assert result.json["known"][0]["reason"] == "until version 2"
    result, _ = gate("", status=0)
    assert result.json["no_longer_failing"] == [signature]
    assert "::warning file=corpus/toy/known-failures.txt,line=2," in result.out


def test_annotations_name_files_from_the_top_of_the_workspace(af):
    (af.directory / "link").symlink_to(af.directory)
    step = Allocfuzz(af.directory / "tests")
    step.write("corpus/toy/crashes/bad.trace", FAILS)
    step.write("corpus/toy/known-failures.txt", "gone.trace for now\n")

    def annotated(macros, workspace):
        toy(af, macros, "src/toy.c")
        out = step("gate", "../src/toy.c", status=1,
                   env={**GITHUB, "GITHUB_WORKSPACE": f"{af.directory}/{workspace}"}).out
        return dict(re.findall(r"(?m)^::(\w+) file=(.*),title", out))

    assert annotated(MISALIGNS_48, "") == {
        "error": "tests/corpus/toy/crashes/bad.trace",
        "warning": "tests/corpus/toy/known-failures.txt,line=1"}
    traps = "#define FAULT if (size == 48) __builtin_trap()\n"
    assert re.fullmatch(r"src/toy.c,line=\d+", annotated(traps, "link")["error"])
    assert annotated(traps, "tests")["error"] == "corpus/toy/crashes/bad.trace"


def test_a_known_failure_hides_no_other(af, gate):
    af.write("corpus/toy/known-failures.txt", '"bad one.trace" for now\n')
    result, suite = gate(MISALIGNS_48.strip() + '; if (size == 100) complaint = "new"\n', status=1)
    assert result.kinds == ["invariant"] and counts(suite) == [2, 1, 0, 1]


def test_a_known_failure_needs_a_reason(af):
    af.write("corpus/toy/known-failures.txt", "\nbad.trace\n")
    assert "known-failures.txt:2: give a reason" in af("gate", toy(af), status=2).err


def test_an_unreadable_input_is_an_error(af, gate):
    af.write("corpus/toy/seeds/typo.trace", "a = malloc(\n")
    result, suite = gate("", status=2)
    assert counts(suite) == [3, 0, 1, 0] and "typo.trace:1:" in result.err


def test_no_corpus_passes_only_by_fuzzing(af):
    assert "empty or missing" in af("gate", toy(af), status=2).err
    assert af("gate", "toy.c", "--runs", 200, status=0, summary=True).json["runs"] == 200
    found = af("gate", toy(af, MISALIGNS_48), "--runs", 5000, "--seed", 1, "--corpus", "new",
               status=1, summary=True)
    assert found.kinds == ["misaligned"]


def test_names_and_messages_stay_text(af):
    words = "<b a=\"&'>]]> $(touch made) %s%0A"
    literal = '"' + words.replace('"', '\\"') + r'\n::error::\033\377"'
    source = toy(af, f"#define NAME {literal}\n#define FAULT complaint = NAME\n")
    path = f"corpus/{words}\n::error::,.trace"
    af.write(path, PASSES)
    result = af("gate", source, "--corpus", "corpus", "--junit", "junit.xml", status=1,
                summary=True, env=GITHUB)
    [finding] = result.findings
    assert finding["trace"] == path and words in finding["target"] and words in finding["message"]
    suite = ElementTree.parse(af.directory / "junit.xml").find("testsuite")
    assert words in suite.get("name") and words in suite.find("testcase").get("name")
    assert words in suite.find("testcase/failure").text
    [annotation] = re.findall(r"^\s*::.*", result.out + result.err, re.MULTILINE)
    assert "%25s%250A%0A%3A%3Aerror%3A%3A%2C.trace,title=" in annotation
    assert "\033" not in result.out + result.err

    rerun = re.search(r"^  re-run  (.*)", result.out, re.MULTILINE)[1]
    again = subprocess.run(["bash", "-c", rerun], cwd=af.directory,
                           env=ENVIRONMENT, capture_output=True)
    assert again.returncode == 1 and not (af.directory / "made").exists()


def test_a_mistyped_known_failure_is_not_called_fixed(af, gate):
    af.write("corpus/toy/known-failures.txt", "misaligned is only a kind\n")
    said = gate(MISALIGNS_48, status=1)[0].out
    assert "neither a file in the corpus nor a signature" in said and "FIXED" not in said


def test_a_corpus_under_another_name_is_pointed_out(af):
    af.write("corpus/old name/seeds/good.trace", PASSES)
    assert "give --corpus 'corpus/old name'" in af("gate", toy(af, ""), status=2).err
    assert "nothing is replayed" in af("gate", toy(af, ""), "--runs", 5, status=0).err


def test_a_fixed_failure_of_opening_passes(af):
    af.write("corpus/toy/crashes/crash-0000.trace", "allocfuzz-trace 1\n# crash:segfault:open\n")
    af("gate", toy(af, ""), status=0)
