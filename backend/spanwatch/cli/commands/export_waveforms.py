"""Write the raw windows that nodes uploaded as an archive of files."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from spanwatch.cli import output
from spanwatch.cli.store_options import StoreOptions

app = output.new_app()
_UNSAFE_IN_FOLDER_NAME = re.compile(r'[%/\\:*?"<>|\x00-\x1f]')


@app.command(help=__doc__)
def export_waveforms(
    archive: Annotated[Path, typer.Argument(help="Gets a folder for each joint, as `reanalyse` reads it.")],
    where: StoreOptions,
    as_json: output.JsonFlag = False,
) -> None:
    import numpy as np

    written = []
    with where.open() as store:
        for row in store.waveforms.complete():
            folder = archive / _folder_name(row.asset_id or f"node {row.node_id}")
            folder.mkdir(parents=True, exist_ok=True)
            measured = datetime.fromtimestamp(row.measured_at, UTC)
            written.append(folder / f"{measured:%Y-%m-%dT%H%M%S}_node{row.node_id}_{row.sequence}.npz")
            samples_g, rate_hz = store.waveforms.samples(row.id)
            np.savez_compressed(written[-1], acceleration_g=samples_g, fs=rate_hz)
    if as_json:
        output.print_json({"files": written})
    else:
        output.say(f"Wrote {len(written)} waveforms to {archive}.")


def _folder_name(asset_id: str) -> str:
    name = _UNSAFE_IN_FOLDER_NAME.sub(lambda unsafe: quote(unsafe[0], safe=""), asset_id)
    return re.sub(r"^\.", "%2E", name)
