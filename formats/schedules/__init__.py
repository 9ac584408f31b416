"""Schedules that other tools wrote."""
