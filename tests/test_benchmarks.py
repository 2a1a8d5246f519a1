"""The benchmarks can be imported, and one of them runs. Nothing here is timed."""

import importlib
import pkgutil
import runpy
import sys

import benchmarks


def test_a_quick_benchmark_writes_its_table(tmp_path, monkeypatch):
    for module in pkgutil.iter_modules(benchmarks.__path__, "benchmarks."):
        importlib.import_module(module.name)
    monkeypatch.setattr(sys, "argv", ["speed", "--quick", "--out", str(tmp_path), "against_admm"])
    runpy.run_path(sys.modules["benchmarks.speed"].__file__, run_name="__main__")
    assert "| tiny |" in (tmp_path / "against_admm.md").read_text("utf-8")
