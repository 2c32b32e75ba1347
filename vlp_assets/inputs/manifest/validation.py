"""TOML files to typed models, with errors that name the file, the key and the mend."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from vlp_assets.errors import InputError
from vlp_assets.inputs.readers.encodings import decode
from vlp_assets.inputs.readers.limits import MAX_MANIFEST_BYTES

Model = TypeVar("Model", bound=BaseModel)

_MOST_FAULTS_SHOWN = 8
_TOML_HINTS = (
    (r"[\u201c\u201d\u2018\u2019]", 'Use straight quotes (").'),
    (r'"[^"]*\\', "In paths, write / for \\."),
    (r"=\s*-?\d+,\d+\s*$", "Write decimals with a point."),
    (r"^\s*\[(leds|recordings)\]", "Each entry starts with double brackets, such as [[leds]]."),
    (r"=\s*[^\W\d]", "Text goes in quotes."),
)


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file, as any editor saves it."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_MANIFEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(content) > MAX_MANIFEST_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_MANIFEST_BYTES >> 20} MiB. Split it.")
    lines = [_plain_spaces(line) for line in re.split(r"\r\n|\r|\n", decode(content))]
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = lines[int(place[1]) - 1] if place else lines[-1]
        hint = next((hint for sign, hint in _TOML_HINTS if re.search(sign, line)), "Mend it.")
        key = re.match(r"\s*(\w+)\s*[.=]", line)
        if key and re.match("Cannot (overwrite|mutate|redefine)", str(error)):
            hint = _given_twice(key[1])
        raise InputError(f"{path}: not valid TOML: {error}.\n  {line[:120]}\n{hint}") from None


def _given_twice(key: str) -> str:
    """Messages show a source as one table, and a draft has it as dotted keys."""
    if key not in ("file", "truth", "attitude", "imu", "odometry", "altitude", "led_table"):
        return f"{key} is given twice. Keep one, or start a new entry above the second."
    return (
        f'{key} is given twice. Write it either as one line, {key} = {{ path = "...", ... }}, or '
        f'as a line for each key, starting with {key}.path = "...".'
    )


def _plain_spaces(line: str) -> str:
    """Text copied from a web page brings no-break spaces and code fences."""
    if line.startswith("```"):
        return ""
    return re.sub(r"(\"[^\"]*\"|'[^']*')|\u00a0", lambda match: match[1] or " ", line)


def validate(model: type[Model], content: Mapping[str, Any], path: Path) -> Model:
    """The content as a model, or one InputError that lists what is wrong with it."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        faults: dict[str, str] = {}
        # A misspelt key is also a missing one: its suggestion is the more useful message.
        for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden"):
            if fault["type"] == "too_short" and fault["input"]:
                continue  # an echo of the faults in the list's entries
            key, owner = _locate(model, content, fault["loc"])
            # Of a union's faults, that of the right type says the most.
            if key not in faults or not fault["type"].endswith("_type"):
                faults[key] = _explain(fault, owner, model)
        raise fault_list(path, list(faults.items())) from None


def fault_list(path: Path, faults: list[tuple[str, str]]) -> InputError:
    """One error for several (key, message) pairs."""
    lines = [f"{path}, {key}: {message}" for key, message in faults[:_MOST_FAULTS_SHOWN]]
    if len(faults) > len(lines):
        lines.append(f"... and {len(faults) - len(lines)} more.")
    return InputError("\n".join(lines))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)


def _locate(
    model: type[BaseModel], content: Any, location: tuple[int | str, ...]
) -> tuple[str, type[BaseModel]]:
    """The key as a user would write it, and the model that it belongs to."""
    key, owner = "", model
    inner: type[BaseModel] | None = model
    for part in location:
        if isinstance(part, int) and inner and isinstance(content, list) and part < len(content):
            content = content[part]
            name = content.get("id") if isinstance(content, dict) else None
            key += f'["{name}"]' if isinstance(name, str) else f"[{part + 1}]"
        elif isinstance(part, str) and inner and isinstance(content, dict):
            owner, field = inner, inner.model_fields.get(part)
            inner = next(_models_in(field.annotation), None) if field else None
            key, content = f"{key}.{part}", content.get(part)
    return key.lstrip(".") or "top level", owner


def _sections(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, field in model.model_fields.items():
        yield name, prefix
        for inner in _models_in(field.annotation):
            yield from _sections(inner, f"{prefix}.{name}".lstrip("."))


def _unknown_key(name: str, owner: type[BaseModel], root: type[BaseModel]) -> str:
    known = list(owner.model_fields)
    if homes := [
        section or "the top of the file" for key, section in _sections(root) if key == name
    ]:
        return f"unknown key here. It belongs in {' or '.join(homes[-3:])}."
    near = get_close_matches(name.casefold(), known, n=1, cutoff=0.5)
    near = near or [key for key in known if key.startswith(name.casefold()[:4])]
    if near:
        return f"unknown key. Did you mean {near[0]}?"
    return f"unknown key. The known ones are {', '.join(known)}."


def _explain(fault: Any, owner: type[BaseModel], root: type[BaseModel]) -> str:
    last, given = fault["loc"][-1] if fault["loc"] else "", fault["input"]
    names = [part for part in fault["loc"] if part in owner.model_fields]
    meaning = owner.model_fields[names[-1]].description if names else None
    meaning = f" ({' '.join(meaning.split()).rstrip('.')})" if meaning else ""
    shown = repr(given)[:80]
    match fault["type"]:
        case "extra_forbidden":
            return _unknown_key(str(last), owner, root)
        case "missing" if isinstance(last, int):
            return f"{shown} has too few values{meaning}. A place or direction is [x, y, z]."
        case "missing":
            return f"is missing{meaning}. Add it."
        case "string_pattern_mismatch":
            return f"{shown} is not allowed{meaning}."
        case "tuple_type":
            return f"{shown} should be a list in [ ]; a list of tables takes [[double brackets]]."
        case "model_type":
            return f"{shown} should be a table of keys."
        case "string_type" if isinstance(given, int | float):
            return f'{shown} should be text. Write "{given}".'
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{shown} is not allowed: {message.replace('Tuple', 'the list')}{meaning}."
