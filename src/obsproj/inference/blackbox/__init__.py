"""The steps of `infer`, in the order in which it takes them.

`runs` keeps every run of the model in a few white coordinates. `search` finds the modes, by a
`descent` from each of several starts. `surrogate` projects the runs near them, and interpolates
by `kriging`. `boundary` learns where the model fails. `sampler` draws from the surrogate's
posterior through a `proposal`, a bent `mixture`. `design` picks the next runs, `check` judges the
draws on them, and `rounds` repeats those steps. `territory` then lets the surrogate guide the rest
of the search.
"""
