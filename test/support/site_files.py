"""Small files of buildings, for the tests of their readers."""

from pathlib import Path

from etlp_ros.formats.scenes.scenario import read_scenario
from etlp_ros.world.model import Scenario

GRAPH = """\
building_name: wing
doors:
  Ward Door: {endpoints: [[5, -1], [5, 1]], map: L1}
  cupboard: {endpoints: [[0, 5], [1, 5]], map: L1}
lifts:
  East: {dims: [2, 2.5], position: [20, 0, 0.5]}
  goods: {dims: [3, 3], position: [40, 0, 0]}
levels:
  L1:
    vertices:
    - [0, 0, {name: dock, is_charger: true, is_parking_spot: true}]
    - [4, 0, {name: '', is_holding_point: true}]
    - [6, 0, {is_passthrough_point: true}]
    - [16, 0, {name: ward}]
    - [20, 0, {lift: East}]
    lanes:
    - [0, 1, {}]
    - [1, 0, {}]
    - [1, 2, {door_name: Ward Door}]
    - [2, 1, {door_name: Ward Door}]
    - [2, 3, {speed_limit: 0.2, mutex: hall}]
    - [3, 2, {speed_limit: 0, mutex: hall}]
    - [3, 4, {}]
    - [4, 3, {}]
  L2:
    vertices:
    - [20.03, 0.02, {lift: East}]
    - [10, 0, {name: theatre}]
    lanes: [[0, 1, {}], [1, 0, {}]]
"""
"""Open-RMF's navigation graph of two levels."""

BUILDING = """\
name: annex
coordinate_system: reference_image
reference_level_name: ground
levels:
  attic:
    elevation: 4
    fiducials: [[0, 0, a], [0, 200, b], [-100, 0, c]]
    vertices:
    - [-40, 200, 0, ""]
    - [-40, 40, 0, loft]
    lanes:
    - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0]}]
  ground:
    elevation: 0
    fiducials: [[0, 0, a], [100, 0, b], [0, 50, c]]
    measurements: [[0, 1, {distance: [3, 2]}]]
    vertices:
    - [60, 10, 0, ""]
    - [60, 30, 0, ""]
    - [20, 20, 0, desk, {is_charger: [4, true]}]
    - [100, 20, 0, ""]
    - [20, 60, 0, yard]
    doors:
    - [0, 1, {name: [1, front]}]
    lanes:
    - [2, 3, {bidirectional: [4, true], graph_idx: [2, 0], speed_limit: [3, 0.4]}]
    - [2, 4, {bidirectional: [4, false], graph_idx: [2, 1], mutex: [1, path]}]
lifts:
  Lift A:
    x: 100
    y: 20
    yaw: 0
    width: 2
    depth: 1.5
    level_doors: {ground: [door], attic: [door]}
"""
"""The editor's. A pixel of the ground is 0.1 m. The attic is drawn turned, and twice as large."""


def read_files(folder: Path, scenario: str, lanes: str | None = None, **options) -> Scenario:
    """Read `s.yaml`, whose first line names the lanes if there are any."""
    if lanes is not None:
        name = "lanes.geojson" if lanes.startswith("{") else "lanes.yaml"
        (folder / name).write_text(lanes)
        scenario = f"lanes: {name}\n{scenario}"
    (folder / "s.yaml").write_text(scenario)
    return read_scenario(folder / "s.yaml", **options)


def warnings_of(scenario: Scenario, folder: Path) -> list[str]:
    return [warning.replace(f"{folder}/", "") for warning in scenario.warnings]


def write_map(path: Path, *rows: str) -> None:
    """A Moving AI map, whose cells are 1 m."""
    header = f"type octile\nheight {len(rows)}\nwidth {len(rows[0])}\nmap\n"
    path.write_text(header + "\n".join(rows))
