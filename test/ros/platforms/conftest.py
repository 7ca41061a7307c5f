import functools

import pytest


@pytest.fixture
def runtime(ros_domain):
    from etlp_ros.ros.transport.runtime import Runtime

    with Runtime() as runtime:
        yield runtime


@pytest.fixture
def make_rig(runtime):
    from support.platforms import Rig

    return functools.partial(Rig, runtime)
