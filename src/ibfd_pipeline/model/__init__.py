"""The system model, equations (1) to (13): links, allocations and their scores."""
