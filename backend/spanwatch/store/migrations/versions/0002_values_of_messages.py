"""Keep the values of a fit's messages, and of the reasons in an alert's history."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("fits", sa.Column("messages", sa.JSON()))
    for name, kind in (("reason_code", sa.Text()), ("reason_values", sa.JSON())):
        op.add_column("alert_history", sa.Column(name, kind))
        # Earlier entries have only the English. A finding or the alert itself may still have its values.
        op.execute(
            f"UPDATE alert_history SET {name} = (SELECT COALESCE((SELECT f.{name} FROM findings f "
            "WHERE f.node_id = a.node_id AND f.reason = alert_history.detail LIMIT 1), "
            f"CASE WHEN a.reason = alert_history.detail THEN a.{name} END) "
            "FROM alerts a WHERE a.id = alert_id) WHERE action IN ('raised', 'escalated', 'revised', "
            "'reinstated')"
        )
