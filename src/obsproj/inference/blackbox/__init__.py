"""The steps of `infer`, in the order in which it takes them. The manual explains the whole.

- Runs. `supply` gets outputs from the model or its store, `inheritance` picks what earlier fits
  left, and `runs` keeps each output as a few coordinates.
- Search. `search` finds the modes by multistart: a `descent` from each of some `draws` of the
  prior, by `jacobian` and `linearisation`. The `atlas` and a rough `survey` of the whole prior
  tell where a descent would end, and `probes` and `rivals` look where starts seldom lead.
- Surrogate. `surrogate` takes the runs near the modes, their `reduction` to a few outputs, and an
  `interpolant` of those by `kriging`. `boundary` learns where the model fails.
- Sampler. `sampler` makes `weighted` draws from a `proposal`, which is a bent `mixture`, and tests
  its `coverage`. `slides` optimises on the surrogate, and `modes` counts its peaks.
- Check. `design` picks the next runs, `check` judges the draws on them, `hints` sends the search
  on, and `rounds` repeats those steps.
- Result. `emulation` prepares predictions, and `report` and `goodness` say what a user should know.
"""
