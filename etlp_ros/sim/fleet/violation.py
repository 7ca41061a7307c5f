"""How the checks of a simulated fleet fail."""


class Violation(AssertionError):
    """A guarantee was broken."""


def require(condition: bool, message: str) -> None:
    if not condition:
        raise Violation(message)
