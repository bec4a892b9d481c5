import re

from spanwatch.accounts.login import MAX_PER_NAME_AND_ADDRESS
from tests.support.backend import DAY_S, Sensor, at_day, collect, deliver
from tests.support.disk import full_disk
from tests.support.workplace import PASSWORD, TODAY, words


def test_nodes_that_no_key_fits_show_on_today_and_keep_their_ids(workplace):
    viewer = workplace.browser("viewer")
    assert "cannot verify" not in viewer.read("/")
    for day in (TODAY + 10, TODAY + 20, TODAY + 30):
        workplace.clock.day = day + 0.1
        for sensor in (workplace.sensor(1), Sensor(2, b"a newer key 1234"), workplace.sensor(8)):
            collect(workplace.store, sensor, day, day + 1)
    today = workplace.browser("viewer").read("/")
    assert "Node 2 Its key does not fit" in today and "Node 8 Not in the register" in today
    assert [len(workplace.store.alerts.find(asset_id=joint)) for joint in ("J2", "J3")] == [0, 2]
    assert workplace.store.nodes.add().node_id == 9
    workplace.store.nodes.add(8, key=workplace.sensor(8).key)
    collect(workplace.store, workplace.sensor(2), TODAY, TODAY + 1)
    assert workplace.program("viewer").items("/fleet/strangers") == []


def test_on_a_full_disk_people_sign_in_and_read_but_cannot_guess_freely(workplace):
    reader, program = workplace.browser("viewer"), workplace.program("engineer")
    newcomer, guesser = workplace.browser(), workplace.browser()
    workplace.clock.day += 0.1
    with full_disk(0):
        assert "Pier 3 north" in reader.read("/") and program.items("/nodes")
        newcomer.submit("/login", name="vera", password=PASSWORD)
        assert "Pier 3 north" in newcomer.read("/")
        guesses = [
            guesser.submit("/login", name="ada", password="x") for _ in range(MAX_PER_NAME_AND_ADDRESS + 1)
        ]
        refused = program.api("PUT", "/routes/R9", 503, json={})
    assert (guesses[-1].status_code, refused["code"]) == (429, "database")
    workplace.accounts.users.change("vera", password="another long password")
    assert newcomer.get("/api/v1/nodes").status_code == 401


def test_fleet_health_shows_a_wrong_clock_and_an_engineer_can_discard_a_time(workplace):
    sensor, engineer = workplace.sensor(2), workplace.browser("engineer")
    assert "Agrees" in engineer.read("/fleet/patrols")
    deliver(
        workplace.store,
        contacts=[sensor.contact(TODAY - 1, at_day(TODAY - 31) + 7200, clock_s=(TODAY - 1) * DAY_S + 7200)],
    )
    assert "30.00 days slow" in engineer.read("/fleet/patrols")
    address = re.search(r'action="([^"]*discard[^"]*)"', engineer.get("/fleet/nodes/2").text)[1]
    page = words(engineer.submit(address))
    assert "Time discarded" in page and "Wrong clock" in page
    program = workplace.program("engineer")
    second = program.items("/nodes/2/passes")[1]
    program.api("POST", "/nodes/2/passes/discard", json={"at": second["at"]})
    assert [one["doubt"] for one in program.items("/nodes/2/passes")[:3]] == ["discarded", "discarded", None]
