"""Small pictures in HTML and SVG. Every text that is passed in is escaped."""

from collections.abc import Sequence
from html import escape

from cqrac.common.physics.gates import Gate

Bar = tuple[str, float, str]  # Its label, the share of the track that it fills, and its colour.
Ticks = Sequence[tuple[float, str]]  # Each as a share of the axis, with its label.
_LEFT, _TOP, _WIDTH, _HEIGHT = 58, 26, 280, 150  # Of a chart's frame.


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def scrolling(content: str, description: str) -> str:
    """For what may be wider than the screen. The keyboard can scroll it too."""
    label = escape(description)
    return f'<div class="scroll" tabindex="0" role="group" aria-label="{label}">{content}</div>'


def bars(rows: Sequence[Bar]) -> str:
    return "".join(
        f'<div class="bar">{escape(label)}<div class="track"><div style="background: {colour}; '
        f'width: {100 * min(max(share, 0), 1):.2f}%"></div></div></div>'
        for label, share, colour in rows
    )


def parties() -> str:
    """Alice, the channel and Bob, with the five kinds of message numbered."""
    parts = [
        _arrow(80, 62, 136, 62, "1"),
        '<path d="M42 45V22H318" fill="none" stroke="#555"/>' + _arrow(318, 22, 318, 43, ""),
        _text(180, 16, "2"),
        _arrow(280, 56, 224, 56, "3"),
        _arrow(222, 72, 278, 72, "") + _text(251, 88, "4"),
        _arrow(318, 84, 318, 112, "") + _text(328, 102, "5") + _text(318, 127, "you"),
    ]
    for x, name in ((4, "Alice"), (142, "channel"), (280, "Bob")):
        parts.append(f'<rect x="{x}" y="45" width="76" height="38" rx="6" fill="#cfe6f5"/>')
        parts.append(_text(x + 38, 69, name))
    return _svg(360, 134, "The messages between Alice, the channel and Bob", parts, fits=True)


def circuit(gates: Sequence[Gate], qubits: int) -> str:
    free, parts = [0] * qubits, []  # By qubit: its first free column.
    for name, targets in gates:
        column = max(free[qubit] for qubit in targets)
        for qubit in targets:
            free[qubit] = column + 1
        x, ys = 90 + 34 * column, [18 + 32 * qubit for qubit in targets]
        if name == "cx":
            parts.append(
                f'<circle cx="{x}" cy="{ys[0]}" r="4"/><circle cx="{x}" cy="{ys[1]}" r="9" '
                f'fill="none" stroke="#000"/><path d="M{x} {ys[0]}V{ys[1] + 9}" stroke="#000"/>'
            )
        else:
            box = f'<rect x="{x - 12}" y="{ys[0] - 12}" width="24" height="24" fill="#cfe6f5"/>'
            parts.append(box + _text(x, ys[0] + 5, name.upper()))
    width = 90 + 34 * max(free)
    wires = [
        f'<path d="M66 {18 + 32 * qubit}H{width}" stroke="#555"/>'
        + _text(0, 23 + 32 * qubit, f"qubit {qubit + 1}", "start")
        for qubit in range(qubits)
    ]
    description = "The circuit that prepares the first state"
    return scrolling(_svg(width, 32 * qubits + 4, description, wires + parts), description)


def chart(content: str, x_title: str, x_ticks: Ticks, y_title: str, y_ticks: Ticks) -> str:
    """`content` is made of `line`s."""
    bottom = _TOP + _HEIGHT
    parts = [
        f'<path d="M{_LEFT} {_TOP}V{bottom}h{_WIDTH}" fill="none" stroke="#555"/>',
        *(_text(_LEFT + x * _WIDTH, bottom + 16, label) for x, label in x_ticks),
        *(_text(_LEFT - 5, bottom - y * _HEIGHT + 4, label, "end") for y, label in y_ticks),
        _text(_LEFT + _WIDTH / 2, bottom + 34, x_title),
        _text(0, 13, y_title, "start"),
        content,
    ]
    return _svg(360, bottom + 40, f"{y_title}, against {x_title}", parts, fits=True)


def line(points: Sequence[tuple[float, float]], colour: str, attributes: str = "") -> str:
    """Through points that are given as shares of a chart's axes."""
    places = " ".join(f"{_LEFT + x * _WIDTH:.1f},{_TOP + (1 - y) * _HEIGHT:.1f}" for x, y in points)
    return (
        f'<polyline points="{places}" fill="none" stroke="{colour}" stroke-width="2" {attributes}/>'
    )


def _svg(width: int, height: int, description: str, parts: list[str], fits: bool = False) -> str:
    size = 'class="fits"' if fits else f'width="{width}" height="{height}"'
    label = f'role="img" aria-label="{escape(description)}"'
    return f'<svg {size} viewBox="0 0 {width} {height}" {label}>{"".join(parts)}</svg>'


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'


def _arrow(x: int, y: int, to_x: int, to_y: int, label: str) -> str:
    """Level, or straight down."""
    head = "l-4 -8h8z" if x == to_x else f"l{-8 if to_x > x else 8} -4v8z"
    shaft = f'<path d="M{x} {y}L{to_x} {to_y}" stroke="#555"/>'
    return f'{shaft}<path d="M{to_x} {to_y}{head}" fill="#555"/>' + _text(
        (x + to_x) / 2, y - 6, label
    )
