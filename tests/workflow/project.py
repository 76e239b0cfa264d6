"""A private copy of the project, whose code and settings a test may change."""

import csv
import os
import re
import shutil
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import yaml

from tests.workflow.warm_start import run_snakemake

ROOT = Path(__file__).parents[2]
PARTS = ("src", "scripts", "workflow", "profiles", "config", "envs", "resources", "examples")


@dataclass
class Project:
    folder: Path

    @classmethod
    def copy_to(cls, folder):
        for part in PARTS:
            shutil.copytree(ROOT / part, folder / part)
        shutil.copy(ROOT / "Snakefile", folder)
        return cls(folder)

    def copy(self, folder, **options):
        return Project(shutil.copytree(self.folder, folder, **options))

    def write(self, path, text):
        (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / path).write_text(textwrap.dedent(text))

    def python(self, *arguments, **options):
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = [sys.executable, *arguments]
        return subprocess.Popen(command, cwd=self.folder, env=environment(), **output, **options)

    def snakemake(self, *arguments, succeeds=True):
        status, output = run_snakemake(arguments, self.folder, environment())
        assert (status == 0) == succeeds, output[-4000:]
        return output

    def quick(self, config, cores):
        """The options of a run on the quick config, with `config` merged into it."""
        (self.folder / "overrides.yaml").write_text(yaml.safe_dump(config or {"seed": 17}))
        return f"-c{cores}", "--configfile", "config/quick.yaml", "overrides.yaml"

    def start(self, *arguments, config=None, cores=2, **options):
        return self.python("-m", "snakemake", *arguments, *self.quick(config, cores), **options)

    def run(self, *arguments, config=None, succeeds=True):
        return self.snakemake(*arguments, *self.quick(config, 2), succeeds=succeeds)

    def jobs(self, *arguments, **options):
        """The jobs of a run, named as their logs are: rule/wildcards."""
        return jobs_in(self.run(*arguments, **options))

    def planned(self, *targets, **options):
        return self.jobs(*targets, "--dry-run", **options)

    def rows(self, path):
        return list(csv.DictReader((self.folder / "results" / path).read_text().splitlines()))

    @contextmanager
    def restoring(self, path):
        file = self.folder / path
        content, times = file.read_bytes(), file.stat()
        try:
            yield file
        finally:
            file.write_bytes(content)
            os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))

    @contextmanager
    def edited(self, path, addition="\nEDITED = True\n"):
        with self.restoring(path) as file:
            file.write_bytes(file.read_bytes() + addition.encode())
            yield


def environment():
    """PYTHONPATH names the original, as the environment of a copied checkout does."""
    variables = os.environ | {"PYTHONPATH": str(ROOT / "src")}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    return variables


def finish(process, succeeds=True):
    output = process.communicate()[0]
    assert (process.returncode == 0) == succeeds, output[-4000:]
    return output


def jobs_in(output):
    return set(re.findall(r"log: \S*results/logs/(\S+)\.log", output))


def rules_of(jobs):
    return {job.split("/")[0] for job in jobs}
