#!/usr/bin/env python3
"""Reads the benchmarks' output, and writes an SVG chart of each ratio against its target."""

import math
import sys
from dataclasses import dataclass
from html import escape

LEFT, WIDTH, TOP, STEP = 370, 480, 46, 18
LEAST, MOST = 0.03, 8.0
MET, MISSED, INK, FAINT = "#1f6fb2", "#c8501e", "#222", "#ddd"


@dataclass
class Row:
    label: str
    ratio: float
    low: float
    high: float
    target: float


def parse(line: str) -> Row | None:
    cells = [cell.strip() for cell in line.strip().strip("|").split("|")]
    if len(cells) != 8 or not cells[7][:1].isdigit():
        return None
    low, high = map(float, cells[6].split(" to "))
    return Row(f"{cells[0]} ({cells[1]})", float(cells[5]), low, high, float(cells[7].split(",")[0]))


def x(ratio: float) -> float:
    share = math.log(min(max(ratio, LEAST), MOST) / LEAST) / math.log(MOST / LEAST)
    return round(LEFT + WIDTH * share, 1)


def line(x1: float, y1: float, x2: float, y2: float, colour: str, width: int = 1) -> str:
    return f'<path d="M{x1} {y1}L{x2} {y2}" stroke="{colour}" stroke-width="{width}"/>'


def text(at: float, y: float, words: str, anchor: str) -> str:
    return f'<text x="{at}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>'


def chart(rows: list[Row]) -> list[str]:
    right, bottom = LEFT + WIDTH + 70, TOP + STEP * len(rows)
    title = "Our time over the fastest peer's. Dot: median. Line: quartiles. Tick: target. Orange: missed."
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {right} {bottom + 8}" '
        f'font-family="sans-serif" font-size="12" fill="{INK}">',
        '<rect width="100%" height="100%" fill="white"/>',
        text(right / 2, 16, title, "middle"),
    ]
    for mark in (0.05, 0.1, 0.25, 0.5, 1, 2, 4):
        parts.append(line(x(mark), TOP - 4, x(mark), bottom, "#888" if mark == 1 else FAINT))
        parts.append(text(x(mark), TOP - 8, str(mark), "middle"))
    for number, row in enumerate(rows):
        y, colour = TOP + STEP * number + 9, MET if row.ratio <= row.target else MISSED
        parts += [
            text(LEFT - 10, y + 4, row.label, "end"),
            line(x(row.target), y - 6, x(row.target), y + 6, INK, 2),
            line(x(row.low), y, x(row.high), y, colour, 2),
            f'<circle cx="{x(row.ratio)}" cy="{y}" r="4" fill="{colour}"/>',
            text(right - 8, y + 4, f"{row.ratio:g}", "end"),
        ]
    return [*parts, "</svg>"]


if __name__ == "__main__":
    print("\n".join(chart([row for row in map(parse, sys.stdin) if row])))
