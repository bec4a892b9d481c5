"""`read_inspections`: the one way into the deterioration models for inspection files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from spanwatch.errors import InputError
from spanwatch.messages.message import msg, msg_in
from spanwatch.readers import grading, headers
from spanwatch.readers.inspections import layouts, nbi, pairing, ratings
from spanwatch.readers.raw_table import TableInput, name_rows, read_raw_table
from spanwatch.readers.source import Source
from spanwatch.readers.tables import covariate_column


@dataclass(frozen=True)
class Inspections:
    """Inspection records, ready to fit. States run from 1 (best) to `len(state_labels)`.

    Every frame's index names the row of the file, and its further columns are covariates or groups.
    """

    pairs: pd.DataFrame
    """`asset`, `from_state`, `to_state` (missing for a lost sample), `interval_years`."""
    latest: pd.DataFrame
    """One row an asset: `asset`, `state`, `year` (NaN where the file has no dates)."""
    history: pd.DataFrame | None
    """`asset`, `year`, `state` of each inspection; None for a table of pairs."""
    state_labels: list[str]
    layout: str
    source: str = "table"
    columns: dict[str, str] = field(default_factory=dict)
    """Our name to the header that was taken for it."""
    dropped: dict[str, int] = field(default_factory=dict)
    """Rows or pairs left out, by reason."""
    dropped_rows: dict[str, str] = field(default_factory=dict)
    """The first rows behind each reason, in words."""
    notes: list[str] = field(default_factory=list)
    """What was skipped or guessed."""
    repaired_pairs: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Pairs left out because of a repair, like `pairs` but with no `to_state`."""

    def column(self, name: str) -> str:
        """The column that a user means by `name`, whatever its case or spacing."""
        return headers.find_column(self.pairs.columns, self._our_name(name), self.source)

    def covariate(self, name: str) -> str:
        """Like `column`, and refuses a column of numbers in which some cell is not one."""
        return covariate_column(self.pairs, self._our_name(name), self.source)

    def _our_name(self, name: str) -> str:
        if name in self.pairs:
            return name
        matches = (ours for ours, theirs in self.columns.items() if headers.key(theirs) == headers.key(name))
        return next((ours for ours in matches if ours in self.pairs), name)


def read_inspections(
    files: TableInput | Inspections | Sequence[TableInput],
    columns: Mapping[str, str] | None = None,
    states: str | None = None,
    component: str | None = None,
) -> Inspections:
    """Read pairs, histories, one column a year, single inspections or National Bridge Inventory files.

    `columns` maps our names to the file's. `states` lists the ratings best first (`"9 8,7,6,5 4"`), cuts an
    index (`"cut:80,60,40"`), or is `"leakage"` or `"free-lime"`. `component` picks the NBI rating.
    """
    if isinstance(files, Inspections):
        return files
    parts = [_read_one(file, columns or {}, component) for file in _distinct_files(files)]
    source = parts[0].name if len(parts) == 1 else ", ".join(Path(part.name).name for part in parts)
    frame, dropped = _combine(parts)
    layout = parts[0].layout
    rating_columns = ["from_state", "to_state"] if layout == layouts.PAIRS else ["state"]
    spec = states or (nbi.NBI_STATES if layout == layouts.NBI else None)
    written = {name: frame[name].rename(_header_of(name, parts)) for name in rating_columns}
    scale = ratings.parse_scale(spec) if spec else ratings.infer_scale(list(written.values()), source)
    frame = frame.assign(**{name: scale.states(cells, source).to_numpy() for name, cells in written.items()})
    labels = scale.labels
    if spec and spec.strip().casefold() == ratings.FREE_LIME:
        frame, labels = _spans_from_panels(frame, source, dropped), ["1", "2", "3", "4", "5"]

    history = None
    if layout == layouts.PAIRS:
        pairs, latest = frame, pairing.latest_from_pairs(frame)
    else:
        history = pairing.clean_history(frame, dropped)
        pairs = pairing.pairs_from_history(history, dropped, from_opening=layout != layouts.NBI)
        latest = pairing.latest_from_history(history)
        if layout == layouts.HISTORY and len(latest) == len(history):
            layout = layouts.SINGLE
    pairs, repaired_pairs = pairing.usable_pairs(pairs, dropped)
    if not spec:
        _refuse_reversed_scale(pairs, dropped, labels, source)
    dropped = {reason: rows for reason, rows in dropped.items() if rows}
    return Inspections(
        pairs=pairs,
        repaired_pairs=repaired_pairs,
        latest=latest,
        history=history,
        state_labels=labels,
        layout=layout,
        source=source,
        columns=parts[0].columns,
        dropped={reason: len(rows) for reason, rows in dropped.items()},
        dropped_rows={reason: name_rows(rows) for reason, rows in dropped.items()},
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def _distinct_files(files: TableInput | Sequence[TableInput]) -> list[TableInput]:
    listed = [files] if isinstance(files, str | Path | Source | pd.DataFrame) else list(files)
    if not listed:
        raise InputError("No inspection file was given.")
    paths = [Path(file).resolve() for file in listed if isinstance(file, str | Path)]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"{twice[0].name} is given twice, which would count its rows twice.")  # noqa: INT001
    return listed


def _read_one(file: TableInput, columns: Mapping[str, str], component: str | None) -> layouts.Rows:
    table = read_raw_table(file, [*columns.values(), "STRUCTURE_NUMBER_008", "STATE_CODE_001"])
    if nbi.is_nbi(table):
        return nbi.arrange_nbi(table, component, columns)
    if component:
        table.notes.append(
            msg("{file} is no National Bridge Inventory file, so --component does nothing.", file=table.name)
        )
    return layouts.arrange(table, columns)


def _header_of(role: str, parts: list[layouts.Rows]) -> str:
    """What the files call a column, so that a message names one that the user can find."""
    return ", ".join(dict.fromkeys(part.columns.get(role, role) for part in parts))


def _combine(parts: list[layouts.Rows]) -> tuple[pd.DataFrame, pairing.Dropped]:
    first = parts[0]
    frame, dropped = first.frame, first.dropped
    if len(parts) > 1:
        frames, dropped = [], {}
        spelling = {headers.key(name): name for name in first.frame}
        for part in parts:
            if part.layout != first.layout and {part.layout, first.layout} & {layouts.PAIRS, layouts.NBI}:
                raise InputError(
                    "{file} ({layout}) cannot be joined to {first} ({first_layout}).",
                    file=part.name,
                    layout=msg_in("layout_in_sentence", part.layout),
                    first=first.name,
                    first_layout=msg_in("layout_in_sentence", first.layout),
                )
            prefix = f"{Path(part.name).name}, row "
            renamed = {
                name: spelling.get(headers.key(name), name) for name in part.frame if name not in first.frame
            }
            frames.append(part.frame.rename(columns=renamed).set_axis(prefix + part.frame.index.astype(str)))
            for reason, rows in part.dropped.items():
                dropped.setdefault(reason, []).extend(f"{prefix}{row}" for row in rows)
        frame = pd.concat(frames)
    if first.layout == layouts.NBI and "us_state" in frame and frame["us_state"].nunique() > 1:
        # Structure numbers and county codes are unique only within a state.
        state = frame["us_state"] + "-"
        frame = frame.assign(**{name: state + frame[name] for name in ("asset", "county") if name in frame})
    return frame, dropped


def _spans_from_panels(panels: pd.DataFrame, source: str, dropped: pairing.Dropped) -> pd.DataFrame:
    if "state" not in panels:
        raise InputError(
            "{file}: free-lime grading needs one row for each panel and inspection, not pairs.", file=source
        )
    panels = pairing.drop(panels, panels["state"].isna(), msg("no rating"), dropped)
    ranks = panels["state"].to_numpy()
    keys = [panels["asset"].to_numpy(), panels["year"].to_numpy()]
    flags = pd.DataFrame({"all": 1, "damaged": grading.is_damaged(ranks), "severe": grading.is_severe(ranks)})
    counts = flags.groupby(keys, dropna=False).transform("sum")
    spans = panels.assign(state=grading.free_lime_states(counts["all"], counts["damaged"], counts["severe"]))
    return spans.drop_duplicates(["asset", "year"]).drop(columns=["member", "row", "column"], errors="ignore")


def _refuse_reversed_scale(
    pairs: pd.DataFrame, dropped: pairing.Dropped, labels: list[str], source: str
) -> None:
    improved = len(dropped.get(pairing.IMPROVED, ()))
    worsened = int((pairs["to_state"] > pairs["from_state"]).sum())
    if improved > max(worsened, 4):
        raise InputError(
            "{file}: {improved} pairs improve and only {worsened} worsen, so the highest rating may be the "
            'best. Say which: --states "{one}" or "{other}".',
            file=source,
            improved=improved,
            worsened=worsened,
            one=",".join(reversed(labels)),
            other=",".join(labels),
        )
