import pytest


@pytest.fixture
def runtime(ros_domain):
    from etlp_ros.ros.runtime import Runtime

    with Runtime() as runtime:
        yield runtime


@pytest.fixture
def make_rig(runtime):
    from support.platforms import Rig

    rigs = []

    def make(*arguments, **scenario):
        rigs.append(Rig(runtime, *arguments, **scenario))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.platform.close()
