import ast
import json

from etlp_ros.world.platforms import PLATFORMS
from support.commands import CONFIG, ROOT


def test_the_schema_offers_every_platform():
    keys = json.loads((CONFIG / "scenario.schema.json").read_text())["properties"]
    assert keys["platform"]["enum"] == list(PLATFORMS)
    assert keys["robots"]["items"]["properties"]["platform"]["enum"] == list(PLATFORMS)


def test_no_code_compares_a_platforms_name():
    found = []
    for path in (ROOT / "etlp_ros").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Compare) and "platform" in (text := ast.unparse(node)):
                found += [f"{path.name}: {text}" for name in PLATFORMS if repr(name) in text]
    assert found == []
