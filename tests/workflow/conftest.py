import pytest
from project import Project


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A copy of the project, after one run of every target on the quick config."""
    project = Project.copy_to(tmp_path_factory.mktemp("finished"))
    project.run("all", "extensions")
    return project


@pytest.fixture
def fresh(tmp_path):
    return Project.copy_to(tmp_path)
