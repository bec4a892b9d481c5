from spanwatch.accounts.login import MAX_PER_NAME_AND_ADDRESS
from tests.support.backend import Sensor, collect
from tests.support.disk import full_disk
from tests.support.workplace import PASSWORD, TODAY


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
