"""The machinery under the rules: the plan of a run, its jobs, their worker, and what makes a result stale."""
