"""Promise 1: a program written against a release keeps working."""

import ast

from helpers import SAMPLES
from promises.surface import whole_surface


def with_what_follows(surface):
    """An argument that has gained a default can still be given, in the same place."""
    return set(surface) | {line.partition(" = ")[0] for line in surface if " takes " in line}


def required_arguments(lines):
    parts = (line.partition(" requires ") for line in lines if " requires [" in line)
    return [(name, set(ast.literal_eval(listed))) for name, _, listed in parts]


def test_every_released_name_argument_flag_route_and_key_is_still_there():
    released = {
        line
        for path in SAMPLES.glob("surface-*.txt")
        for line in path.read_text(encoding="utf-8").splitlines()
    }
    assert len(released) > 500
    today = whole_surface()
    assert (
        sorted(line for line in released - with_what_follows(today) if " requires [" not in line)
        == []
    )
    required_today = dict(required_arguments(today))
    assert [
        name for name, then in required_arguments(released) if required_today[name] - then
    ] == []
