import gc

import pytest

from tests.shared_data import NO_DATA


def pytest_addoption(parser):
    parser.addoption(
        "--require-integration",
        action="store_true",
        help="fail an integration test that would be skipped for want of a program",
    )


def shares_the_broker(item):
    return bool(item.get_closest_marker("integration")) and "broker" in item.fixturenames


def pytest_collection_modifyitems(config, items):
    """Each file runs in one process, and so do all the tests that share a broker.

    Those mostly wait, while the others use the cores. They and the other files with an integration
    test go first, so that no long one is left to run alone.
    """
    slow = {item.path for item in items if item.get_closest_marker("integration")}
    items.sort(key=lambda item: (not shares_the_broker(item), item.path not in slow))
    if config.pluginmanager.hasplugin("xdist"):
        for item in items:
            group = "broker" if shares_the_broker(item) else item.nodeid.partition("::")[0]
            item.add_marker(pytest.mark.xdist_group(group))


def pytest_collection_finish():
    """As the commands do. Simulations would spend most of their time in the collector."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    required = item.config.getoption("require_integration") and item.get_closest_marker(
        "integration"
    )
    if required and report.skipped and NO_DATA not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"an integration test may not be skipped: {report.longrepr[2]}"
    return report


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold a timestamp, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None
