"""Reads a file of lanes in any format."""

from pathlib import Path

from etlp_ros import limits
from etlp_ros.errors import InputError
from etlp_ros.formats.document import read_document
from etlp_ros.formats.scenes.graphs.graph import LanesFile
from etlp_ros.formats.scenes.graphs.nav2 import read_route_graph
from etlp_ros.formats.scenes.graphs.rmf_building import is_building, read_building
from etlp_ros.formats.scenes.graphs.rmf_graph import read_navigation_graph


def read_lanes(
    path: str | Path, frame: str = "map", level: str | None = None, graph: int | None = None
) -> LanesFile:
    """`level` picks one of Open-RMF's levels, and `graph` one of a building's graphs."""
    suffix = Path(path).suffix.lower()
    if suffix in (".geojson", ".json"):
        file = read_route_graph(path, frame)
    elif suffix not in (".yaml", ".yml"):
        raise InputError(f"{path}: lanes are Nav2's .geojson, or Open-RMF's .yaml")
    elif is_building(document := read_document(path), path):
        file = read_building(document, path, level, graph)
    else:
        file = read_navigation_graph(document, path, level)
    for name, each in list(file.graphs.items()):
        each.lanes = [lane for lane in each.lanes if lane.start != lane.end]
        if not each.lanes:
            del file.graphs[name]
        for count, what, most in (
            (len(each.vertices), "points", limits.LANE_POINTS),
            (len({(lane.start, lane.end) for lane in each.lanes}), "lanes", limits.LANES),
            (sum(vertex.is_place for vertex in each.vertices), "places", limits.PLACES),
        ):
            if count > most:
                raise InputError(f"{path}: has {count:,} {what}, and the limit is {most:,}")
    if not file.graphs:
        raise InputError(f"{path}: has no lane from one point to another")
    return file
