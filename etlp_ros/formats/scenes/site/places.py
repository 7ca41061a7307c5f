"""Makes a site's places of the vertices that have a name or a kind, and the scenario's `places`."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.scenes.site.levels import LevelFiles, Levels
from etlp_ros.formats.schema import Fields
from etlp_ros.formats.text import at
from etlp_ros.world.site import BayKind, Place


def read_places(top: Fields, levels: Levels) -> list[tuple[Place, str]]:
    """Each with where it is described. The scenario's own replace those of the same name."""
    found = [pair for level in levels.used for pair in _of_vertices(level, levels, top)]
    on_levels = Counter(name for name, _ in {(place.name, place.level) for place, _ in found})
    places = {}
    for place, where in found:
        name = f"{place.name}_{place.level}" if on_levels[place.name] > 1 else place.name
        if len(name) > limits.NAME_LENGTH:
            raise InputError(f"{where}: the name {place.name!r} is on several levels")
        if name in places:
            raise InputError(f"{where}: two vertices would both be the place {name!r}. Rename one")
        places[name] = replace(place, name=name), where
    for entry in levels.entries(top, "places"):
        values = entry.values
        who = f"place {values['name']!r}"
        levels.settle(entry, who)
        levels.check_spot(entry, who)
        if values.get("also_parking") and values.get("kind") != "charger":
            raise entry.refuse("also_parking", f"{who} has also_parking, which needs kind: charger")
        requires = frozenset(values.get("requires", ()))
        place = replace(Place(**values), requires=requires, any_yaw="yaw" not in values)
        places[place.name] = place, at(entry.path, entry.line)
    if len(places) > limits.PLACES:
        cause = f"there are {len(places):,} places, and the limit is {limits.PLACES:,}"
        raise top.refuse("places", cause)
    return list(places.values())


def _of_vertices(level: LevelFiles, levels: Levels, top: Fields) -> Iterator[tuple[Place, str]]:
    if (graph := level.graph) is None:
        return
    for vertex in (vertex for vertex in graph.vertices if vertex.is_place):
        kind: BayKind | None = "parking" if vertex.is_parking_spot else None
        kind = "charger" if vertex.is_charger else kind
        name = vertex.name or f"{kind}_{vertex.label}"
        if problem := levels.obstruction(vertex.point, level.name):
            raise top.refuse("lanes", f"lanes: {graph.path}: place {name!r} at {problem}")
        place = Place(
            name,
            *vertex.point,
            kind=kind,
            any_yaw=True,
            level=levels.stored_name(level),
            also_parking=vertex.is_charger and vertex.is_parking_spot,
        )
        yield place, str(graph.path)
