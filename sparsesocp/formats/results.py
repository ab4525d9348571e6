"""Results as plain values, and as JSON."""

import dataclasses
import json
import math
import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sparsesocp.formats.errors import FormatError
from sparsesocp.result import Result, Status

Names = Sequence[str] | None
VECTORS = ("x", "s", "z")
_VERSION = 1
STAMP = {"sparsesocp_version": _VERSION}  # in each JSON object; releases up to 0.2.0 wrote none


def fields_of(result: Result, names: Names = None) -> dict[str, Any]:
    """The result's fields by name: the vectors last, after the variables' names if it has any."""
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    vectors = {name: fields.pop(name) for name in VECTORS}
    return fields | ({} if names is None else {"names": list(names)}) | vectors


def result_from(fields: Mapping[str, Any]) -> Result:
    """The inverse of `fields_of`, from values that JSON or NumPy has stored."""
    values = {}
    for field in dataclasses.fields(Result):
        if field.name not in fields and field.default is not dataclasses.MISSING:
            continue  # it came after the release that wrote this
        if field.name not in fields:
            raise FormatError(f"a result lacks the field {field.name!r}")
        try:
            values[field.name] = _restored(field.type, fields[field.name])
        except (TypeError, ValueError, OverflowError) as why:
            raise FormatError(f"the field {field.name!r} of a result is wrong: {why}") from None
    return Result(**values)


def _restored(kind: Any, value: Any) -> Any:
    if typing.get_origin(kind) is tuple:
        return tuple(_restored(typing.get_args(kind)[0], item) for item in value)
    if kind in (int, float, str, bool, Status):
        return math.nan if kind is float and value is None else kind(value)
    vector = np.array(value, dtype=np.float64)
    if vector.ndim != 1:
        raise ValueError("it must be a list of numbers")
    return vector


def as_json(value: Any) -> str:
    """Strict JSON on one line: NaN is null, and the infinities are "inf" and "-inf"."""
    return json.dumps(_strict(value), allow_nan=False)


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def json_lines(records: Sequence[dict[str, Any]], single: bool) -> Iterator[str]:
    """One object, or an array of them, with a line for each field."""
    margin = "" if single else "  "
    if not single:
        yield "["
    for index, record in enumerate(records, 1):
        yield margin + "{"
        fields = (STAMP | record).items()
        yield ",\n".join(f'{margin}  "{key}": {as_json(value)}' for key, value in fields)
        yield margin + "}" + "," * (index < len(records))
    if not single:
        yield "]"


def read_json(text: str) -> list[Result]:
    """The results in a JSON file."""
    try:
        content = json.loads(text)
    except json.JSONDecodeError as why:
        raise FormatError(f"the JSON is malformed or cut off: {why.msg}", why.lineno) from None
    except RecursionError:
        raise FormatError("the JSON is nested too deeply to hold results") from None
    records = content if isinstance(content, list) else [content]
    if not all(isinstance(record, dict) for record in records):
        raise FormatError("the JSON must be a result object, or an array of them")
    for record in records:
        if (version := str(record.get("sparsesocp_version", _VERSION))) != str(_VERSION):
            raise FormatError(
                f"the results have format version {version}, and this sparsesocp reads "
                f"{_VERSION}; a later release may read them"
            )
    return [result_from(record) for record in records]
