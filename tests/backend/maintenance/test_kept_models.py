import threading

import numpy as np
import pytest

from spanwatch.columns.dates import year_of
from spanwatch.deterioration import fit_mixed
from spanwatch.errors import InputError
from spanwatch.maintenance import FitOptions, Maintenance, Reading, runner
from spanwatch.maintenance.fit_process import CRASHED
from spanwatch.maintenance.forecast import read_condition
from spanwatch.maintenance.runner import FitRunner
from spanwatch.readers import Source, read_inspections
from spanwatch.store import NotFoundError
from spanwatch.store.maintenance_tables import fits
from tests.support.maintenance import example, joint_history, kept, plan_joints
from tests.support.servers import wait_until

ENDLESS = FitOptions(model="hierarchical", group="route", draws=20_000, chains=16)
PLACED = b"asset,name,bridge,route,date,state\nA,North,B1,R1,2015,1\nA,North,B1,R1,2020,2\nC,,B2,R2,2020,1\n"


def test_the_whole_loop_on_each_database(store):
    maintenance = plan_joints(store)
    direct = fit_mixed(read_inspections(joint_history()), ["traffic"])
    assert Maintenance(store).fits.load(1).log_likelihood == pytest.approx(direct.log_likelihood)
    assert "J2" in set(maintenance.plans.current().work["asset"])

    store.scoring.record_repair("J2", store.clock())
    assert not maintenance.plans.is_current(maintenance.plans.stored())
    assert "J2" not in set(
        maintenance.plans.current().work.query("probability > 0.5 and year < 2030")["asset"]
    )
    assert maintenance.rankings.rank().table.set_index("asset").loc["J2", "state"] == 1

    for remove, cause in (
        (maintenance.fits.remove, "plan uses"),
        (maintenance.uploads.remove, "models fitted"),
    ):
        with pytest.raises(InputError, match=cause):
            remove(1)
    maintenance.plans.remove()
    maintenance.fits.remove(1)
    maintenance.uploads.remove(1)
    assert read_condition(store, "J2").histories == []
    assert kept(maintenance, joint_history()) == 2
    with pytest.raises(NotFoundError):
        maintenance.fits.load(1)


def test_only_new_assets_enter_the_register_and_only_when_kept(workplace):
    store, uploads = workplace.store, Maintenance(workplace.store).uploads
    upload_id = uploads.add([Source("a.csv", PLACED.replace(b"\nC,,B2,R2", b"\nJ1,Other,B9,R9"))])
    with pytest.raises(NotFoundError):
        store.register.asset("A")
    assert [uploads.keep(upload_id), uploads.keep(upload_id)] == [1, 0]
    assert store.register.asset("A")[:4] == ("A", "joint", "North", "B1")
    assert store.register.asset("J1")[:4] == ("J1", "joint", "Pier 3 north", "B1")
    assert [state for _, state in read_condition(store, "A").histories[0].ratings] == [1, 2]


def test_rows_without_ids_stay_out_of_the_register(workplace):
    uploads = Maintenance(workplace.store).uploads
    assert (
        uploads.keep(uploads.add([Source("p.csv", b"from_state,to_state,interval_years\n1,2,5\n2,2,4\n")]))
        == 0
    )


def test_old_drafts_go_and_kept_files_stay(workplace):
    maintenance = Maintenance(workplace.store)
    draft, keeper = (
        maintenance.uploads.add([example("joint-pairs.csv")]),
        kept(maintenance, Source("a.csv", PLACED)),
    )
    workplace.clock.day += 8
    maintenance.uploads.add([example("joint-pairs.csv")], Reading(states="1,2,3 4"))
    assert maintenance.uploads.files(keeper) == [Source("a.csv", PLACED)]
    with pytest.raises(NotFoundError):
        maintenance.uploads.get(draft)


def test_an_assets_forecast_is_the_models_own(workplace):
    fit = plan_joints(workplace.store).fits.load(1)
    rated = fit.assets[fit.assets["state"] == 2].head(1)
    forecast = read_condition(workplace.store, rated["asset"].item()).forecast
    assert len(forecast.years) > 30
    for year, chances in zip(forecast.years, forecast.probabilities, strict=True):
        predicted = fit.predict(rated, year - forecast.from_year)
        assert chances == pytest.approx(predicted.filter(like="p_state").iloc[0].tolist(), abs=1e-6)
    assert forecast.limit_year - rated["year"].item() == pytest.approx(predicted["remaining_years"].item())


def test_a_repair_restarts_the_forecast_unless_an_inspection_followed(workplace):
    store, now = workplace.store, workplace.clock()
    plan_joints(store)
    store.scoring.record_repair("J2", now - 3 * 365 * 86_400)
    assert read_condition(store, "J2").forecast.from_state == 4
    store.scoring.record_repair("J2", now)
    forecast = read_condition(store, "J2").forecast
    assert (forecast.from_state, forecast.from_year, forecast.from_repair) == (1, year_of(now), True)
    assert np.allclose(np.sum(forecast.probabilities, axis=1), 1, atol=1e-5)


@pytest.fixture
def queue(workplace):
    maintenance, stopping = Maintenance(workplace.store), threading.Event()
    kept(maintenance, joint_history())
    return maintenance.fits, FitRunner(workplace.store, maintenance.fits, stopping), stopping


def running(kept_fits, worker, fit_id):
    thread = threading.Thread(target=worker.run_next, daemon=True)
    thread.start()
    wait_until(lambda: kept_fits.get(fit_id).state == "running", "the fit to start")
    return thread


def test_a_stopping_server_puts_its_fit_back_and_a_user_can_cancel_it(queue):
    kept_fits, worker, stopping = queue
    fit_id = kept_fits.queue(1, ENDLESS)
    thread = running(kept_fits, worker, fit_id)
    stopping.set()
    thread.join()
    assert (kept_fits.get(fit_id).state, kept_fits.get(fit_id).attempts) == ("queued", 0)

    stopping.clear()
    thread = running(kept_fits, worker, fit_id)
    wait_until(
        lambda: kept_fits.get(fit_id).stage == "Sampling" and kept_fits.get(fit_id).share > 0, "progress"
    )
    kept_fits.cancel(fit_id)
    thread.join(30)
    assert not thread.is_alive()
    assert kept_fits.get(fit_id).state == "cancelled"
    assert not worker.run_next()


@pytest.mark.parametrize(("attempts", "error"), [(1, "no column 'salt'"), (2, "went down twice")])
def test_a_fit_that_a_dead_server_left_is_tried_once_more(workplace, queue, attempts, error):
    kept_fits, worker, _ = queue
    fit_id = kept_fits.queue(1, FitOptions(model="markov", covariates=["salt"]))
    with workplace.store.write() as connection:
        connection.execute(
            fits.update().values(state="running", attempts=attempts, alive_at=workplace.clock())
        )
    assert not worker.run_next()
    workplace.clock.day += 0.01
    assert worker.run_next()
    assert kept_fits.get(fit_id).state == "failed"
    assert error in kept_fits.get(fit_id).error


def test_a_killed_fit_fails_and_says_so(queue, monkeypatch):
    class Killed(runner.FitProcess):
        def __init__(self, task):
            super().__init__(task)
            self._child.kill()

    monkeypatch.setattr(runner, "FitProcess", Killed)
    kept_fits, worker, _ = queue
    fit_id = kept_fits.queue(1, ENDLESS)
    worker.run_next()
    assert (kept_fits.get(fit_id).state, kept_fits.get(fit_id).error) == ("failed", CRASHED)


@pytest.mark.parametrize(
    ("upload_id", "options", "cause"),
    [
        (1, {"model": "markov", "draws": 10}, "no use for draws"),
        (1, {"model": "mixed", "rho": 1}, "no use for rho"),
        (1, {"model": "hierarchical"}, "needs a group"),
        (1, {"model": "spalling"}, "needs counts"),
        (None, {"model": "markov"}, "Only the velocity"),
        (1, {"model": "mixed", "indicator_fit": 9}, "no model 9"),
    ],
)
def test_a_fit_that_cannot_work_is_not_queued(queue, upload_id, options, cause):
    with pytest.raises(InputError, match=cause):
        queue[0].queue(upload_id, FitOptions(**options))


def test_fits_build_on_earlier_ones(queue):
    kept_fits = queue[0]
    prior = kept_fits.run(None, FitOptions(model="velocity", prior_years=[8, 6, 5]))
    assert kept_fits.get(prior).overview["life_years"] == pytest.approx(19)
    updated = kept_fits.load(kept_fits.run(1, FitOptions(model="velocity", previous_fit=prior)))
    assert (updated.prior_years.tolist(), len(updated.batches)) == ([8, 6, 5], 1)
    first = kept_fits.run(1, FitOptions(model="mixed"))
    extended = kept_fits.load(kept_fits.run(1, FitOptions(model="mixed", indicator_fit=first)))
    assert "indicator_epsilon" in set(extended.coefficients["term"])
