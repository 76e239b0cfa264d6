"""Each plot module has ``draw(name, inputs)``, which reads saved results and computes nothing."""
