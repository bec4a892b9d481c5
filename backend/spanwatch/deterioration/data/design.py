"""Covariates as a centred and scaled design matrix, and estimates back in the units of the user's columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spanwatch.columns.cells import locate
from spanwatch.columns.headers import find_column
from spanwatch.columns.numbers import parse_numbers
from spanwatch.errors import InputError

INTERCEPT = "intercept"
MAX_LEVELS = 60
MAX_PARAMETERS = 600


@dataclass(frozen=True)
class Term:
    """One column of the design matrix: a number, or the indicator of one level of a category."""

    column: str
    level: str | None
    centre: float
    scale: float

    @property
    def name(self) -> str:
        return self.column if self.level is None else f"{self.column}={self.level}"

    def read(self, numbers: np.ndarray) -> np.ndarray:
        return numbers


@dataclass(frozen=True)
class BoundedTerm(Term):
    """A number held within the range that was fitted, so that one wild value cannot steer a forecast."""

    low: float
    high: float
    logarithmic: bool

    @property
    def name(self) -> str:
        return f"ln({self.column})" if self.logarithmic else self.column

    def read(self, numbers: np.ndarray) -> np.ndarray:
        held = numbers.clip(self.low, self.high)
        return np.log(held) if self.logarithmic else held


@dataclass(frozen=True)
class Design:
    """Which terms act in which state. Parameters are the True cells of `active`, row by row.

    Every term is centred, so a state's intercept parameter is its log-rate at the mean covariates.
    """

    terms: list[Term]
    levels: dict[str, list[str]]
    """The levels of each categorical column, the reference level first."""
    active: np.ndarray
    """Booleans, one row a state; column 0 is the intercept and the others follow `terms`."""

    @classmethod
    def build(
        cls, frame: pd.DataFrame, columns: Sequence[str], rows: int, categorical: Iterable[str] = ()
    ) -> "Design":
        """Every term in each of `rows` states. `frame` has no missing value in `columns`."""
        terms, levels, categorical = [], {}, set(categorical)
        for column in columns:
            values = frame[column]
            if values.nunique() < 2:
                raise InputError(
                    "Covariate {column!r} has one value in every row, so it explains nothing.", column=column
                )
            if pd.api.types.is_numeric_dtype(values) and column not in categorical:
                numbers = values.to_numpy(dtype=float)
                size = np.abs(numbers).max()
                centre, scale = (numbers / size).mean() * size, (numbers / size).std() * size
                terms.append(Term(column, None, float(centre), float(scale)))
                continue
            shares = as_labels(values).value_counts(normalize=True).sort_index()
            if len(shares) > MAX_LEVELS:
                raise InputError(
                    "Covariate {column!r} has {count} categories; the limit is {most}. Merge some, or use it "
                    "as the group of a mixed model.",
                    column=column,
                    count=len(shares),
                    most=MAX_LEVELS,
                )
            reference = shares.idxmax()
            levels[column] = [reference, *shares.index.drop(reference)]
            terms += [Term(column, level, float(shares[level]), 1.0) for level in levels[column][1:]]
        if rows * (1 + len(terms)) > MAX_PARAMETERS:
            raise InputError(
                "These covariates need more than the limit of {most} coefficients.", most=MAX_PARAMETERS
            )
        return cls(terms, levels, np.ones((rows, 1 + len(terms)), dtype=bool))

    @property
    def names(self) -> list[str]:
        return [INTERCEPT, *(term.name for term in self.terms)]

    @property
    def columns(self) -> list[str]:
        """The user's columns that act in some state."""
        acting = self.active[:, 1:].sum(axis=0) > 0
        return list(dict.fromkeys(term.column for term, on in zip(self.terms, acting, strict=True) if on))

    @property
    def size(self) -> int:
        return int(self.active.sum())

    def cells_of(self, column: str) -> np.ndarray:
        """Which columns of `active` belong to one of the user's columns."""
        return np.array([False, *(term.column == column for term in self.terms)])

    def with_active(self, active: np.ndarray) -> "Design":
        return replace(self, active=active)

    def matrix(self, frame: pd.DataFrame, strict: bool = True) -> np.ndarray:
        """Ones and scaled terms. Unless `strict`, a missing value or new level counts as the mean."""
        where = frame.attrs.get("source", "table")
        x = np.zeros((len(frame), 1 + len(self.terms)))
        x[:, 0] = 1.0
        for column in self.columns:
            values, raw, unknown = self._read(frame, column)
            if strict and unknown.any():
                value, place = values.iloc[unknown.argmax()], locate(where, frame.index[unknown.argmax()])
                if pd.isna(value):
                    raise InputError("{place}: {column} is empty.", place=place, column=column)
                raise InputError(
                    "{place}: {column} is {value!r}, but the model knows only {known}.",
                    place=place,
                    column=column,
                    value=value,
                    known=", ".join(self.levels.get(column, ())),
                )
            own = [term for term in self.terms if term.column == column]
            scaled = (raw - np.array([t.centre for t in own])) / np.array([t.scale for t in own])
            x[:, self.cells_of(column)] = np.where(unknown[:, None], 0.0, scaled)
        return x

    def unknown_rows(self, frame: pd.DataFrame) -> np.ndarray:
        """Which rows lack a value, or have a level that the design does not know."""
        return np.any([np.zeros(len(frame)), *(self._read(frame, c)[2] for c in self.columns)], axis=0)

    def _read(self, frame: pd.DataFrame, column: str) -> tuple[pd.Series, np.ndarray, np.ndarray]:
        """A column as given, as unscaled terms, and which of its rows are unknown."""
        where = frame.attrs.get("source", "table")
        values = frame[column if column in frame else find_column(frame.columns, column, where)]
        if column in self.levels:
            codes = pd.Index(self.levels[column]).get_indexer(as_labels(values))
            return values, codes[:, None] == np.arange(1, len(self.levels[column])), codes < 0
        numbers = parse_numbers(values, where).to_numpy(dtype=float)
        term = next(term for term in self.terms if term.column == column)
        return values, term.read(numbers)[:, None], np.isnan(numbers)

    def unpack(self, parameters: np.ndarray) -> np.ndarray:
        """Parameters (..., size) as (..., states, 1 + terms), so that log-rates are `x @ unpacked.T`."""
        full = np.zeros((*np.shape(parameters)[:-1], *self.active.shape))
        full[..., self.active] = parameters
        return full

    def pack_gradient(self, x: np.ndarray, by_log_rate: np.ndarray) -> np.ndarray:
        """The gradient in the parameters, from each pair's gradient in its log-rates."""
        return (by_log_rate.T @ x)[self.active]

    def pack_hessian(self, x: np.ndarray, by_log_rate: np.ndarray) -> np.ndarray:
        """The Hessian in the parameters, from each pair's Hessian in its log-rates."""
        states, width = self.active.shape
        full = np.zeros((states, width, states, width))
        for i in range(states):
            for j in range(i + 1):
                rows = np.flatnonzero(by_log_rate[:, i, j])
                full[i, :, j] = full[j, :, i] = (x[rows].T * by_log_rate[rows, i, j]) @ x[rows]
        on = self.active.ravel()
        return full.reshape(on.size, on.size)[np.ix_(on, on)]

    def to_user_units(self) -> np.ndarray:
        """The matrix that turns parameters into coefficients of the unscaled columns."""
        block = np.diag([1.0, *(1 / term.scale for term in self.terms)])
        block[0, 1:] = [-term.centre / term.scale for term in self.terms]
        on = self.active.ravel()
        return np.kron(np.eye(len(self.active)), block)[np.ix_(on, on)]

    def coefficients(self, parameters: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
        """`state`, `term`, `estimate`, `std_error` and `t_value`, in the units of the user's columns."""
        convert = self.to_user_units()
        estimate, sizes = convert @ parameters, np.abs(convert).max(axis=1)
        convert = convert / sizes[:, None]  # Squares of very large or small units would leave the floats.
        error = sizes * np.sqrt(np.clip(((convert @ covariance) * convert).sum(axis=1), 0, None))
        states, cells = np.nonzero(self.active)
        return pd.DataFrame(
            {
                "state": states + 1,
                "term": np.array(self.names, dtype=object)[cells],
                "estimate": estimate,
                "std_error": error,
                "t_value": estimate / np.where(error > 0, error, np.nan),
            }
        )


def split_states(covariate: str) -> tuple[str, list[int] | None]:
    """`"age@1+2"` is the column age in states 1 and 2 only."""
    match = re.fullmatch(r"(.+)@(\d+(?:\+\d+)*)", covariate)
    return (match[1], [int(state) for state in match[2].split("+")]) if match else (covariate, None)


def as_labels(values: pd.Series) -> pd.Series:
    """Categories or ids as text, so that 7, 7.0 and "7" are one label. Missing values stay missing."""
    codes, distinct = pd.factorize(values)
    texts = [str(int(v)) if isinstance(v, float) and v.is_integer() else str(v) for v in distinct.tolist()]
    return pd.Series(np.array([*texts, np.nan], dtype=object)[codes], index=values.index, dtype=object)
