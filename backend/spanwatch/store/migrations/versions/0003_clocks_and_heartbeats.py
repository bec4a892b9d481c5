"""Keep what is needed to judge vehicles' clocks, the nodes that we do not know, and workers' heartbeats."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("nodes", sa.Column("time_in_doubt", sa.Boolean()))
    op.add_column("records", sa.Column("estimated_at", sa.Double()))
    op.add_column("contacts", sa.Column("received_at", sa.Double()))
    op.add_column("contacts", sa.Column("doubt", sa.Text()))
    op.add_column("gateways", sa.Column("clock_error_s", sa.Double()))
    op.create_table(
        "strangers",
        sa.Column("node_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("gateway", sa.Text()),
        sa.Column("heard_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("node_id", name="pk_strangers"),
    )
    op.create_table(
        "heartbeats",
        sa.Column("worker", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("workers", sa.Integer(), nullable=False),
        sa.Column("store", sa.Text(), nullable=False),
        sa.Column("at", sa.Double(), nullable=False),
        sa.Column("is_flowing", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("worker", name="pk_heartbeats"),
    )
