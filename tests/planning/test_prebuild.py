"""The machine code that is compiled when the package is built."""

import os
import subprocess
import sys

SCRIPT = """
import sys
from pathlib import Path
from controller.scheduling import machine_code
machine_code.FOLDER, machine_code.building = Path(sys.argv[1]), sys.argv[2] == "build"
import kernel
print(kernel.double(21), sum(kernel.double.stats.cache_misses.values()))
"""
KERNEL = (
    "from controller.scheduling.compiled import compiled\n@compiled\ndef double(n): return {} * n"
)


def test_a_first_run_compiles_nothing_unless_the_source_has_changed(tmp_path):
    def run(mode, factor):
        (tmp_path / "kernel.py").write_text(KERNEL.format(factor))
        path = os.pathsep.join([str(tmp_path), *sys.path])
        more = {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(tmp_path / f"{mode}{factor}")}
        command = [sys.executable, "-B", "-c", SCRIPT, tmp_path / "prebuilt", mode]
        return subprocess.check_output(command, env=os.environ | more, text=True).split()

    assert run("build", 2) == ["42", "1"]
    assert run("use", 2) == ["42", "0"]
    assert run("use", 3) == ["63", "1"]


def test_prebuilt_code_runs_without_loading_the_compiler():
    script = (
        "import sys; from controller.planning.prebuild import use_every_kernel; "
        "use_every_kernel(); print('numba.np.linalg' in sys.modules)"
    )
    prebuild_here = [sys.executable, "-c", "from controller.planning.prebuild import *; prebuild()"]
    subprocess.run(prebuild_here, check=True)
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_the_build_uses_every_compiled_function_of_the_searches():
    from numba.core.dispatcher import Dispatcher

    from controller.planning.prebuild import use_every_kernel

    use_every_kernel()
    compiled = {
        each
        for name, module in list(sys.modules.items())
        # The lower bounds are no searches, and are compiled on first use.
        if name.startswith("controller.") and not name.startswith("controller.planning.exact")
        for each in vars(module).values()
        if isinstance(each, Dispatcher) and each.stats.cache_path
    }
    # Machine code that is loaded holds the functions that it calls, which then show no signature.
    used = [each for each in compiled if each.signatures]
    for each in used:
        named = map(each.py_func.__globals__.get, each.py_func.__code__.co_names)
        used += [it for it in named if isinstance(it, Dispatcher) and it not in used]
    assert [each.__name__ for each in compiled.difference(used)] == []
