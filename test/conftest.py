import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import fcntl
import importlib.util
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def public_data():
    """The folder of public benchmark files, which the project does not ship."""
    folder = Path(os.environ.get("ETLP_DATA", SHARED / "data"))
    if not folder.is_dir():
        pytest.skip("the public benchmark files are absent: set ETLP_DATA to their folder")
    return folder


@pytest.fixture
def ros_domain(monkeypatch):
    """A ROS domain on this machine that no other test is using, set in the environment."""
    try:
        import rclpy  # noqa: F401
    except ImportError:
        if os.environ.get("CI"):
            raise
        pytest.skip("rclpy is not installed")
    for domain in range(20, 100):
        with Path(tempfile.gettempdir(), f"etlp_test_domain_{domain}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
            monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
            yield domain
            return
    pytest.fail("every ROS domain for tests is taken")


@pytest.fixture
def etlp(tmp_path):
    """Runs the command in real processes."""
    from support.commands import Commands

    commands = Commands(tmp_path)
    yield commands
    commands.close()


@pytest.fixture
def outsider(ros_domain):
    from support.outsider import Outsider

    program = Outsider()
    yield program
    program.close()


@pytest.fixture(scope="session")
def tf_folder(tmp_path_factory):
    """Where `tf2_msgs` was built, or None if ROS 2 came with it."""
    from support import tf2

    if importlib.util.find_spec("tf2_msgs"):
        return None
    if not tf2.can_build():
        pytest.skip("tf2_msgs has no wheel, and building it needs g++ and Python's headers")
    tf2.build(folder := tmp_path_factory.mktemp("tf2"))
    return folder


@pytest.fixture
def tf_message(ros_domain, tf_folder, monkeypatch):
    """The type TFMessage, which the processes that the test starts can import too."""
    if tf_folder:
        monkeypatch.syspath_prepend(tf_folder)
        monkeypatch.setenv("PYTHONPATH", str(tf_folder), prepend=os.pathsep)
    return importlib.import_module("tf2_msgs.msg").TFMessage
