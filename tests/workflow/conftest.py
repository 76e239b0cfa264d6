import pytest

from tests.workflow.project import Project


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A copy of the project, after one run of every target on the quick config."""
    project = Project.copy_to(tmp_path_factory.mktemp("finished"))
    project.run("all", "extensions")
    return project


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under pytest-xdist, the tests that share a run stay on one worker, so it is made once."""
    for item in items:
        for shared in {"finished", "solved"} & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(shared))


@pytest.fixture
def fresh(tmp_path):
    return Project.copy_to(tmp_path)
