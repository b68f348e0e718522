"""MovingAI's grids, and its lists of starts and goals.

Cell (0, 0) is at the top left. A cell keeps its column and row in its name, and is drawn upright.
"""

from __future__ import annotations

from pathlib import Path, PureWindowsPath

from planmend.errors import InputError, brief, counted
from planmend.maps.site_map import Robot, SiteMap, cell_name, check_size
from planmend.pddl.source import Source, read_source

PASSABLE = ".GS"
"""Ground, and swamp. Water, `W`, cannot be entered from either."""

BLOCKED = "@OTW"


def read_grid(source: Source) -> SiteMap:
    lines = source.text.upper().split("\n")
    first = next((n for n, line in enumerate(lines, 1) if line.strip() == "MAP"), None)
    if first is None:
        raise InputError("the line 'map' is missing before the grid", source.name)
    height, width = (_size(source, lines[:first], key) for key in ("HEIGHT", "WIDTH"))
    rows = [(n, line.strip()) for n, line in enumerate(lines[first:], first + 1) if line.strip()]
    if len(rows) != height:
        cause = f"the height is {height}, but the grid has {counted(len(rows), 'row')}"
        raise InputError(cause, source.name, rows[-1][0] if rows else first)
    for number, row in rows:
        if len(row) != width:
            cause = f"the width is {width}, but this row has {counted(len(row), 'cell')}"
            raise InputError(cause, source.name, number)
        if strange := set(row).difference(PASSABLE, BLOCKED):
            cause = f"'{min(strange)}' is no kind of cell: expected one of {PASSABLE}{BLOCKED}"
            raise InputError(cause, source.name, number)
    check_size(sum(row.count(mark) for _, row in rows for mark in PASSABLE), source.name)
    site = SiteMap(f"a MovingAI grid of {width} by {height} cells", frame=None, cell=1)
    site.add_grid(
        {
            (x, y): (x, height - 1 - y)
            for y, (_, row) in enumerate(rows)
            for x, mark in enumerate(row)
            if mark in PASSABLE
        }
    )
    site.left_out.append("diagonal moves: as in the path-finding benchmarks, a cell has four lanes")
    if water := sum(row.count("W") for _, row in rows):
        site.left_out.append(f"{counted(water, 'cell')} of water")
    return site


def _size(source: Source, header: list[str], key: str) -> int:
    for number, words in enumerate(map(str.split, header), 1):
        if words[:1] == [key]:
            return _whole_number(" ".join(words[1:]), source, number)
    raise InputError(f"the line '{key.lower()}' is missing", source.name)


def _whole_number(text: str, source: Source, line: int) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError(f"expected a whole number, not '{brief(text)}'", source.name, line)
    return int(text)


def read_list(source: Source) -> SiteMap:
    """The grid that the list names, with a robot for each of its trips."""
    lines = [(n, line) for n, line in enumerate(source.text.split("\n"), 1) if line.strip()][1:]
    if not lines:
        raise InputError("the list has no trips", source.name)
    rows = [(number, _columns(line, source, number)) for number, line in lines]
    site = read_grid(read_source(_grid_file(source, rows[0][1][0], rows[0][0])))
    starts, goals = set[str](), set[str]()
    for number, (grid, _, _, *ends) in rows:
        if grid != rows[0][1][0]:
            raise InputError(f"this trip is on another map, '{brief(grid)}'", source.name, number)
        x1, y1, x2, y2 = (_whole_number(word, source, number) for word in ends)
        for x, y in (x1, y1), (x2, y2):
            if cell_name(x, y) not in site.places:
                raise InputError(f"the map has no free cell at {x}, {y}", source.name, number)
        start, goal = cell_name(x1, y1), cell_name(x2, y2)
        if start not in starts and goal not in goals:
            name = site.names.new("", f"robot{len(site.robots) + 1}")
            site.robots.append(Robot(name, start, goal=goal))
            starts.add(start)
            goals.add(goal)
    if repeats := len(rows) - len(site.robots):
        site.left_out.append(f"{counted(repeats, 'trip')} with an earlier one's start or goal")
    return site


def _columns(line: str, source: Source, number: int) -> list[str]:
    """The map, its width and height, and the start and the goal. A map's name may have spaces."""
    if len(words := line.split()) < 9:
        wanted = "bucket, map, width, height, start x and y, goal x and y, and length"
        raise InputError(f"expected nine columns: {wanted}", source.name, number)
    return [" ".join(words[1:-7]), *words[-7:-1]]


def _grid_file(source: Source, name: str, line: int) -> Path:
    """The benchmarks come with their maps beside the lists, or in a folder next to theirs."""
    folder, bare = Path(source.name).resolve().parent, PureWindowsPath(name).name
    others = sorted(other for other in folder.parent.glob("*map*") if other.is_dir())
    for candidate in (folder, folder.parent, *others):
        if len(bare) < 256 and (candidate / bare).is_file():
            return candidate / bare
    raise InputError(f"put its map, '{brief(bare)}', in the same folder", source.name, line)
