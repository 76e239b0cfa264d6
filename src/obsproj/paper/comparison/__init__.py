"""Our tables held against the published values. Nothing that is computed reads those."""
