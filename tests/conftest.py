import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from vlp_assets.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public recordings. CI must have it; elsewhere its tests are skipped."""
    folder = os.environ.get("VLP_DATA")
    if folder:
        return Path(folder).resolve()
    if os.environ.get("CI"):
        pytest.fail("VLP_DATA is not set")
    pytest.skip("set VLP_DATA to the folder of public recordings")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"No test is skipped in CI: {report.longrepr}"
    return report


@pytest.fixture
def command(monkeypatch, capsys):
    """`vlp` in this process, which spares the imports: its exit code, stdout and stderr."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["vlp", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def printed(command):
    """What a `vlp` command that must succeed prints on stdout."""

    def call(*arguments):
        code, out, said = command(*arguments)
        assert code == 0, f"vlp {arguments}: {said}"
        return out

    return call


@pytest.fixture
def refusal(command):
    """What a `vlp` command that must fail says on stderr."""

    def call(*arguments):
        code, out, said = command(*arguments)
        assert (code, out) == (1, ""), f"vlp {arguments}: {said}"
        return said

    return call


@pytest.fixture(autouse=True)
def _no_methods_left_over():
    """A method that one test registers must not run in the next."""
    yield
    if own := sys.modules.get("vlp_assets.methods.own"):
        own.OWN_METHODS.clear()
