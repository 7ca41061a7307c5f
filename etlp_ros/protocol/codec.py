"""Turns dataclasses into JSON values and back, refusing whatever their annotations do not allow.

A field at its default is left out. A dict becomes a list of pairs, which keeps its order. In a
union of dataclasses, the key `type` holds the class's name. Stored ledgers are in this form, so
to rename a class or a field, or to change a default, is to change the format.
"""

import dataclasses
import re
import types
import typing
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, Literal, TypeVar

from etlp_ros import limits
from etlp_ros.errors import WireError

T = TypeVar("T")
_Convert = Callable[[Any], Any]

_LARGEST = 1e300
_LONGEST_TEXT = 2048
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def is_name(value: object) -> bool:
    return _is_text(value, limits.NAME_LENGTH) and value != ""


def as_text(text: str) -> str:
    """Any text, made fit to be sent: short, and on one line."""
    return _CONTROL.sub(" ", text[: _LONGEST_TEXT // 2])


def _is_text(value: object, longest: int = _LONGEST_TEXT) -> bool:
    return type(value) is str and len(value) <= longest and not _CONTROL.search(value)


Count = Annotated[int, lambda value: 0 <= value < 2**63]
Word = Annotated[int, lambda value: 0 <= value < 2**32]
Name = Annotated[str, is_name]
NonNegative = Annotated[float, lambda value: value >= 0]
Positive = Annotated[float, lambda value: value > 0]


def encode(value: Any) -> Any:
    """The JSON form of a dataclass."""
    kind: Any = type(value)
    return _codec(kind)[0](value)


def decode(kind: type[T], data: object) -> T:
    """The inverse of `encode`. Raises WireError for anything that it could not have made."""
    return _codec(typing.cast(Any, kind))[1](data)


def _same(value: Any) -> Any:
    return value


def _checked(is_valid: Callable[[Any], bool], read: _Convert = _same) -> _Convert:
    def check(data: Any) -> Any:
        value = read(data)
        if not is_valid(value):
            raise WireError("malformed")
        return value

    return check


def _exactly(kind: type, is_valid: Callable[[Any], bool] = lambda data: True) -> _Convert:
    def check(data: Any) -> Any:
        if type(data) is not kind or not is_valid(data):
            raise WireError("malformed")
        return data

    return check


def _read_float(data: Any) -> float:
    if not isinstance(data, float) and type(data) is not int:
        raise WireError("malformed")
    if not -_LARGEST <= data <= _LARGEST:
        raise WireError("not finite")
    return float(data)


_read_list = _exactly(list)
_SCALARS: dict[Any, _Convert] = {
    Any: _same,
    float: _read_float,
    int: _exactly(int),
    bool: _exactly(bool),
    str: _checked(_is_text),
}


@cache
def _codec(kind: Any) -> tuple[_Convert, _Convert]:
    """The functions that write and read one type."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind in _SCALARS:
        return _same, _SCALARS[kind]
    if origin is Annotated:
        base, is_valid = arguments
        if base in (int, str):
            return _same, _exactly(base, is_valid)
        write, read = _codec(base)
        return write, _checked(is_valid, read)
    if origin is Literal:
        return _same, _checked(arguments.__contains__)
    if origin in (typing.Union, types.UnionType):
        return _union(arguments)
    if origin is dict:
        write, read = _collection(list, tuple[arguments])  # type: ignore[valid-type]
        return lambda value: write(value.items()), lambda data: dict(read(data))
    if origin is tuple and arguments[-1] is not ...:
        return _row(arguments)
    return _collection(origin, arguments[0]) if origin else _record(kind)


def _collection(container: Any, item: Any) -> tuple[_Convert, _Convert]:
    write, read = _codec(item)
    order: _Convert = sorted if container in (set, frozenset) else list
    return (
        lambda value: order(map(write, value)),
        lambda data: container(map(read, _read_list(data))),
    )


def _row(kinds: tuple[Any, ...]) -> tuple[_Convert, _Convert]:
    writers, readers = zip(*map(_codec, kinds), strict=True)
    sized = _exactly(list, lambda data: len(data) == len(kinds))
    return (
        lambda value: [write(item) for write, item in zip(writers, value, strict=True)],
        lambda data: tuple(read(item) for read, item in zip(readers, sized(data), strict=True)),
    )


def _union(kinds: tuple[Any, ...]) -> tuple[_Convert, _Convert]:
    others = [kind for kind in kinds if kind is not type(None)]
    write, read = _codec(others[0]) if len(others) == 1 else _tagged(others)
    if len(others) == len(kinds):
        return write, read
    return (
        lambda value: None if value is None else write(value),
        lambda data: None if data is None else read(data),
    )


def _tagged(kinds: list[Any]) -> tuple[_Convert, _Convert]:
    codecs = {kind.__name__: _codec(kind) for kind in kinds}

    def write(value: Any) -> Any:
        name = type(value).__name__
        return {"type": name, **codecs[name][0](value)}

    def read(data: Any) -> Any:
        fields = dict(data) if type(data) is dict else {}
        name = fields.pop("type", None)
        if type(name) is not str or name not in codecs:
            raise WireError("malformed")
        return codecs[name][1](fields)

    return write, read


def _record(kind: Any) -> tuple[_Convert, _Convert]:
    hints = typing.get_type_hints(kind, include_extras=True)
    fields = dataclasses.fields(kind)
    writers = [(f.name, _codec(hints[f.name])[0], _default(f)) for f in fields]
    readers = {f.name: _codec(hints[f.name])[1] for f in fields}
    required = {f.name for f in fields if _default(f) is dataclasses.MISSING}

    def write(value: Any) -> Any:
        return {
            name: convert(item)
            for name, convert, default in writers
            if (item := getattr(value, name)) != default
        }

    def read(data: Any) -> Any:
        if type(data) is not dict or not required <= data.keys() <= readers.keys():
            raise WireError("malformed")
        return kind(**{name: readers[name](item) for name, item in data.items()})

    return write, read


def _default(field: "dataclasses.Field[Any]") -> Any:
    if field.default_factory is dataclasses.MISSING:
        return field.default
    return field.default_factory()
