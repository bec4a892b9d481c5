"""The firmware's counted work on the emulator, and the figures that follow at the slower estimates.

Run it after `make board`. `--save` keeps the counts for the pass simulator and the energy budget, and
`--old` counts them on a volume of six years instead of one.
"""

import json
import statistics
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from benchmarks.radio import near_lane_days  # noqa: E402
from spanwatch_sim.emulator.steps import SETTINGS  # noqa: E402
from spanwatch_sim.emulator.survey import Survey, survey  # noqa: E402
from spanwatch_sim.emulator.work import Speeds  # noqa: E402
from spanwatch_sim.nodes.energy import Assumptions, count_activity, life_years  # noqa: E402

PASSES = 300
FASTER = Speeds(instructions_per_s=82e6, read_us=40)


def show(found: Survey) -> None:
    print("| Step | Instructions, millions | Reads | Erases | Collections | Slower, ms | Faster, ms |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for step, work in found.counts.items():
        cells = [step, f"{work.instructions / 1e6:.1f}", f"{work.reads:,}", work.erases, work.collections]
        cells += [f"{1000 * max(work.seconds(speeds=speeds), 0):,.0f}" for speeds in (Speeds(), FASTER)]
        print("|", " | ".join(map(str, cells)), "|")
    spare_ms = min(answer.spare_us for answer in found.answers) // 1000
    print(f"\nThe closest of {len(found.answers)} answers had {spare_ms} ms to spare.")
    print(f"Days from passes on the emulator itself: {sorted(found.hauls)}.")


def main() -> None:
    found = survey(ROOT / "build" / "emulator" / "micropython.elf", 6 if "--old" in sys.argv else 1)
    show(found)
    if "--save" in sys.argv:
        found.save()
    if sys.argv[1:]:
        return
    days = near_lane_days(PASSES)
    print(f"Days from {PASSES} simulated passes: at least {min(days)}, at most {max(days)}.")
    years = life_years(count_activity(), Assumptions(oscillator_start_us=SETTINGS["tcxo_start_us"]))
    figures = {
        "wake_s": round(found.counts["wake"].seconds(), 3),
        "summary_s": round(found.counts["summary"].seconds(), 2),
        "median_days_per_pass": statistics.median(days),
        "battery_years": round(years, 1),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
