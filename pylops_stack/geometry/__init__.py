"""Surveys, cell sizes, traveltime tables and rays. Private: import from `pylops_stack`."""
