"""Fixtures for the tests that drive the built program, and the sample of them that CI runs."""

from collections import Counter

import pytest
from driver import ALL, Allocfuzz

# How many cases of each slow test CI has time for. ALLOCFUZZ_TEST_ALL=1 runs the rest too.
SAMPLED = {
    "test_a_bad_copy_does_not_take_in_later_damage": 0,
    "test_a_changed_tie_break_is_a_finding_only_when_exact": 0,
    "test_a_crash_that_is_slow_to_replay_is_reported_after_the_deadline": 0,
    "test_a_fault_of_one_entry_point_is_found": 2,
    "test_a_fault_that_only_a_sanitizer_sees": 1,
    "test_a_habit_of_other_code_is_no_finding": 1,
    "test_a_planted_race_is_found_shrunk_and_replayed": 2,
    "test_a_private_looking_malloc_gets_its_free_from_the_next_file": 0,
    "test_a_rebuilt_library_or_object_is_noticed": 2,
    "test_an_opening_that_cannot_be_copied_whole_is_a_question": 1,
    "test_cxx_of_another_age_is_repaired": 1,
    "test_damaged_entries_are_made_again": 1,
    "test_each_check_fires_in_a_plain_build": 6,
    "test_each_finding_has_a_crash_state_of_its_own": 1,
    "test_each_shape_is_bound_and_passes": 5,
    "test_fuzzing_finds_shrinks_and_reproduces": 4,
    "test_it_runs_under_valgrind_and_may_be_paused": 1,
    "test_keep_going_finds_five_bugs_in_one_run": 0,
    "test_libc_names_and_a_main_of_its_own": 1,
    "test_no_false_alarm": 2,
    "test_the_project_file_as_people_save_it": 5,
    "test_the_stored_traces_pass_without_their_bugs": 6,
    "test_this_project": 0,
}


def pytest_collection_modifyitems(config, items):
    seen, kept, left = Counter(), [], []
    for item in items:
        name = item.originalname
        seen[name] += 1
        (kept if ALL or seen[name] <= SAMPLED.get(name, seen[name]) else left).append(item)
    config.hook.pytest_deselected(items=left)
    items[:] = kept


@pytest.fixture
def af(tmp_path):
    """The program, run in a directory of the test's own."""
    return Allocfuzz(tmp_path)
