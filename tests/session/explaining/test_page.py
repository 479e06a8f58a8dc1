"""The page that explains a run, in a real browser."""

import html
import json
import re
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.keys import Keys

import cqrac
from helpers import cqrac_here, local

HOSTILE = "<img src=x onerror=alert(1)></script>"
RUNS = {
    "exact": {"resupply": True},
    "lossy": {"qubits": 6, "states": 8, "repetitions": 3, "resupply": True},
    "noisy": {"noise": {"depolarizing": 0.02, "loss": 0.02}, "resupply": True},
    "identify": {"reader": "identify"},
    "timed": {"source_hz": 1e6, "measure_hz": 1e5, "noise": {"t2": 100}, "resupply": True},
}


@pytest.fixture(scope="module")
def browser():
    driver = shutil.which("chromedriver")
    if driver is None:
        pytest.skip("needs Chromium and its chromedriver")
    options = webdriver.ChromeOptions()
    for flag in ("headless", "no-sandbox", "disable-background-networking", "no-proxy-server"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.add_experimental_option(
        "mobileEmulation", {"deviceMetrics": {"width": 340, "height": 700}}
    )
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as running:
        yield running


def shown_steps(browser):
    return browser.execute_script(
        "return [...document.querySelectorAll('[data-step]')]"
        ".filter(part => getComputedStyle(part).visibility == 'visible')"
        ".map(part => Number(part.dataset.step))"
    )


@pytest.mark.parametrize("run", RUNS)
async def test_a_reading_is_stepped_through_by_keyboard_on_a_narrow_screen(browser, tmp_path, run):
    session = await local(HOSTILE, **RUNS[run])
    answers = await session.query(["bit 9", f"bytes 0:{len(HOSTILE)}"], trace=True)
    page = tmp_path / "run.html"
    page.write_text(session.report().to_html(), encoding="utf-8")
    browser.get(page.as_uri())

    def text():
        return browser.find_element("tag name", "body").text

    assert set(shown_steps(browser)) == {1}
    assert "Bob answers" not in text()
    back, onward, _, again = browser.find_elements("tag name", "button")
    onward.send_keys(Keys.ENTER, Keys.SPACE)
    assert max(shown_steps(browser)) == 3
    back.send_keys(Keys.ENTER)
    assert "Step 2 of" in text()
    browser.find_element("tag name", "input").send_keys(Keys.END)
    assert f"Bob answers {answers[0].bits}." in text()
    again.send_keys(Keys.ENTER)
    assert set(shown_steps(browser)) == {1}

    assert browser.execute_script("return document.documentElement.scrollWidth") <= 340
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []
    assert browser.find_elements("tag name", "img") == []
    assert (HOSTILE in text()) or run == "lossy"
    assert not re.search(r"[a-z]_[a-z]", text().replace(answers[1].text or "", ""))
    assert ("at most, for this code" in text()) == (session.report().bounds.codebook < 1)


async def test_the_page_stays_small_however_long_the_run():
    session = await local(cqrac.Data.random(4000, 1), noise="depolarizing=0.12", reads=10)
    assert session.agreement.steps > 400
    await session.query(["bit 5"], trace=True)
    await session.query(["bits 0:4000"] * 5000)
    assert len(session.report().to_html().encode()) < 500_000


def test_the_command_writes_the_page_and_report_makes_what_it_can_from_the_json(tmp_path):
    page, stored = tmp_path / "run.html", tmp_path / "run.json"
    done = cqrac_here("run", "--workload", "zipf:5", "--report", page, "--json", "--in-process")
    assert "filtered out" not in done.stderr
    stored.write_text(done.stdout, encoding="utf-8")
    assert cqrac_here("report", stored, "--out", tmp_path / "again.html").returncode == 0
    whole, again = page.read_text("utf-8"), (tmp_path / "again.html").read_text("utf-8")
    sent = f"{json.loads(done.stdout)['ledger']['qubits_sent']:,} qubits; he answered"
    for words in (sent, "Who sent what", "queries answered"):
        assert words in whole
        assert words in again
    assert "How a state is made" in whole
    assert "Reading one bit" in whole


def test_the_demo_explains_itself_and_leaves_out_what_says_nothing():
    printed = cqrac_here("run", "--in-process").stdout
    assert "What just happened" in printed
    assert "1.0000" not in printed
    assert "1 bit, with" in cqrac_here("run", "--query", "bit 3", "--in-process").stdout
    assert "bool" not in "".join(cqrac_here(*one, "-h").stdout for one in ([], ["serve"], ["run"]))


async def test_kraus_noise_shows_in_the_report():
    session = await local(b"hello", noise=cqrac.Noise(kraus=[[[1, 0], [0, 1j**0.01]]]))
    assert session.report().to_dict()["channel"]["noise"] == {"kraus": 1}
    assert "The channel was noisy: 1 Kraus operator." in session.report().to_html()


async def test_the_page_of_trials_says_that_its_counts_are_for_one():
    session = await local(b"hello")
    await session.trials(5)
    page = session.report().to_html()
    assert "qubits for each trial" in page
    assert "are for the first trial" in page
    assert "0 answers" not in page


async def test_the_page_of_a_lossy_run_gives_its_own_counts_mistakes_and_limits():
    session = await local(cqrac.Data.random(265_720, 1), qubits=12, paper=True, effort=0.01)
    answers = await session.query([f"bit {index}" for index in range(40)])
    report, right = session.report(), sum(answer.right for answer in answers)
    page, ledger = html.unescape(report.to_html()), report.ledger
    for words in (
        f"he answered 40 queries, and got {right} wholly right.",
        f"with {ledger.copies_sent:,} copies of her states, or {ledger.qubits_sent:,} qubits",
        f"{ledger.copies_measured:,} outcomes of 12 bits each",
        "It took fewer qubits than there are bits.",
        f"{report.bounds.codebook:.4f} at most, for this code",
        f"{report.bounds.nayak:.4f} at most, for any code",
        "The paper's model exceeds the codebook limit here",
    ):
        assert words in page


async def test_the_page_warns_of_states_that_bob_could_not_settle():
    session = await local(b"hello", reader="identify", steps=3)
    await session.query("bytes 0:5")
    report = session.report()
    assert f"which state he held in {report.states_unsettled} cases" in report.to_html()
    assert "It took at least as many qubits as there are bits." in report.to_html()


async def test_the_page_says_that_identify_measures_n_observables_under_any_ordering():
    session = await local(b"hello", reader="identify", ordering="alphabetical")
    await session.read_bit(0)
    assert "each naming 4 observables" in session.report().to_html()


async def test_a_long_answer_is_cut_by_its_own_characters_and_not_by_their_escapes():
    session = await local(bytes(100), reader="identify")
    await session.query("bytes 0:100")
    assert "<td>" + r"\x00" * 100 + "</td>" in session.report().to_html()
