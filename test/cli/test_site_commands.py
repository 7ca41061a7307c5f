"""What `close` and `site` do before they need a fleet."""

import json

import pytest

from etlp_ros.cli.main import main
from etlp_ros.errors import InputError, WireError
from etlp_ros.fleet.operator import requests
from etlp_ros.formats.bags import cdr
from etlp_ros.formats.request_bytes import pack_request, unpack_request
from etlp_ros.world.site import Place, Site


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("close", "give one name"),
        ("close a --name b", "give one name"),
        ("close --area 0 0 1 1", "give the area a --name"),
        ("close --area 0 0 0 1 --name a", "is empty"),
        ("close a --level L1", "--level is for a new --area"),
        ("site apply nothing.yaml", "nothing.yaml"),
    ],
)
def test_a_mistake_is_named(line, words, capsys):
    assert main(line.split()) == 2
    assert words in capsys.readouterr().err


def test_a_packed_site_makes_a_request_that_robots_read(etlp, capsys):
    path = etlp.scenario({"a": (0, 0)}, places=[{"name": "xray", "x": 8, "y": -4}])
    assert main(["site", "pack", str(path)]) == 0
    body = json.loads(capsys.readouterr().out)
    request = requests.read_request({"version": 1, "id": "1", "op": "site", **body})
    assert [place.name for place in request.site.places] == ["xray"]


def test_only_a_site_may_be_a_large_request():
    large = requests.site_request(Site(places=tuple(Place(f"p{n}", n, 0) for n in range(2000))))
    assert unpack_request(pack_request(large))["op"] == "site"
    with pytest.raises(InputError, match="the limit is 16,380"):
        pack_request({**large, "op": "close"})
    with pytest.raises(WireError, match="wrong size"):
        unpack_request(cdr.pack_json({**large, "op": "close"}))
