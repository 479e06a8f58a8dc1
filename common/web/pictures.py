"""Small pictures for web pages, as strings of HTML and SVG: bars, charts and circuits.

Texts, labels and titles are escaped. Arguments that are already markup, such as `content`, are not.
"""

import math
from collections.abc import Callable, Sequence
from html import escape

from cqrac.common.physics.gates import Gate

Bar = tuple[str, float, str]  # A bar's label, its length (1 is the full width), and its colour.
Ticks = Sequence[tuple[float, str]]  # Each tick's place as a fraction of the axis, and its label.
# A chart's plotting area, in SVG units.
_LEFT = 58
_TOP = 26
_WIDTH = 280
_HEIGHT = 150


def paragraph(text: str, kind: str = "") -> str:
    """An HTML paragraph of this text, with the CSS class `kind`."""
    return f'<p class="{kind}">{escape(text)}</p>'


def scrolling(content: str, description: str) -> str:
    """Wrap HTML that may be wider than the screen in a box that scrolls, also by keyboard.

    `description` labels the box for screen readers.
    """
    label = escape(description)
    return f'<div class="scroll" tabindex="0" role="group" aria-label="{label}">{content}</div>'


def bars(rows: Sequence[Bar]) -> str:
    """A horizontal bar chart in HTML, with a labelled bar for each row."""
    return "".join(
        f'<div class="bar">{escape(label)}<div class="track"><div style="background: {colour}; '
        f'width: {100 * min(max(share, 0), 1):.2f}%"></div></div></div>'
        for label, share, colour in rows
    )


def parties() -> str:
    """A diagram of Alice, the channel and Bob, with numbered arrows for the five kinds of message.

    They are (1) Alice's copies, to the channel, (2) her agreement, to Bob, (3) Bob's requests to
    measure, to the channel, (4) the channel's outcomes, to Bob, and (5) Bob's answers, to the user.
    """
    parts = [
        _arrow(80, 62, 136, 62, label="1"),
        '<path d="M42 45V22H318" fill="none" stroke="#555"/>' + _arrow(318, 22, 318, 43, label=""),
        _text(180, 16, "2"),
        _arrow(280, 56, 224, 56, label="3"),
        _arrow(222, 72, 278, 72, label="") + _text(251, 88, "4"),
        _arrow(318, 84, 318, 112, label="") + _text(328, 102, "5") + _text(318, 127, "you"),
    ]
    for x, name in ((4, "Alice"), (142, "channel"), (280, "Bob")):
        parts.append(f'<rect x="{x}" y="45" width="76" height="38" rx="6" fill="#cfe6f5"/>')
        parts.append(_text(x + 38, 69, name))
    return _svg(360, 134, "The messages between Alice, the channel and Bob", parts, fits=True)


def circuit(gates: Sequence[Gate], qubits: int) -> str:
    """A diagram of the circuit that prepares a state, with each gate as far left as it can go.

    A gate is its OpenQASM name, such as "h" or "cx" (a CNOT), and the qubits that it acts on.
    """
    free_columns = [0] * qubits  # By qubit: the first column that is free of gates.
    parts = []
    for name, targets in gates:
        column = max(free_columns[qubit] for qubit in targets)
        for qubit in targets:
            free_columns[qubit] = column + 1
        x = 90 + 34 * column
        ys = [18 + 32 * qubit for qubit in targets]
        if name == "cx":
            control = f'<circle cx="{x}" cy="{ys[0]}" r="4"/>'
            target = f'<circle cx="{x}" cy="{ys[1]}" r="9" fill="none" stroke="#000"/>'
            link = f'<path d="M{x} {ys[0]}V{ys[1] + 9}" stroke="#000"/>'
            parts.append(control + target + link)
        else:
            box = f'<rect x="{x - 12}" y="{ys[0] - 12}" width="24" height="24" fill="#cfe6f5"/>'
            parts.append(box + _text(x, ys[0] + 5, name.upper()))
    width = 90 + 34 * max(free_columns)
    wires = [
        f'<path d="M66 {18 + 32 * qubit}H{width}" stroke="#555"/>'
        + _text(0, 23 + 32 * qubit, f"qubit {qubit + 1}", anchor="start")
        for qubit in range(qubits)
    ]
    description = "The circuit that prepares the first state"
    return scrolling(_svg(width, 32 * qubits + 4, description, wires + parts), description)


def round_ticks(end: float, label: Callable[[float], str], whole: bool = False) -> Ticks:
    """Two to four ticks at round numbers, for an axis from 0 to `end`.

    Args:
        label: Gives the text for a tick's value.
        whole: Whether the axis counts something, so that only whole numbers may get a tick.

    >>> [text for _, text in round_ticks(95.1, "{:g}".format)]
    ['0', '50']
    """
    reach = end if whole and end < 20 else 0.95 * end  # A long label needs room at the end.
    power = 10.0 ** math.floor(math.log10(reach))
    gaps = (power * factor for factor in (0.5, 1, 2, 5))
    gap = next(gap for gap in gaps if reach / gap < 4 and (gap >= 1 or not whole))
    values = [tick * gap for tick in range(int(reach / gap) + 1)]
    return [(value / end, label(value)) for value in values]


def chart(content: str, x_title: str, x_ticks: Ticks, y_title: str, y_ticks: Ticks) -> str:
    """An SVG chart with titled axes and tick labels, around `content` that is drawn by `line`."""
    bottom = _TOP + _HEIGHT
    parts = [
        f'<path d="M{_LEFT} {_TOP}V{bottom}h{_WIDTH}" fill="none" stroke="#555"/>',
        *(_text(_LEFT + x * _WIDTH, bottom + 16, label) for x, label in x_ticks),
        *(_text(_LEFT - 5, bottom - y * _HEIGHT + 4, label, anchor="end") for y, label in y_ticks),
        _text(_LEFT + _WIDTH / 2, bottom + 34, x_title),
        _text(0, 13, y_title, anchor="start"),
        content,
    ]
    return _svg(360, bottom + 40, f"{y_title}, against {x_title}", parts, fits=True)


def line(vertices: Sequence[tuple[float, float]], colour: str, attributes: str = "") -> str:
    """A line for a `chart`, through vertices (x, y) that are fractions of the axes, from 0 to 1.

    `attributes` is further markup for the SVG element.
    """
    places = " ".join(
        f"{_LEFT + x * _WIDTH:.1f},{_TOP + (1 - y) * _HEIGHT:.1f}" for x, y in vertices
    )
    return (
        f'<polyline points="{places}" fill="none" stroke="{colour}" stroke-width="2" {attributes}/>'
    )


def span(start: float, end: float, y: float, colour: str, thickness: float) -> str:
    """A horizontal bar for a `chart`, placed as for `line`. However short, it stays visible."""
    left = _LEFT + start * _WIDTH
    middle = _TOP + (1 - y) * _HEIGHT
    size = f'width="{max((end - start) * _WIDTH, 1.5):.1f}" height="{thickness}"'
    return f'<rect x="{left:.1f}" y="{middle - thickness / 2:.1f}" {size} fill="{colour}"/>'


def dot(x: float, y: float, colour: str) -> str:
    """A point for a `chart`, placed as for `line`."""
    place = f'cx="{_LEFT + x * _WIDTH:.1f}" cy="{_TOP + (1 - y) * _HEIGHT:.1f}"'
    return f'<circle {place} r="3" fill="{colour}"/>'


def _svg(width: int, height: int, description: str, parts: list[str], fits: bool = False) -> str:
    """Wrap SVG elements in one image, which scales to the available width if `fits` is true."""
    size = 'class="fits"' if fits else f'width="{width}" height="{height}"'
    label = f'role="img" aria-label="{escape(description)}"'
    return f'<svg {size} viewBox="0 0 {width} {height}" {label}>{"".join(parts)}</svg>'


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    """An SVG label with its baseline at y, and its "start", "middle" or "end" (`anchor`) at x."""
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'


def _arrow(x: int, y: int, to_x: int, to_y: int, label: str) -> str:
    """An arrow from (x, y) to (to_x, to_y), which must be horizontal or go straight down.

    `label`, which may be empty, is written just above its middle.
    """
    if x == to_x:
        triangle = "l-4 -8h8z"  # It points down.
    elif to_x > x:
        triangle = "l-8 -4v8z"  # It points right.
    else:
        triangle = "l8 -4v8z"  # It points left.
    shaft = f'<path d="M{x} {y}L{to_x} {to_y}" stroke="#555"/>'
    head = f'<path d="M{to_x} {to_y}{triangle}" fill="#555"/>'
    return shaft + head + _text((x + to_x) / 2, y - 6, label)
