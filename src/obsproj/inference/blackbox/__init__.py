"""The steps of `infer`, in the order in which it takes them.

`supply` gets outputs from the model or its store, and `runs` keeps them as a few coordinates.
`search` finds the modes, by a `descent` from each of several starts, which a rough `survey` of the
whole prior shortens. `surrogate` takes the runs near the modes, keeps their `reduction` to a few
outputs, and interpolates those by `kriging`. `boundary` learns where the model fails. `sampler`
draws from the surrogate's posterior through a `proposal`, a bent `mixture`. `design` picks the next
runs, `check` judges the draws on them, and `rounds` repeats those steps. `modes` counts the peaks,
`emulation` prepares predictions, and `report` and `goodness` say what the user should know.
"""
