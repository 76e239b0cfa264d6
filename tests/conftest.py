"""A test may import a helper module beside it, and is skipped if it needs an absent extra."""

import sys
from pathlib import Path

import pytest
from optional import absent_package

sys.path += sorted({str(path.parent) for path in Path(__file__).parent.glob("*/**/test_*.py")})


def skip_for_absent_package(report, error, path):
    if package := absent_package(error):
        report.outcome = "skipped"
        report.longrepr = (str(path), 0, f"Skipped: {package} is not installed")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if report.failed:
        skip_for_absent_package(report, report.call.excinfo.value, collector.path)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.failed and call.excinfo:
        skip_for_absent_package(report, call.excinfo.value, item.path)
    return report
