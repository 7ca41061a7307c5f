"""One robot's entry on /diagnostics."""

import json
from collections import Counter

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from etlp_ros.protocol.codec import Json
from etlp_ros.ros.transport.links import Links

_AT_WORK = ("idle", "waiting", "driving", "arrived", "dwelling", "acting")


def diagnostics(
    robot: str,
    stamp: Time,
    summary: Json,
    faults: list[str],
    dropped: Counter[tuple[str, str]],
    links: Links,
) -> DiagnosticArray:
    """An error for a fault of set-up or of DDS, a warning while the robot cannot work, else OK."""
    problems = [*faults, *summary["problems"], *links.problems]
    level = DiagnosticStatus.OK
    text = summary["state"]
    if problems:
        level = DiagnosticStatus.ERROR
        text = "; ".join(problems)
    elif summary["missing"]:
        level = DiagnosticStatus.WARN
        text = f"{text}; missing: {', '.join(summary['missing'])}"
    elif summary["state"] not in _AT_WORK:
        level = DiagnosticStatus.WARN
    values = {**summary, "dropped": dropped.total(), "link_repairs": links.repairs}
    if links.last_problem:
        values["last_link_fault"] = links.last_problem
    values.update({f"dropped on {topic}: {why}": count for (topic, why), count in dropped.items()})
    status = DiagnosticStatus(
        level=level,
        name=f"etlp: {robot}",
        hardware_id=robot,
        message=text,
        values=[
            KeyValue(key=key, value=value if isinstance(value, str) else json.dumps(value))
            for key, value in values.items()
        ],
    )
    message = DiagnosticArray(status=[status])
    message.header.stamp = stamp
    return message
