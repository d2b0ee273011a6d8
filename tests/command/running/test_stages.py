"""The benchmark that splits the table's time."""

import pytest
from speed import stages


@pytest.mark.slow
def test_every_stage_gets_a_share_of_the_time(float64):
    seconds = stages.split("paper", (2,), runs=8)
    assert list(seconds) == list(stages.STAGES)
    assert all(seconds[stage] > 0 for stage in stages.STAGES[:4])
