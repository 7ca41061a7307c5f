"""`fast` for general linear programs. docs/linear-programs.md describes the method."""

from etlp_ros.agents.general.host import GeneralHost

__all__ = ["GeneralHost"]
