"""`read_inspections`: the one way into the deterioration models for inspection files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from spanwatch.columns import headers
from spanwatch.columns.cells import name_rows
from spanwatch.deterioration.data import pairing
from spanwatch.deterioration.data.inspections import IMPROVED, Inspections
from spanwatch.errors import InputError
from spanwatch.messages.message import msg, msg_in
from spanwatch.readers import grading
from spanwatch.readers.inspections import layouts, nbi, ratings
from spanwatch.readers.raw_table import RawTable, TableInput, read_raw_table
from spanwatch.readers.source import Source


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
    if guessed := not spec and all(part.nbi_ratings for part in parts):
        spec = nbi.NBI_STATES
        parts[0].notes.append(
            msg("Read the ratings as in the National Bridge Inventory, where 9 is the best.")
        )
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
    usable = pairing.usable_pairs(pairs, dropped)
    if guessed or not spec:
        _refuse_reversed_scale(usable["pairs"], dropped, labels, source)
    dropped = {reason: rows for reason, rows in dropped.items() if rows}
    return Inspections(
        **usable,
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
    if component and (header := _component_column(table, columns, component)):
        rows = layouts.arrange(table, {**columns, "state": header})
        rows.nbi_ratings = nbi.has_nbi_ratings(table.frame[header], component)
        return rows
    if component:
        table.notes.append(
            msg("{file} is no National Bridge Inventory file, so --component does nothing.", file=table.name)
        )
    return layouts.arrange(table, columns)


def _component_column(table: RawTable, columns: Mapping[str, str], component: str) -> str | None:
    """In a table with a column for each part, and no other ratings, the part's own."""
    if headers.assign_roles(table.frame.columns, ("state", "from_state", "to_state"), columns, table.name):
        return None
    return next((header for header in table.frame if headers.key(header) == headers.key(component)), None)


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
    improved = len(dropped.get(IMPROVED, ()))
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
