"""Alembic migrations. They ship in the wheel, so that `gridhull migrate` needs no checkout."""
