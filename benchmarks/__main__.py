"""Print the rows of docs/performance.md. Each benchmark gets a fresh process."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks import grassmann, nonlinear, reproduction, scaling, spectra

BENCHMARKS = {
    function.__name__: function
    for function in (
        reproduction.reproduction,
        spectra.dense_noise,
        spectra.diagonal_noise,
        spectra.samples,
        grassmann.regression_kld,
        grassmann.lognormal_descent,
        nonlinear.reduced_maps,
        nonlinear.chaos,
        scaling.scaling,
        scaling.streaming,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    print("| work | ours | baseline | ratio | peak memory | check |\n" + "| --- " * 6 + "|")
    for name in sys.argv[1:] or BENCHMARKS:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(*pool.submit(BENCHMARKS[name]).result(), sep="\n", flush=True)
