"""What one pass of a patrol vehicle collects, on the simulated channel, beside the thesis's trials."""

import random
import sqlite3
import statistics

from spanwatch_gateway.core import Gateway
from spanwatch_gateway.outbox import Outbox
from spanwatch_sim.nodes import SimulatedNode, open_node
from spanwatch_sim.radio import PROFILES, Pass, drive_past
from spanwatch_wire.keys import link_key
from spanwatch_wire.messages import NodeOrders

PASSES = 100
TAIL_PASSES = 3000
START_S = 1_750_000_000
DAY_S = 86400
# Kanagawa (2012), section 4.4.2.
PUBLISHED = {
    ("near", 40): "4,000",
    ("near", 60): "",
    ("near", 80): "about 2,000",
    ("far", 40): "",
    ("far", 70): "at most 5,500",
    ("far", 80): "at worst about 2,000",
}


class Trial:
    """The real firmware and gateway, with `days` of records waiting on each node."""

    def __init__(self, nodes: int, days: int, profile: str, seed: int) -> None:
        self.nodes: list[SimulatedNode] = []
        self.outbox = Outbox(sqlite3.connect(":memory:"))
        for node_id in range(1, nodes + 1):
            key = random.Random(node_id).randbytes(16)
            self.nodes.append(open_node(node_id, key, windows=0))
            self.outbox.save_orders([NodeOrders(node_id, [link_key(key)])])
            for day in range(days):
                self.nodes[-1].queue_summary(START_S - (days - day) * DAY_S)
        self.gateway = Gateway(self.outbox, None, PROFILES[profile].frame_ms, random.Random(seed).randbytes)

    def records(self) -> set[bytes]:
        return set(self.outbox.oldest(100_000)[2])


def collect(nodes: int, days: int, profile: str, seed: int, **conditions) -> set[bytes]:
    trial = Trial(nodes, days, profile, seed)
    drive_past(trial.gateway, Pass(trial.nodes, START_S, profile=profile, seed=seed, **conditions))
    return trial.records()


def near_lane_days(passes: int) -> list[int]:
    """What each pass at 80 km/h takes from a node that holds more."""
    return [len(collect(1, 45, "sx1262", seed)) for seed in range(passes)]


def days_within(budget_bytes: int) -> int:
    """Records stored once this many bytes have crossed a link without loss, both directions counted."""
    trial = Trial(1, 60, "thesis", 0)
    while budget_bytes > 0:
        frame = trial.gateway.next_request().frame
        budget_bytes -= len(frame)
        heard = []
        for answer in trial.nodes[0].exchange(frame, START_S)[1]:
            budget_bytes -= len(answer)
            if budget_bytes >= 0:
                heard.append((answer, None))
        trial.gateway.hear(heard, START_S)
    return len(trial.records())


def spread(values: list[int]) -> str:
    return f"{min(values):,} / {statistics.median(values):,.0f} / {max(values):,}"


def main() -> None:
    print(f"A link that closes after 2,000 bytes delivers {days_within(2000)} days.\n")
    print(f"One node with a backlog; least / median / most of {PASSES} passes.\n")
    print("| Profile | Lane | km/h | Thesis, bytes | Channel, bytes | Records stored, bytes | Days stored |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for profile in PROFILES:
        for (lane, speed_kmh), published in PUBLISHED.items():
            road = {"lane": lane, "speed_kmh": speed_kmh}
            raw = [Pass([], 0, profile=profile, seed=seed, **road).stream_bytes() for seed in range(PASSES)]
            hauls = [collect(1, max(raw) // 80, profile, seed, **road) for seed in range(PASSES)]
            cells = [profile, lane, speed_kmh, published if profile == "thesis" else "", spread(raw)]
            cells += [spread([sum(map(len, haul)) for haul in hauls]), spread([len(haul) for haul in hauls])]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    days = near_lane_days(TAIL_PASSES)
    short = sorted(count for count in days if count < 18)
    print(f"\nOf {TAIL_PASSES:,} near-lane passes at 80 km/h: {spread(days)} days; under 18: {short}.")
    print("\nSix nodes with a week of records each (42 in all), near lane, 80 km/h.\n")
    print("| Profile | Metres between nodes | Records stored |\n|---|--:|--:|")
    for profile in PROFILES:
        for spacing_m in (40, 0):
            counts = [len(collect(6, 7, profile, seed, spacing_m=spacing_m)) for seed in range(PASSES)]
            print(f"| {profile} | {spacing_m} | {spread(counts)} |")


if __name__ == "__main__":
    main()
