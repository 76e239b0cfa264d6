"""The errors of one method's Gaussian posteriors."""

from obsproj.base.archive import load_tree, save_tree
from obsproj.moments.spectrum import Spectrum
from obsproj.paper.gaussian_errors import gaussian_errors
from obsproj.paper.intermediates import load_bases, load_moments, load_noise
from obsproj.paper.pipeline.job import Job


def main(job: Job) -> None:
    files = job.input
    bases, status = load_bases(files.bases)
    errors = gaussian_errors(
        load_moments(files.moments),
        load_noise(files.noise),
        Spectrum(**load_tree(files.spectrum)),
        bases.values(),
        load_tree(files.measurements)["y"][0] if files.measurements else None,
    )
    curves = {
        name: {"x": status["ranks"], "y": values, "unconverged": ~status["converged"]}
        for name, values in errors.items()
    }
    save_tree(job.output[0], {"curves": curves, "bases": status})
