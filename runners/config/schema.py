"""The keys of a config. Valid model and solver names come from their declarations."""

from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from dantzig_lab.algebra.formulations.written import KEYS as WRITTEN_KEYS
from dantzig_lab.api.specs import as_extension
from dantzig_lab.core.errors import InputError, unknown
from dantzig_lab.core.problem import as_parameter
from dantzig_lab.data.generators import GENERATORS, check_correlation
from dantzig_lab.data.readers import ReadOptions
from dantzig_lab.models import find_formulation
from dantzig_lab.pipeline.capabilities import choose_solver

from ..model_files import MODEL_FILE
from ..results import COLUMNS, NUMERIC
from .estimators import rule_for_lam

T = TypeVar("T")
LAMBDA_KEYS = ("lam", "lam_ratio")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _text(value: Any) -> Any:
    if value is None:
        return ""
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"it must be a number, not {str(value).lower()}")
    return value


def _one_of(what: str, valid: Any) -> AfterValidator:
    def check(name: str) -> str:
        if name not in valid:
            raise InputError(unknown(what, name, valid))
        return name

    return AfterValidator(check)


def _column(what: str, own: tuple[str, ...]) -> AfterValidator:
    """The validation's context lists the columns that the config's sweeps add."""

    def check(name: str, info: ValidationInfo) -> str:
        if name not in (valid := [*own, *(info.context or ())]):
            raise InputError(unknown(what, name, valid))
        return name

    return AfterValidator(check)


def _extension_name(name: str) -> str:
    as_extension(name)
    return name


def _model_name(name: str) -> str:
    find_formulation(name)
    return name


OneOrMore = Annotated[list[T], BeforeValidator(_listed), Field(min_length=1)]
Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[list[Text], BeforeValidator(_listed)]
Count = Annotated[int, BeforeValidator(_no_flag), Field(ge=1)]
Whole = Annotated[int, BeforeValidator(_no_flag), Field(ge=0)]
Positive = Annotated[float, BeforeValidator(_no_flag), Field(gt=0)]
Lambda = Annotated[float, BeforeValidator(_no_flag), AfterValidator(as_parameter)]
ModelName = Annotated[str, AfterValidator(_model_name)]
ExtensionName = Annotated[str, AfterValidator(_extension_name)]
ColumnName = Annotated[str, _column("column", COLUMNS)]
NumericColumn = Annotated[str, _column("numeric column", NUMERIC)]


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, protected_namespaces=())

    @classmethod
    def from_name(cls, name: str) -> Any:
        """What a bare name stands for, where one may."""
        return name

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        given = cls.from_name(given) if isinstance(given, str) else given
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    context = {"text": unknown("key", key, cls.model_fields), "key": key}
                    raise PydanticCustomError("unknown_key", "{text}", context)
        return given

    def _only_with(self, owner: str, keys: tuple[str, ...], applies: bool) -> None:
        for key in keys:
            if key in self.model_fields_set and not applies:
                raise InputError(f"the key {key} applies only with {owner}")


class WithLambda(Entry):
    lam: OneOrMore[Lambda] | None = None
    lam_ratio: OneOrMore[Lambda] | None = None

    @model_validator(mode="after")
    def _one_lambda(self) -> Self:
        if self.lam and self.lam_ratio:
            raise InputError("give lam or lam_ratio, not both")
        return self

    @property
    def lambdas(self) -> list[tuple[str, float]]:
        return [(key, value) for key in LAMBDA_KEYS for value in getattr(self, key) or ()]


SWEPT = ("n", "p", "T", "density", "noise", "correlation", "seed")
READ_KEYS = tuple(ReadOptions.__dataclass_fields__)


class DataEntry(WithLambda):
    name: Text | None = None
    solvers: Texts | None = None
    center: bool = False
    scale: bool = False

    dataset: Annotated[str, _one_of("dataset", ["diabetes", "breast_cancer"])] | None = None

    generator: Annotated[str, _one_of("generator", GENERATORS)] | None = None
    n: OneOrMore[Count] | None = None
    p: OneOrMore[Count] | None = None
    T: OneOrMore[Whole] | None = None
    seed: OneOrMore[Whole] = [0]
    noise: OneOrMore[Annotated[float, Field(ge=0)]] = [0.005]
    density: OneOrMore[Annotated[float, Field(gt=0, le=1)]] = [0.05]
    correlation: OneOrMore[Annotated[float, BeforeValidator(_no_flag)]] = [0.0]
    operator: bool = False
    replicates: Count | None = None

    file: Path | None = None
    target: Text | None = None
    y_file: Path | None = None
    x_name: Text | None = None
    sheet: Text | None = None
    header: bool | None = None
    decimal: Literal["comma", "point"] | None = None
    encoding: str | None = None
    drop_missing: bool = False
    drop: Texts = []
    keep: Texts = []
    categorical: Texts = []
    transpose: bool = False
    missing: Texts = []
    not_missing: Texts = []
    keep_rows: bool = False

    @classmethod
    def from_name(cls, name: str) -> Any:
        return {"dataset": name}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.generator, self.file, self.dataset)) != 1:
            raise InputError("give exactly one of generator, file and dataset")
        self._only_with("generator", (*SWEPT, "replicates"), self.generator is not None)
        self._only_with("generator: sparse", ("density",), self.generator == "sparse")
        self._only_with("generator: dct", ("operator",), self.generator == "dct")
        self._only_with("file", READ_KEYS, self.file is not None)
        if self.generator and not (self.n and self.p and self.T):
            raise InputError("a generator needs n, p and T")
        if self.operator and (self.center or self.scale):
            raise InputError("an operator cannot be centred or scaled")
        if self.replicates and len(self.seed) > 1:
            raise InputError("with replicates, give one seed: the replicates take that one and those after it")
        for correlation in self.correlation:
            check_correlation(correlation, self.generator or "")
        return self

    def draws(self) -> list[dict[str, Any]]:
        """The generator's arguments, for every combination of the listed values."""
        fixed = {"generator": self.generator, "operator": self.operator}
        return [
            dict(zip(SWEPT, values, strict=True)) | fixed for values in product(*(getattr(self, key) for key in SWEPT))
        ]


class ModelEntry(WithLambda):
    name: Text | None = None
    file: Path | None = None
    data: Path | None = None
    fit: dict[str, Any] | None = None
    function: str | None = None
    extends: OneOrMore[ModelName] | None = None
    extensions: OneOrMore[ExtensionName] | None = None
    minimize: Any = None
    maximize: Any = None
    penalty: Any = None
    subject_to: Any = None
    variables: Any = None
    regression: Any = None
    params: dict[str, Any] = {}
    sweep: dict[str, OneOrMore[Any]] = {}

    @classmethod
    def from_name(cls, name: str) -> Any:
        return {"file" if MODEL_FILE.fullmatch(name) else "name": name}

    @model_validator(mode="after")
    def _is_one_model(self) -> Self:
        for key in self.model_fields_set & {*WRITTEN_KEYS, "fit"}:
            if getattr(self, key) is None:
                raise InputError(f"the key {key} is empty")
        if self.lambdas and (rule := rule_for_lam(self.fit or {})):
            raise InputError(f"it has {self.lambdas[0][0]}, and its fit chooses λ by {rule}; give one of them")
        self._only_with("a script as file", ("data",), self.file is not None)
        if self.is_program and (others := sorted(self.model_fields_set - {"name", "file", "function", "data"})):
            raise InputError(
                f"the key {others[0]} does not apply to a file that holds a whole program; for a formulation in "
                "Python, name the function to take from the file"
            )
        if self.file is None and self.function is not None:
            self._only_with("file or extends", ("function",), self.extends is not None)
            as_extension(self.function)
        if self._is_shipped:
            find_formulation(self.name or "")
        for name in self.sweep.keys() & self.params.keys():
            raise InputError(f"{name} is under both params and sweep")
        return self

    @property
    def lambdas(self) -> list[tuple[str, float]]:
        """Its own, which may stand beside `fit` or in it."""
        in_fit = [(key, as_parameter(value, key)) for key, value in (self.fit or {}).items() if key in LAMBDA_KEYS]
        if in_fit and (self.lam or self.lam_ratio):
            raise InputError("give λ in fit or beside it, not both")
        return in_fit or super().lambdas

    @property
    def is_program(self) -> bool:
        """Whether each of its files makes a whole model by itself, with no X, y or parameters from the config."""
        return self.file is not None and (self.function is None or self.data is not None)

    @property
    def _is_shipped(self) -> bool:
        return not (self.file or self.extends or self.changes.keys() - {"extensions", "regression"})

    @property
    def changes(self) -> dict[str, Any]:
        """Its extensions by name, and its expressions."""
        named = [*([self.function] if self.function and not self.file else []), *(self.extensions or ())]
        written = {key: getattr(self, key) for key in (*WRITTEN_KEYS, "regression") if getattr(self, key) is not None}
        return ({"extensions": named} if named else {}) | written

    def variants(self) -> list[tuple[str, str | None]]:
        """Each label, with the shipped model that it is or extends."""
        parts = [*([self.function or ""] if self.file else []), *self.changes.get("extensions", ())]
        if self._is_shipped:
            return [("+".join([self.name or "", *parts]), self.name)]
        name = self.name or "+".join(parts) or ("changed" if self.changes else "")
        if self.extends is None:
            return [(self.name or "+".join(parts) or "model", None)]
        if self.name and len(self.extends) == 1:
            return [(self.name, self.extends[0])]
        return [(f"{base}+{name}" if name else base, base) for base in self.extends]


class SolverEntry(Entry):
    name: str
    label: Text | None = None
    options: dict[str, Any] = {}
    models: Texts | None = None

    @classmethod
    def from_name(cls, name: str) -> Any:
        return {"name": name}

    @model_validator(mode="after")
    def _known_options(self) -> Self:
        choose_solver(self.name).settings(self.options_for(T=1))
        return self

    def options_for(self, T: int | None) -> dict[str, Any]:
        """`max_iterations: T` stands for each generated problem's own T."""
        if self.options.get("max_iterations") != "T":
            return self.options
        if T is None:
            raise InputError("max_iterations: T needs generated data, which has a T")
        return self.options | {"max_iterations": T}


class TableColumn(Entry):
    label: Text
    where: dict[ColumnName, Any] = {}
    value: NumericColumn = "solve_s"
    ratio_to: Text | None = None
    published: dict[Text, float] = {}
    published_as: Text | None = None


class TableEntry(Entry):
    title: Text
    note: Text = ""
    rows: OneOrMore[ColumnName] = ["data"]
    columns: OneOrMore[TableColumn]
    credit: Text = ""

    @model_validator(mode="after")
    def _known_labels(self) -> Self:
        labels = [column.label for column in self.columns]
        if len(set(labels)) < len(labels):
            raise InputError("two columns have the same label")
        for column in self.columns:
            if column.ratio_to not in (None, *labels):
                raise InputError(unknown("column label", column.ratio_to, labels))
            if column.published and not self.credit:
                raise InputError("a table with published figures needs a credit")
        return self


class FigureEntry(Entry):
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,60}$")]
    title: Text = ""
    kind: Literal["lines", "box", "coefficients"] = "lines"
    where: dict[ColumnName, Any] = {}
    x: NumericColumn = "n"
    y: NumericColumn = "solve_s"
    by: OneOrMore[ColumnName] = ["model", "solver"]
    significant: Positive = 0.1

    @model_validator(mode="after")
    def _keys_of_its_kind(self) -> Self:
        self._only_with("kind: lines", ("x",), self.kind == "lines")
        self._only_with("kind: lines or box", ("y",), self.kind != "coefficients")
        self._only_with("kind: coefficients", ("significant",), self.kind == "coefficients")
        return self


class Report(Entry):
    tables: list[TableEntry] = []
    figures: list[FigureEntry] = []
    brief: bool = False
    shift: Positive = 1.0


class Config(WithLambda):
    format: Literal[1] = 1
    description: Text = ""
    takes: Text = ""
    data: OneOrMore[DataEntry] = []
    models: OneOrMore[ModelEntry]
    solvers: OneOrMore[SolverEntry]
    repeats: Annotated[Count, Field(le=1000)] = 1
    threads: Annotated[Count, Field(le=1024)] | None = None
    time_limit: Positive = 3600
    memory_limit_mb: Positive | None = None
    warm_start: bool = True
    report: Report = Report()
