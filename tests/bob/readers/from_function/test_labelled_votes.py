"""A reader of the user's may label its votes, and may be wrapped by a decorator."""

import functools

import pandas as pd
import pytest

from cqrac import InputError
from helpers import local
from own_functions import patient, strict


def returning(change):
    """The strict filter, whose votes are put in a labelled Series and then changed."""
    return lambda copies, names: change(pd.Series(strict(copies, names), index=names))


async def read_with(reader):
    session = await local(b"label", reader=reader, steps=40, reads=10)
    return await session.read_bytes(0, 5)


@pytest.mark.parametrize(
    "change",
    [
        lambda votes: votes.sort_index(),
        lambda votes: votes.iloc[::-1].astype("Int64"),
        lambda votes: votes.sort_values().to_dict(),
        lambda votes: votes.reset_index(drop=True),
    ],
)
async def test_labelled_votes_are_read_by_their_labels(change):
    assert await read_with(returning(change)) == b"label"


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda votes: votes.iloc[1:], "no vote on [XYZ]{4}"),
        (lambda votes: {}, "no vote on [XYZ]{4}"),
        (lambda votes: votes.rename(str.lower), "labelled '[xyz]{4}', which is not one of its"),
        (lambda votes: votes.to_dict() | {"total": 0}, "labelled 'total'"),
        (lambda votes: votes.reset_index(drop=True).iloc[::-1], "labelled 8"),
        (lambda votes: pd.concat([votes, votes.iloc[:1]]), "several votes on [XYZ]{4}"),
    ],
)
async def test_labels_that_are_missing_or_unknown_are_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        await read_with(returning(change))


async def test_a_reader_that_sorts_its_observables_in_place_is_told():
    def sorting(copies, observables):
        observables.sort()
        return strict(copies, observables)

    with pytest.warns(UserWarning, match="has reordered its list of observables"):
        assert await read_with(sorting) != b"label"


async def test_a_wrapper_is_judged_by_its_own_arguments():
    def with_share(copies, observables, share):
        return patient(copies, observables, share)

    @functools.wraps(with_share)
    def wrapper(copies, observables):
        return with_share(copies, observables, 1)

    @functools.wraps(strict)
    def too_many(copies, observables, share):
        return strict(copies, observables)

    assert await read_with(wrapper) == b"label"
    with pytest.raises(InputError, match="cannot be called as function"):
        await read_with(too_many)
