"""Finds the files of config/, in a checkout and after pip or colcon has installed them."""

from pathlib import Path


def config_file(name: str) -> Path:
    """The path of a file that ships in config/."""
    package = Path(__file__).resolve().parent
    folders = [prefix / "share" / "etlp_ros" / "config" for prefix in package.parents]
    if (package.parent / "package.xml").is_file():
        folders.insert(0, package.parent / "config")
    for folder in folders:
        if (folder / name).is_file():
            return folder / name
    raise FileNotFoundError(f"config/{name} was not installed with {package}")
