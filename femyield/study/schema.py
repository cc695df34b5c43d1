"""The tables and keys of a study file, and their types. What relates one key to another is checked on loading."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Annotated, Any, Literal, TypeGuard

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from femyield import limits
from femyield.errors import InputError, suggestion
from femyield.estimators.settings import EstimatorSettings
from femyield.problem.units import HERTZ, METRES, SPELLINGS


def _refusal(cause: str, key: str | None = None) -> PydanticCustomError:
    return PydanticCustomError("refused", "{cause}", {"cause": cause, "key": key})


def _only(known: Mapping[str, object] | list[str]) -> Callable[[Any], Any]:
    def check(table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                raise _refusal(f"unknown key; {suggestion(key, known)}", key)
        return table

    return check


def _choice(*known: str, spellings: Mapping[str, str] | None = None) -> BeforeValidator:
    def choose(value: object) -> str:
        name = str(value).strip().lower()
        if (name := (spellings or {}).get(name, name)) not in known:
            raise _refusal(f"unknown value {value!r}; {suggestion(str(value), known)}")
        return name

    return BeforeValidator(choose)


def _short_for(key: str, *types: type) -> BeforeValidator:
    """Lets a plain value stand for a table with that one key."""
    return BeforeValidator(lambda value: {key: value} if type(value) in types else value)


def _listed(*types: type) -> BeforeValidator:
    """Lets one value stand for a list of it."""
    return BeforeValidator(lambda value: [value] if type(value) in types else value)


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _formula(value: object) -> str | float:
    if isinstance(value, str) or _is_number(value):
        return value
    raise _refusal(f"must be a finite number, or an expression in quotes, not {_shown(value)}")


def _pair(value: object) -> object:
    if not isinstance(value, list) or len(value) != 3:
        raise _refusal('must be two names and a coefficient, such as ["a", "b", 0.5]')
    return tuple(value)


def _arguments(value: object) -> object:
    if isinstance(value, str):
        raise _refusal('must be a list such as ["solver", "{input}"]: no shell splits it')
    if isinstance(value, list):
        return [str(word) if type(word) in (int, float) else word for word in value]
    return value


Positive = Annotated[float, Field(gt=0)]
Bound = Annotated[float, Field(allow_inf_nan=True)]
Frequency = Annotated[float, Field(ge=0)]
Formula = Annotated[str | float, PlainValidator(_formula)]
Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Paths = Annotated[list[Text], _listed(str)]


class Table(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        return _only(cls.model_fields)(table)


class UnitsTable(Table):
    length: Annotated[str, _choice(*METRES, spellings=SPELLINGS)] | None = None
    frequency: Annotated[str, _choice(*HERTZ, spellings=SPELLINGS)] = "GHz"


class ParameterTable(Table):
    distribution: Annotated[
        str, _choice("normal", "truncated-normal", "uniform", "lognormal", spellings={"log-normal": "lognormal"})
    ] = "normal"
    mean: float | None = None
    std: float | None = None
    truncate: Positive | None = None
    lower: Bound | None = None
    upper: Bound | None = None
    unit: str | None = None


def _parameter(value: object) -> ParameterTable | float:
    if isinstance(value, dict):
        return ParameterTable.model_validate(value)
    if not _is_number(value):
        raise _refusal(f"must be a number, or a table such as {{ mean = 1.0, std = 0.1 }}, not {_shown(value)}")
    return float(value)


class CorrelationsTable(Table):
    pairs: list[Annotated[tuple[str, str, float], BeforeValidator(_pair)]] = []
    parameters: list[str] | None = None
    matrix: list[list[float]] | None = None


class PortTable(Table):
    name: Text
    type: Annotated[Literal["wave", "lumped"], _choice("wave", "lumped")] = "wave"
    impedance: Positive | None = None
    shift: float = 0.0
    impedance_scale: Positive = 1.0


class MaterialTable(Table):
    eps_r: Formula | None = None
    mu_r: Formula | None = None
    tan_delta: Formula | None = None
    conductivity: Formula | None = None


class BoundaryTable(Table):
    type: (
        Annotated[
            Literal["pec", "pmc", "absorbing", "metal", "impedance"],
            _choice("pec", "pmc", "absorbing", "metal", "impedance"),
        ]
        | None
    ) = None
    conductivity: Formula | None = None
    impedance: Formula | None = None


EVERYWHERE = ""
"""The region of a `mesh_size` that is a plain number."""


class ModelTable(Table):
    geometry: Text | None = None
    python: Text | None = None
    command: Annotated[list[str], Field(min_length=1), BeforeValidator(_arguments)] | None = None
    cost: Annotated[Literal["frequency", "sweep"], _choice("frequency", "sweep")] = "sweep"
    timeout: Annotated[float, Field(gt=0, le=1e7)] | None = None
    retries: Annotated[int, Field(ge=0, le=100)] = 1

    ports: Annotated[list[Annotated[PortTable, _short_for("name", str)]], Field(max_length=limits.PORTS)] = []
    materials: dict[str, MaterialTable] = {}
    boundaries: dict[str, Annotated[BoundaryTable, _short_for("type", str)]] = {}
    order: Literal[1, 2] = 2
    mesh_size: Annotated[dict[str, Positive], _short_for(EVERYWHERE, int, float)] | None = None
    refine: Positive = 1.0
    solver: Annotated[Literal["auto", "pardiso", "superlu"], _choice("auto", "pardiso", "superlu")] = "auto"
    sweep_tolerance: Annotated[float, Field(ge=0, le=0.1)] = 1e-6

    files: Paths = []
    template: Paths = []
    output: Text | None = None


class SweepTable(Table):
    start: Frequency
    stop: Frequency
    points: Annotated[int, Field(ge=1, le=limits.FREQUENCIES)]

    def values(self) -> list[float]:
        if self.points > 1 and not self.start < self.stop:
            raise _refusal(f"must lie above start ({self.start:g}), not at {self.stop:g}", "stop")
        if self.points == 1 and self.start != self.stop:
            raise _refusal("must be at least 2, to reach from start to stop", "points")
        return [self.start + (self.stop - self.start) * i / max(self.points - 1, 1) for i in range(self.points)]


def _frequencies(value: object) -> object:
    return SweepTable.model_validate(value).values() if isinstance(value, dict) else value


class SpecTable(Table):
    quantity: str
    min_db: Annotated[float, Field(ge=-600, le=600)] | None = None
    max_db: Annotated[float, Field(ge=-600, le=600)] | None = None
    frequencies: Annotated[
        list[Frequency],
        Field(min_length=1, max_length=limits.FREQUENCIES),
        _listed(int, float),
        BeforeValidator(_frequencies),
    ]


class StudyTable(Table):
    title: str | None = None
    units: UnitsTable = Field(default_factory=UnitsTable)
    parameters: dict[str, Annotated[ParameterTable | float, PlainValidator(_parameter)]] = {}
    correlations: CorrelationsTable | None = None
    model: ModelTable
    specs: Annotated[list[SpecTable], Field(min_length=1, max_length=limits.SPECIFICATIONS), _listed(dict)]
    estimator: Annotated[dict[str, Any], BeforeValidator(_only([each.name for each in fields(EstimatorSettings)]))] = {}
    """`EstimatorSettings` checks the values."""
    center: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]] = {}


def validate(document: Mapping[str, Any]) -> StudyTable:
    try:
        return StudyTable.model_validate(document)
    except ValidationError as errors:
        raise explain(errors) from None


def explain(errors: ValidationError, prefix: str = "") -> InputError:
    """The first error, in the words of the study file."""
    error = errors.errors()[0]
    path = [*error["loc"], error.get("ctx", {}).get("key")]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path if part not in (None, ""))
    return InputError(_cause(error), (prefix + key).lstrip("."))


_CAUSES = {
    "missing": "is missing",
    "float_type": "must be a number, not {input}",
    "finite_number": "must be a finite number, not {input}",
    "int_type": "must be a whole number, not {input}",
    "string_type": "must be text in quotes, not {input}",
    "string_too_short": "must not be empty",
    "string_pattern_mismatch": "must not hold a zero character",
    "list_type": "must be a list, not {input}",
    "dict_type": "must be a table, not {input}",
    "model_type": "must be a table, not {input}",
    "literal_error": "must be {expected}, not {input}",
    "greater_than": "must be more than {gt:g}, not {input}",
    "greater_than_equal": "must be at least {ge:g}, not {input}",
    "less_than_equal": "{input} is more than the limit of {le:,g}",
    "too_short": "has {actual_length} entries, and needs at least {min_length}",
    "too_long": "has more than the limit of {max_length:,} entries",
}


def _cause(error: ErrorDetails) -> str:
    if error["type"] not in _CAUSES:
        return error["msg"]
    return _CAUSES[error["type"]].format(input=_shown(error["input"]), **error.get("ctx", {}))


def _shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    return str(value).lower() if isinstance(value, bool) else repr(value)[:60]
