"""The engineer's part of the demo: inspections choose the joints that get a sensor, and lead to a plan."""

from typing import Any

from spanwatch.deterioration.results.fit import records
from spanwatch.maintenance import FitOptions, Maintenance, PlanSettings
from spanwatch.readers import Source
from spanwatch.store import Store
from spanwatch_sim.demo.network import Network

SENSORS = 6
_CANDIDATE_SHARE = 0.15
_REPAIR_COSTS = [{"state": 3, "cost": 4_000}, {"state": 4, "cost": 12_000}]
_YEARLY_BUDGET = 100_000


def choose_joints_and_plan(store: Store, network: Network) -> list[str]:
    """Fit both kinds of inspection, set up the plan, and return the joints that wear fastest in both."""
    office = Maintenance(store)
    options = FitOptions(model="mixed", covariates=["traffic"], group="asset")
    fits = []
    for name, history in (("From the road", network.from_road), ("From below", network.from_below)):
        file = Source(f"{name.lower().replace(' ', '-')}.csv", history.to_csv(index=False).encode())
        upload = office.uploads.add([file], name=name)
        office.uploads.keep(upload)
        fits.append(office.fits.run(upload, options, name=name))
    settings = {"fit_id": fits[-1], "costs": _REPAIR_COSTS, "budget": [_YEARLY_BUDGET]}
    office.plans.save(PlanSettings.model_validate(settings))
    return sorted(office.rankings.candidates(fits[0], fits[1], share=_CANDIDATE_SHARE)["asset"].head(SENSORS))


def moved_by_alerts(store: Store) -> list[dict[str, Any]]:
    """The entries of the work list that are there because of a damage alert."""
    plan = Maintenance(store).plans.current()
    assert plan is not None
    moved = plan.work[plan.work["reason_code"].str.startswith("damage_alert")]
    return records(moved[["asset", "year", "reason"]].rename(columns={"asset": "joint"}))
