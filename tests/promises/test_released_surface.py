"""Promise 1: a program written against a release keeps working."""

from helpers import SAMPLES
from promises.surface import whole_surface


def test_every_released_name_argument_flag_route_and_key_is_still_there():
    released = {
        line for path in SAMPLES.glob("surface-*.txt") for line in path.read_text().splitlines()
    }
    assert len(released) > 500
    assert sorted(released - set(whole_surface())) == []
