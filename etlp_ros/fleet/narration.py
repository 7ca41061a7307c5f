"""The log line that tells an operator of an event."""

from etlp_ros.fleet.effects import Json, Log


def narrate(event: Json) -> Log:
    why = f": {event['reason']}" if event.get("reason") else ""
    if event["event"] == "task":
        robots = ", ".join(event["robots"])
        who = f" {'by' if event['state'] == 'done' else 'to'} {robots}" if robots else ""
        text = f"task {event['task']} is {event['state']}{who}{why}"
        return Log("warning" if event["state"] == "failed" else "info", text)
    if event["event"] == "robot":
        text = f"robot {event['robot']} is now {event['state']}{why}"
        return Log("warning" if event["state"] == "absent" else "info", text)
    if event["event"] == "epoch":
        served = sum(task is not None for task in event["assignment"].values())
        rounds = "" if event["rounds"] is None else f" after {event['rounds']} rounds"
        text = (
            f"epoch {event['epoch'][1]} is {event['status']}{rounds}: "
            f"{served} of {len(event['robots'])} robots have a task"
        )
        return Log("info" if event["status"] == "optimal" else "warning", text)
    return Log("info", "the fleet has done all that it can")
