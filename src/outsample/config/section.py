"""The base of all typed settings, and its errors in the user's terms."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from outsample.errors import ConfigError, suggestion


class Section(BaseModel):
    """Frozen settings that reject unknown keys and values of the wrong type."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _lists_are_tuples(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        return {key: tuple(v) if isinstance(v, list) else v for key, v in values.items()}

    def updated(self, /, **changes: Any) -> Self:
        """Return a copy with these values, unchecked. A dict changes those of a section."""
        for name, value in changes.items():
            if isinstance(value, dict) and isinstance(section := getattr(self, name), Section):
                changes[name] = section.updated(**value)
        return self.model_copy(update=changes)


def as_name(value: Any) -> Any:
    """A ticker such as 7203 is a name, though YAML and Hydra read it as a number."""
    return str(value) if type(value) is int else value


def _as_names(value: Any) -> Any:
    """One name stands for a list of one."""
    if value is None:
        return ()
    names = value if isinstance(value, tuple) else (value,)
    if any(isinstance(name, bool | float) for name in names):
        raise ValueError("a name such as ON, TRUE, INF or 1E5 needs quotes, as in ['ON']")
    return tuple(map(as_name, names))


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def spell(value: Any) -> str:
    """A value as it is written in an override."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list | tuple):
        return f"[{','.join(map(spell, value))}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{spell(item)}" for key, item in value.items()) + "}"
    return str(value)


SectionT = TypeVar("SectionT", bound=BaseModel)


def validated(section: type[SectionT], values: Mapping[str, Any], prefix: str = "") -> SectionT:
    """Build `section`, or raise a ConfigError that names the first key at fault."""
    try:
        return section.model_validate(dict(values))
    except ValidationError as error:
        fault = error.errors()[0]
        keys, value = _locate(values, fault["loc"])
        key = prefix + ".".join(keys)
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if fault["type"] == "extra_forbidden" and str(fault["loc"][-1]) not in keys:
            message = f"{key} has no setting {fault['loc'][-1]}."
        elif fault["type"] == "extra_forbidden":
            known = [prefix + name for name in (*section.model_fields, *flatten(values))]
            known = [name for name in known if name != key]
            message = f"There is no setting {key}. {suggestion(key, known)}"
        elif isinstance(value, Mapping) and fault["type"] == "value_error":
            message = f"{reason}."
        elif fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
            message = f"The setting {'.'.join([*keys, fault['loc'][-1]])} is missing."
        else:
            reason = reason.replace("a valid tuple", "a list").replace("Tuple", "the list")
            reason = reason.replace("Field required", "the list is too short")
            message = f"{key}={spell(value)} is not allowed: {reason}."
        raise ConfigError(message.strip()) from None


def _locate(values: Any, location: tuple[int | str, ...]) -> tuple[list[str], Any]:
    """Follow pydantic's location as far as it names keys; it goes on into lists and unions."""
    keys = []
    for key in location:
        if not isinstance(values, Mapping) or key not in values:
            break
        keys.append(str(key))
        values = values[key]
    return keys, values
