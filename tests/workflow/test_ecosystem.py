"""The workflow in other folders, inside another workflow, and with a moved environment."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig

from tests.workflow.project import ROOT, Project, finish, jobs_in

TABLE = "results/tables/fig06.csv"


def test_each_output_folder_keeps_its_own_results(fresh):
    def config(folder, count):
        return {"output_folder": folder, "regression": {"singular_values": count}}

    fresh.run(f"runs/few/{TABLE}", config=config("runs/few", 5))
    assert not (fresh.folder / "results").exists()
    fresh.run(TABLE, config=config(".", 7))
    assert fresh.planned(f"runs/few/{TABLE}", config=config("runs/few", 5)) == set()
    for folder, count in (("runs/few", 5), (".", 7)):
        assert len(Project(fresh.folder / folder).rows("tables/fig06.csv")) == 3 * count
        record = json.loads((fresh.folder / folder / "results/provenance.json").read_text())
        assert record["config"]["regression"]["singular_values"] == count
        assert "elliptic" not in record["config"]


def test_another_workflow_imports_this_one(tmp_path):
    ours, theirs = Project.copy_to(tmp_path / "obsproj"), Project(tmp_path / "theirs")
    theirs.write("config/config.yaml", "genome: hg38\nobsproj: {regression: {singular_values: 4}}")
    theirs.write(
        "Snakefile",
        f"""
        configfile: "config/config.yaml"

        rule mine:
            input: "paper/{TABLE}"

        module obsproj:
            snakefile: "../obsproj/Snakefile"
            config: config["obsproj"]
            prefix: "paper"

        use rule * from obsproj as obsproj_*
        """,
    )
    assert len(jobs_in(theirs.snakemake("-n"))) == 5
    theirs.snakemake("-c2")
    assert len(Project(theirs.folder / "paper").rows("tables/fig06.csv")) == 3 * 4
    assert {path.name for path in theirs.folder.glob("[!.]*")} == {"Snakefile", "config", "paper"}
    with ours.edited("src/obsproj/paper/tables.py"):
        assert jobs_in(theirs.snakemake("-n")) == {"table/fig06"}
    assert "fig16" in theirs.snakemake("-n", "obsproj_all")


def test_a_copied_environment_runs_the_copys_code(tmp_path):
    original, copy = Project(tmp_path / "original"), Project(tmp_path / "a copy {b}")
    venv = original.folder / ".venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    packages = sysconfig.get_path("purelib", "venv", {"base": ".venv"})
    original.write("src/obsproj.py", "")
    original.write(f"{packages}/_editable_impl_obsproj.pth", str(original.folder / "src"))
    first_lines = {
        "short": f"#!{venv}/bin/python3\n",
        "long": f"#!/bin/sh\n'''exec' \"{venv}/bin/python\" \"$0\" \"$@\"\n' '''\n",
    }
    for name, start in first_lines.items():
        original.write(f".venv/bin/{name}", f"{start}import obsproj\nprint(obsproj.__file__)\n")
        (venv / "bin" / name).chmod(0o755)
    shutil.copytree(ROOT / "envs", original.folder / "envs")
    for _ in range(2):
        finish(original.python("envs/make_portable.py"))

    original.copy(copy.folder, symlinks=True)
    done = subprocess.run(
        ["bash", "-c", ".venv/bin/short && source .venv/bin/activate && cd / && long"],
        cwd=copy.folder,
        env={"PATH": os.environ["PATH"]},
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines() == [str(copy.folder / "src/obsproj.py")] * 2, done.stderr
