"""How numbers and the names of the parties are written in messages and reports."""

TITLES = {"alice": "Alice", "channel": "the channel", "bob": "Bob"}  # As written in a sentence.
PARTIES = tuple(TITLES)
PEOPLE = ("user", "sender", "receiver")  # The roles in which a person can call the parties.
HEX_PREFIX = "(hex)"  # This marks bytes that are written in hexadecimal.


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number followed by its noun, in the singular or the plural.

    >>> counted(1, "bit"), counted(1000, "bit"), counted(2, "query", "queries")
    ('1 bit', '1,000 bits', '2 queries')
    >>> counted(3 * 10**40, "copy", "copies")
    '3.00e+40 copies'
    """
    digits = f"{number:,}" if number < 10**15 else f"{number:.2e}"
    return f"1 {noun}" if number == 1 else f"{digits} {plural or noun + 's'}"


def quantity(value: float, digits: int = 4) -> str:
    """A positive number such as k/m, to so many digits, and with no exponent unless it is extreme.

    >>> quantity(14.254), quantity(11274.3), quantity(999.7, 3), quantity(5.85e-8), quantity(2e15)
    ('14.25', '11,274', '1,000', '5.85e-08', '2e+15')
    """
    text = f"{value:,.{digits}g}"
    return f"{value:,.0f}" if "e+" in text and value < 1e15 else text


def gigabytes(size: float) -> str:
    """A size in bytes, written in gigabytes, such as "1.5 GB"."""
    return f"{size / 1e9:,.1f} GB" if size < 1e15 else f"{size / 1e9:.1e} GB"


def duration(seconds: float) -> str:
    """A time in seconds, written in a unit that suits it, from milliseconds to days."""
    # Each unit has the time below which it is used, its symbol, and its length, in seconds.
    units = ((1, "ms", 1e-3), (100, "s", 1), (6e3, "min", 60), (2e5, "h", 3600))
    for used_below, unit, unit_seconds in units:
        if seconds < used_below:
            count = seconds / unit_seconds
            return f"{count:.1f} {unit}" if count < 10 else f"{count:.0f} {unit}"
    return f"{seconds / 86400:,.0f} days"


def simulated_time(seconds: float) -> str:
    """A time on the simulated clock, to three digits, in a unit from nanoseconds to years.

    >>> simulated_time(0.00025), simulated_time(2.0714), simulated_time(5400), simulated_time(0)
    ('250 µs', '2.07 s', '1.5 h', '0 s')
    """
    # Each unit has the time from which it is used, its symbol, and its length, in seconds.
    units = (
        (3.16e7, "years", 3.15576e7),
        (2e5, "days", 86400),
        (3600, "h", 3600),
        (999, "min", 60),
        (0.9995, "s", 1),
        (0.9995e-3, "ms", 1e-3),
        (0.9995e-6, "µs", 1e-6),
    )
    for used_from, unit, unit_seconds in units:
        if seconds >= used_from:
            return f"{seconds / unit_seconds:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns" if seconds else "0 s"


def probability(value: float) -> str:
    """A probability as text, with extra digits if it is just below 1 or near ½.

    >>> probability(0.75), probability(0.999999), probability(0.5091)
    ('0.7500', '0.9999990', '0.50910')
    """
    if 0 < 1 - value < 5e-4:
        nines = len(str(int(1 / (1 - value))))
        return f"{value:.{min(nines + 1, 12)}f}"
    if 0 < value - 0.5 < 5e-5:
        return f"½ + {value - 0.5:.1e}"
    return f"{value:.5f}" if 0 < abs(value - 0.5) < 0.02 else f"{value:.4f}"


def signed(value: float) -> str:
    """A vote or a parity as text, with its sign and at most two decimals.

    >>> signed(1), signed(-0.987), signed(-0.001)
    ('+1', '−0.99', '0')
    """
    rounded = round(value, 2)
    return f"{rounded:+g}".replace("-", "−") if rounded else "0"


def in_hex(content: bytes | bytearray) -> str:
    """Bytes as they are printed if they are not text, and as a workload can expect them.

    >>> in_hex(bytes([0, 157]))
    '(hex) 00 9d'
    """
    return f"{HEX_PREFIX} {content.hex(' ')}"
