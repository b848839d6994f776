"""One real stack for the session. A test that lacks a server fails; none is skipped."""

import os
from contextlib import closing

import pytest

from deploy.local.stack import Stack
from tests.stream.stack.deployment import Deployment


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    from heliowatch.engine.warm_up import warm_up

    warm_up()
    with pytest.MonkeyPatch.context() as patch, Stack(tmp_path_factory.mktemp("stack")) as running:
        for name in [name for name in os.environ if name.startswith("HELIOWATCH_")]:
            patch.delenv(name)
        yield running


@pytest.fixture
def deploy(stack, tmp_path):
    with closing(Deployment(stack, tmp_path)) as deployment:
        yield deployment


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Show the end of the workers' logs with a failure."""
    report = yield
    if report.failed and (stack := item.funcargs.get("stack")):
        for name, process in [pair for pair in stack.processes.items() if pair[0].startswith(("worker", "serve"))][-4:]:
            report.sections.append((name, process.log.read_text()[-3000:]))
    return report
