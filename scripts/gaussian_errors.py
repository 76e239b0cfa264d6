"""The errors of each method's Gaussian posteriors."""

from obsproj.base.archive import load_tree, save_tree
from obsproj.moments.spectrum import Spectrum
from obsproj.paper.gaussian_errors import gaussian_errors
from obsproj.paper.intermediates import load_bases, load_moments, load_noise
from obsproj.paper.pipeline.job import Job


def main(job: Job) -> None:
    files = job.input
    moments, noise = load_moments(files.moments), load_noise(files.noise)
    spectrum = Spectrum(**load_tree(files.spectrum))
    y = load_tree(files.measurements)["y"][0] if files.measurements else None
    for path, output in zip(files.bases, job.output, strict=True):
        bases, status = load_bases(path)
        errors = gaussian_errors(moments, noise, spectrum, bases.values(), y)
        curves = {
            name: {"x": status["ranks"], "y": values, "unconverged": ~status["converged"]}
            for name, values in errors.items()
        }
        save_tree(output, {"curves": curves, "bases": status})
