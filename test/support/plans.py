"""Plans on a grid, for tests that count spots.

Robots drive a cell a second, and each cell is a spot. Two spots meet if they are on one cell, or
side by side. A robot that sets out at time t enters the nth cell of its way at t + n - 1, arrives
at t + n, and has left it at t + n + 1.
"""

from dataclasses import replace

from etlp_ros.traffic.order import Branch, RestPosition, standing
from etlp_ros.traffic.plan import Vehicle, splice

CELL = 100
"""In millimetres."""


def position(cell):
    return round(CELL * cell[0]), round(CELL * cell[1])


def rest_position(cell, ahead=3):
    return RestPosition(Vehicle(radius=0.02, margin=0.0, speed=0.1, ahead=ahead), *position(cell))


def leg(start, end, at):
    """A straight drive from one cell to another, which begins at so many seconds."""
    cells = round(max(abs(end[0] - start[0]), abs(end[1] - start[1])))
    begins = round(1000 * at)
    return (*position(end), begins, begins + 1000 * cells, cells)


def at_rest(first, cell, ahead=3):
    """A reservation whose only spot has the number `first`."""
    return standing(rest_position(cell, ahead), process=1, number=first)


def on_its_way(first, start, end, at, *, reached=None, ahead=3):
    reservation = at_rest(first, start, ahead)
    plan = splice(reservation.plan, first, first, (leg(start, end, at),))
    return replace(reservation, plan=plan, reached=reached or first)


def lost(reservation):
    """The robot may be standing on any spot that it has not left."""
    return reservation.ended_at(reservation.plan.last, lost=True)


def branch(reservations, name, end=None, at=0, *, cut=None):
    """From the spot `cut`, or the plan's last, straight to a cell. With none, it stays there."""
    reservation = reservations[name]
    cut = reservation.plan.last if cut is None else cut
    if end is None:
        return Branch(name, reservation.serial, cut)
    x, y = reservation.plan.position(cut)
    return Branch(name, reservation.serial, cut, (leg((x / CELL, y / CELL), end, at),))
