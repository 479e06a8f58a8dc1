"""What `cqrac plan` forecasts is what `cqrac run` then does."""

import json
import re

import pytest

import cqrac
from helpers import ROOT, cqrac_here

TABLE = ROOT / "examples" / "cities.txt"


def test_the_route_that_run_takes_has_the_reads_of_the_workload():
    flags = "--random 400 --ties coin --ordering alphabetical --workload uniform:30 --seed 1"
    plan, run = (
        json.loads(
            cqrac_here(*command.split(), *flags.split(), "--success", 0.999, "--json").stdout
        )
        for command in ("plan", "run --in-process")
    )
    assert (
        plan["agreement"]["reads"]
        == plan["routes"]["exact"]["reads"]
        == run["agreement"]["reads"]
        > 2
    )
    assert plan["ledger"]["ratio"] == pytest.approx(run["ledger"]["ratio"], rel=0.15)


def test_a_route_that_cannot_reach_the_success_is_marked():
    done = cqrac_here(
        "plan", "--filter", "strict", "--noise", "depolarizing=0.02", "--success", 0.99
    )
    assert "warning: success 0.99 may not be reached" in done.stderr
    assert re.search("warning +success 0.99 may not be reached.*--filter sequential", done.stdout)


@pytest.mark.parametrize("command", ["plan", "run --in-process --trials 1"])
def test_the_chance_that_a_whole_record_is_right_is_given(command):
    flags = *command.split(), TABLE, "--success", 0.999, "--seed", 1
    success = json.loads(cqrac_here(*flags, "--record-size", 1, "--json").stdout)["success"]
    assert 0.999 < success["expected"] < 1
    assert success["record"] == pytest.approx(success["expected"] ** 8)
    assert (
        f"a whole record     {success['record']:.4f}"
        in cqrac_here(*flags, "--record-size", 1).stdout
    )
    assert "whole record" not in cqrac_here(*flags).stdout


def test_records_come_back_whole_at_least_as_often_as_forecast():
    data = cqrac.Data.from_bytes(cqrac.Data.random(8 * 4000, 1).packed, record_size=20)
    with cqrac.launch(data, success=0.99, reads=10, seed=1, in_process=True) as session:
        answers = session.query(f"record {number}" for number in range(200))
        assert 0.2 < session.report().record_success < sum(one.right for one in answers) / 200 < 1
