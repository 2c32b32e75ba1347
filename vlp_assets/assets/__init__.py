"""Dagster assets, checks, jobs, the schedule and the sensor."""
