import pytest
from pandas.testing import assert_frame_equal

from tests.input.frames import mixed_frame


@pytest.fixture
def frame():
    """Every test that takes it also shows that the user's frame is left as it was."""
    frame = mixed_frame()
    yield frame
    assert_frame_equal(frame, mixed_frame())
