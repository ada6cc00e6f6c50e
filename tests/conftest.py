import shutil

import pytest


def pytest_runtest_setup(item):
    if item.get_closest_marker("icarus") and not shutil.which("iverilog"):
        pytest.skip("needs Icarus Verilog")
