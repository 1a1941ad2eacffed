import pytest

pytest.register_assert_rewrite("tests.events", "tests.scenario_files")
