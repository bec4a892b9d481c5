"""The repair plan in force. It is made again whenever alerts, repairs or the year have changed."""

import threading
from typing import TYPE_CHECKING, Any

import pandas as pd
import sqlalchemy as sa

from spanwatch.errors import InputError
from spanwatch.maintenance.fits import Fits
from spanwatch.maintenance.options import PlanSettings
from spanwatch.maintenance.situation import Situation, current_basis, read_situation
from spanwatch.messages.stored import restored, with_messages
from spanwatch.store import Store
from spanwatch.store.alerts import SYSTEM
from spanwatch.store.database import execute_many, lock_shared_tables
from spanwatch.store.maintenance_tables import plan_jobs, plans

if TYPE_CHECKING:
    from spanwatch.planning import Plan


class Plans:
    def __init__(self, store: Store, fits: Fits) -> None:
        self._store, self._fits = store, fits
        self._computing = threading.Lock()

    def compute(self, fit_id: int, *, rated_since: float | None = None, **changes: Any) -> "Plan":
        """A plan that is not kept: the saved settings, with `changes` to the arguments of `plan_repairs`."""
        saved = self.settings_for(fit_id)
        arguments = (_arguments(saved) if saved else {}) | changes
        if "costs" not in arguments:
            raise InputError("The store has no repair costs for this model. Save a plan, or give --costs.")
        rated_since = rated_since or (saved.rated_since if saved else None)
        return self._plan(fit_id, read_situation(self._store), rated_since, arguments)

    def save(self, settings: PlanSettings, *, actor: str = SYSTEM) -> None:
        """Put these settings in force, if they give a plan."""
        with self._computing:
            self._replace(settings, self._store.clock(), actor, None)

    def settings_for(self, fit_id: int) -> PlanSettings | None:
        """The saved settings, if their states mean the same in this model."""
        if (row := self.stored()) is None:
            return None
        ours, theirs = (
            (self._fits.get(key).overview or {}).get("state_labels") for key in (row.fit_id, fit_id)
        )
        return PlanSettings(**row.settings) if ours == theirs else None

    def stored(self) -> sa.Row | None:
        """The plan's row as last computed, which may be out of date."""
        with self._store.read() as connection:
            return connection.execute(sa.select(plans)).first()

    def is_current(self, row: sa.Row) -> bool:
        with self._store.read() as connection:
            return bool(row.basis == current_basis(self._store, connection))

    def refresh(self) -> sa.Row | None:
        """The plan's row, computed again first if it is out of date."""
        with self._computing:
            if (row := self.stored()) is None or self.is_current(row):
                return row
            self._replace(PlanSettings(**row.settings), row.saved_at, row.saved_by, row.id)
            return self.stored()

    def current(self) -> "Plan | None":
        """The whole plan in force, up to date."""
        from spanwatch.planning import Plan, Policy

        self.refresh()
        with self._store.snapshot() as connection:
            if (summary := connection.scalar(sa.select(plans.c.summary))) is None:
                return None
            rows = connection.scalars(sa.select(plan_jobs.c.job).order_by(plan_jobs.c.position)).all()
        jobs = pd.DataFrame(rows, columns=summary["job_columns"])
        jobs = jobs.astype({"year": "Int64", "year_without_alert": "Int64"})
        summary = restored(summary)
        policy = dict(summary["policy"])
        return Plan(
            policy=Policy(table=pd.DataFrame(policy.pop("states")), **policy),
            work=jobs[jobs["year"].notna()],
            waiting=jobs[jobs["year"].isna()].drop(columns="year"),
            **{name: pd.DataFrame(summary[name]) for name in ("years", "comparison", "outlook")},
            **{name: summary[name] for name in ("lower_bound", "condition_costs", "limit_first", "warnings")},
        )

    def remove(self) -> None:
        with self._computing, self._store.write() as connection:
            connection.execute(plans.delete())

    def _plan(
        self, fit_id: int, situation: Situation, rated_since: float | None, arguments: dict[str, Any]
    ) -> "Plan":
        from spanwatch.planning import plan_repairs

        fit = self._fits.load_hazards(fit_id)
        arguments = arguments | {"start_year": arguments.get("start_year") or situation.year}
        assets = situation.assets(fit.assets, rated_since)
        return plan_repairs(fit, **arguments, assets=assets, alerts=situation.alerts)

    def _replace(self, settings: PlanSettings, saved_at: float, actor: str, outdated_id: int | None) -> None:
        situation = read_situation(self._store)
        plan = self._plan(settings.fit_id, situation, settings.rated_since, _arguments(settings))
        summary: dict[str, Any] = plan.summary() | {"job_columns": list(plan.work)}
        jobs = summary.pop("work") + summary.pop("waiting")
        summary = with_messages(summary)
        values = {
            "fit_id": settings.fit_id,
            "settings": settings.model_dump(mode="json"),
            "saved_at": saved_at,
            "saved_by": actor,
            "basis": situation.basis,
            "computed_at": self._store.clock(),
            "summary": summary
            | {"waiting": len(plan.waiting), "alerts": situation.alerts["asset"].nunique()},
        }
        with self._store.write() as connection:
            lock_shared_tables(connection)
            if outdated_id is not None and connection.scalar(sa.select(plans.c.id)) != outdated_id:
                return  # Another server was quicker, perhaps with newer settings.
            connection.execute(plans.delete())
            plan_id = connection.execute(plans.insert().returning(plans.c.id), values).scalar_one()
            rows = [
                {
                    "plan_id": plan_id,
                    "position": i,
                    "year": job.get("year"),
                    "asset_id": job["asset"],
                    "job": job,
                }
                for i, job in enumerate(jobs)
            ]
            execute_many(connection, plan_jobs.insert(), rows)


def _arguments(settings: PlanSettings) -> dict[str, Any]:
    from spanwatch.planning import RepairOption

    arguments = settings.model_dump(exclude={"fit_id", "rated_since"})
    return arguments | {
        "costs": [RepairOption(**cost) for cost in arguments["costs"]],
        "budget": settings.budget or None,
    }
