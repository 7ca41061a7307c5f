"""Plans on a grid, for tests that count spots.

Robots drive a cell a second, and each cell is a spot. Two spots meet if they are on one cell, or
side by side. A robot that sets out at time t enters the nth cell of its way at t + n - 1, arrives
at t + n, and has left it at t + n + 1.
"""

from dataclasses import replace

from etlp_ros.traffic.order import Branch, Stand, standing
from etlp_ros.traffic.plan import Vehicle, splice

CELL = 100
"""In millimetres."""


def position(cell):
    return round(CELL * cell[0]), round(CELL * cell[1])


def stand(cell, ahead=3):
    return Stand(Vehicle(radius=0.02, margin=0.0, speed=0.1, ahead=ahead), *position(cell))


def leg(start, end, at):
    """A straight drive from one cell to another, which begins at so many seconds."""
    cells = round(max(abs(end[0] - start[0]), abs(end[1] - start[1])))
    begins = round(1000 * at)
    return (*position(end), begins, begins + 1000 * cells, cells)


def at_rest(first, cell, ahead=3):
    """A course whose only spot has the number `first`."""
    return standing(stand(cell, ahead), process=1, number=first)


def on_its_way(first, start, end, at, *, reached=None, ahead=3):
    course = at_rest(first, start, ahead)
    plan = splice(course.plan, first, first, (leg(start, end, at),))
    return replace(course, plan=plan, reached=reached or first)


def lost(course):
    """The robot may be standing on any spot that it has not left."""
    return course.ended_at(course.plan.last, lost=True)


def branch(courses, name, end=None, at=0, *, cut=None):
    """From the spot `cut`, or the plan's last, straight to a cell. With none, it stays there."""
    course = courses[name]
    cut = course.plan.last if cut is None else cut
    if end is None:
        return Branch(name, course.serial, cut)
    x, y = course.plan.position(cut)
    return Branch(name, course.serial, cut, (leg((x / CELL, y / CELL), end, at),))
