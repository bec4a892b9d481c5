"""Records verified, stored and scored per second, beside bare inserts into the same database.

    python benchmarks/ingest.py [--nodes 100000] [--postgres] [--workers N]

Every node is past its baseline and brings a pass report with its records. Each case runs in fresh
processes behind a real Mosquitto, and is timed from the first message to the last receipt.
"""

import argparse
import contextlib
import multiprocessing
import pickle
import queue
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import paho.mqtt.client as mqtt
import sqlalchemy as sa

from spanwatch.detection import Settings
from spanwatch.ingest.core import collect_garbage_seldom
from spanwatch.monitoring.scoring.series import START, Baseline, Series
from spanwatch.service import Config
from spanwatch.service.running import run_worker
from spanwatch.store import Store, tables
from spanwatch.store.database import sqlite_url
from spanwatch.vibration import summarise
from spanwatch_sim.physics import bridge_joints
from spanwatch_wire import messages, record

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.mosquitto import Mosquitto

DAY_S = 86400
START_S = 1_750_000_000
HISTORY_DAYS = 60
JOINTS_PER_BRIDGE = 6
BRIDGES_PER_ROUTE = 100
SIMULATED_BRIDGES = 5
RECORDS_PER_MESSAGE = 500
MESSAGES_UNDER_WAY = 4


def simulate_joints(days):
    """Summaries by joint and day; the fleet repeats these joints under its own ids and keys."""
    joints = [joint for seed in range(SIMULATED_BRIDGES) for joint in bridge_joints(seed, JOINTS_PER_BRIDGE)]
    return [[summary_of(joint, day) for day in range(days)] for joint in joints]


def summary_of(joint, day):
    seen = summarise(joint.record(day), 4000.0)
    measures = (seen.aic, list(seen.reflection), seen.peak, seen.rms, seen.high_band_share)
    summary = record.Summary(0, 1, day, day * DAY_S, *measures, joint.temperature_c(day), 3.6)
    return record.encode(summary, bytes(16))


def key_of(node_id):
    return node_id.to_bytes(16, "big")


def learnt_series(history):
    series = Series(Settings(), [Baseline(0, "joint", 0.0)])
    for day, data in enumerate(history):
        row = {"node_id": 0, "epoch": 1, "sequence": day, "time_known": True, "received_at": 0}
        series.take(row | {"measured_at": START_S + day * DAY_S}, record.parse(data))
    return series


def register(url, nodes, joints):
    """A fleet whose detectors have seen `HISTORY_DAYS`, without the cost of ingesting those days."""
    learnt = [learnt_series(days[:HISTORY_DAYS]) for days in joints]
    with Store(url, clock=lambda: START_S) as store:
        bridges = range(-(-nodes // JOINTS_PER_BRIDGE))
        store.register.save(
            bridges=[{"id": f"B{n}", "route_id": f"R{n // BRIDGES_PER_ROUTE}"} for n in bridges],
            assets=[{"id": f"J{n}", "bridge_id": f"B{n // JOINTS_PER_BRIDGE}"} for n in range(nodes)],
        )
        store.nodes.add_many({"node_id": n, "key": key_of(n), "asset_id": f"J{n}"} for n in range(nodes))
        with store.write() as connection:
            anchors = [
                [1, day * DAY_S, START_S + day * DAY_S] for day in range(HISTORY_DAYS - 3, HISTORY_DAYS)
            ]
            connection.execute(
                tables.nodes.update().values(stored=HISTORY_DAYS, held_end=HISTORY_DAYS, anchors=anchors)
            )
            status = vars(status_after(0, HISTORY_DAYS - 1, 1))
            connection.execute(tables.nodes.update().values(status=status))
            for some in connection.execute(tables.baselines.select()).freeze()().partitions(2000):
                states = [state_of(learnt[baseline.node_id % len(learnt)], baseline) for baseline in some]
                connection.execute(tables.scoring_states.insert(), states)
            connection.exec_driver_sql("ANALYZE" if not store.is_sqlite else "SELECT 1")


def state_of(series, baseline):
    series._baselines = [baseline]
    return {"node_id": baseline.node_id, "state": series.to_bytes(START)}


def status_after(node_id, last_day, days):
    return record.Status(node_id, 1, last_day + 1, last_day * DAY_S + 3600, 0, last_day + 1 - days, 0, 1)


def write_messages(path, nodes, days, joints):
    """Each day's patrol hears every node."""
    with path.open("wb") as file:
        for day in range(HISTORY_DAYS, HISTORY_DAYS + days):
            for first in range(0, nodes, RECORDS_PER_MESSAGE):
                uplink = messages.Uplink(f"{day}-{first}")
                for node_id in range(first, min(nodes, first + RECORDS_PER_MESSAGE)):
                    key, data = key_of(node_id), joints[node_id % len(joints)][day]
                    uplink.records.append(
                        record.reseal(data[:1] + node_id.to_bytes(4, "big") + data[5:], key)
                    )
                    status = record.encode(status_after(node_id, day, 1), key)
                    uplink.contacts.append(messages.Contact(status, START_S + day * DAY_S + 3600, -80))
                pickle.dump(messages.encode(uplink), file)


def read_messages(path):
    with path.open("rb") as file, contextlib.suppress(EOFError):
        while True:
            yield pickle.load(file)


def ingest(config, worker, ready, done):
    """CPU seconds and peak memory in MB."""
    learnt_series(simulate_joints(1)[0] * HISTORY_DAYS)  # loads the compiled kernels
    collect_garbage_seldom()
    with run_worker(config, worker):
        cpu_s = time.process_time()
        ready.wait()
        done.wait()
        return time.process_time() - cpu_s, peak_memory_mb()


def deliver_s(port, path):
    """As a few vehicles would, each waiting for its receipt before it sends more."""
    heard = queue.Queue()
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(messages.down_topic("van"), 1)
    client.on_subscribe = client.on_message = lambda *_: heard.put(None)
    client.connect("127.0.0.1", port)
    client.loop_start()
    heard.get(timeout=60)
    started, under_way = time.perf_counter(), 0
    for payload in read_messages(path):
        if under_way == MESSAGES_UNDER_WAY:
            heard.get(timeout=300)
            under_way -= 1
        client.publish(messages.up_topic("van"), payload, qos=1)
        under_way += 1
    for _ in range(under_way):
        heard.get(timeout=300)
    wall_s = time.perf_counter() - started
    client.disconnect()
    client.loop_stop()
    return wall_s


def peak_memory_mb():
    # On Linux getrusage would report the parent's peak, which a child inherits.
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def bare_insert_s(store, path):
    """The same records and commits, straight through the driver into a table with only their key."""
    mark, blob = ("?", "BLOB") if store.is_sqlite else ("%s", "BYTEA")
    with store.write() as connection:
        columns = f"node INT, epoch INT, sequence INT, data {blob}, PRIMARY KEY (node, epoch, sequence)"
        connection.exec_driver_sql(f"CREATE TABLE bare ({columns})")
    total_s = 0.0
    for payload in read_messages(path):
        rows = [(*record.identity(data), data) for data in messages.decode_up(payload).records]
        started = time.perf_counter()
        with store.write() as connection:
            connection.exec_driver_sql(f"INSERT INTO bare VALUES ({', '.join([mark] * 4)})", rows)
        total_s += time.perf_counter() - started
    return total_s


def run_case(new_url, nodes, days, workers, joints):
    with tempfile.TemporaryDirectory() as folder:
        url, path, count = new_url(Path(folder)), Path(folder) / "messages", nodes * days
        register(url, nodes, joints)
        write_messages(path, nodes, days, joints)
        spawning = multiprocessing.get_context("spawn")
        with (
            Mosquitto(Path(folder) / "broker") as broker,
            spawning.Manager() as shared,
            ProcessPoolExecutor(workers, spawning) as pool,
        ):
            config = Config(database=url, broker=broker.url, workers=workers)
            ready, done = shared.Barrier(workers + 1), shared.Event()
            runs = [pool.submit(ingest, config, worker, ready, done) for worker in range(workers)]
            try:
                ready.wait(600)
                wall_s = deliver_s(broker.port, path)
            finally:
                done.set()
            cpu_s, peaks_mb = zip(*(run.result() for run in runs), strict=True)
        with Store(url) as store:
            with store.read() as connection:
                judged = sa.select(sa.func.count()).where(
                    tables.records.c.status.not_in(("baseline", "unmounted"))
                )
                assert connection.scalar(judged) == count, store.records.counters()
            bare_s = bare_insert_s(store, path)
    cells = (f"{nodes:,}", days, f"{wall_s:.1f}", f"{count / wall_s:,.0f}", f"{count / bare_s:,.0f}")
    cells += (f"{wall_s / bare_s:.0f}", f"{1e6 * sum(cpu_s) / count:.0f}", f"{max(peaks_mb):.0f}")
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=100_000)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--postgres", action="store_true", help="start a PostgreSQL instead of using SQLite")
    parser.add_argument("--one-day", action="store_true", help="leave out the cases of a tenth of the nodes")
    options = parser.parse_args()
    joints = simulate_joints(HISTORY_DAYS + 10)
    cases = [] if options.one_day else [(options.nodes // 10, 1), (options.nodes // 10, 10)]
    with contextlib.ExitStack() as servers:
        if options.postgres:
            from tests.support.postgres import Postgres

            server = servers.enter_context(Postgres(durable=True))

        def new_url(folder):
            return server.new_database() if options.postgres else sqlite_url(folder / "spanwatch.db")

        print(
            "| Nodes | Days | Seconds | Records/s | Bare inserts/s | Times slower | CPU µs/record | Peak MB |"
        )
        print("|---:" * 8 + "|")
        for nodes, days in [*cases, (options.nodes, 1)]:
            run_case(new_url, nodes, days, options.workers, joints)


if __name__ == "__main__":
    main()
