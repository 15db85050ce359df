"""The package beside the rest of its process: signals, threads, forks and displays."""

import multiprocessing
import os
import pty
import signal
import subprocess
import sys
import threading

import astro_coadd
import numpy as np
import pytest
from conftest import assert_same

# These take seconds to stack, in the memory of a few.
LONG_JOB = """
import astro_coadd, numpy as np
noise = np.random.default_rng(0).normal(100, 5, (4096 + 200, 4096)).astype("f4")
frames = [noise[start : start + 4096] for start in range(200)]
"""


def python(script, **streams):
    return subprocess.Popen([sys.executable, "-c", script], text=True, **streams)


def test_ctrl_c_stops_the_work_and_leaves_the_interpreter_sound():
    script = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
stages = set()
def tell(stage, done, steps):
    if not stages:
        print("begun", flush=True)
    stages.add(stage)
try:
    astro_coadd.stack(frames, progress=tell)
except KeyboardInterrupt:
    print(len(stages), astro_coadd.measure(frames[0]).used)
"""
    process = python(LONG_JOB + script, stdout=subprocess.PIPE)
    assert process.stdout.readline() == "begun\n"
    process.send_signal(signal.SIGINT)
    assert process.communicate()[0] == "1 True\n"


def test_other_threads_run_meanwhile_and_an_observer_can_stop_it():
    namespace, is_working, turns = {}, threading.Event(), []
    exec(LONG_JOB, namespace)  # noqa: S102

    def other():
        is_working.wait()
        turns.extend(range(10**6))

    def observe(stage, done, steps):
        assert done <= steps
        if turns:
            raise TimeoutError
        is_working.set()

    threading.Thread(target=other).start()
    with pytest.raises(TimeoutError):
        astro_coadd.stack(namespace["frames"], progress=observe)


def test_a_terminal_gets_a_bar_and_a_pipe_gets_none():
    script = (
        LONG_JOB
        + "import warnings; warnings.simplefilter('ignore'); astro_coadd.stack(frames[:12])"
    )
    assert python(script, stderr=subprocess.PIPE).communicate()[1] == ""
    ours, theirs = pty.openpty()
    assert python(script, stderr=theirs).wait() == 0
    os.set_blocking(ours, False)
    shown = os.read(ours, 1 << 16)
    assert b"/12" in shown and b"\n" not in shown


def test_a_notebook_gets_a_bar_and_a_picture():
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel()
    messages = []
    try:
        client.execute_interactive(
            LONG_JOB + "astro_coadd.stack(frames[:12])", output_hook=messages.append
        )
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    pages = [own["content"]["data"]["text/html"] for own in messages if "data" in own["content"]]
    assert "<progress" in pages[0] and pages[-2] == "" and "<img" in pages[-1]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_it_works_in_a_forked_process(night):
    astro_coadd.stack(night.paths)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same(pool.apply_async(astro_coadd.stack, [night.paths]).get(120), night.stack)


def test_it_needs_no_astropy_and_leaves_no_file(night, tmp_path):
    np.save(tmp_path / "cube.npy", np.array(night.arrays))
    script = """
import os, sys, numpy
sys.modules["astropy"] = None
import astro_coadd
deep = astro_coadd.stack(numpy.load("cube.npy"), {"GAIN": 3})
print(len(astro_coadd.detect(deep)) > 10, bool(deep._repr_html_()), os.listdir())
deep.write("deep.fits")
"""
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    process = python(script, cwd=tmp_path, env=environment, stdout=subprocess.PIPE)
    assert process.communicate()[0] == "True True ['cube.npy']\n" and process.returncode == 0


def test_the_command_has_its_exit_codes():
    command = [sys.executable, "-m", "astro_coadd"]
    version = subprocess.run([*command, "--version"], capture_output=True, text=True, check=True)
    assert version.stdout == f"coadd {astro_coadd.__version__}\n"
    for words, code in [(["run", "gone.toml"], 2), (["measure", __file__], 1)]:
        assert subprocess.run(command + words, capture_output=True, check=False).returncode == code
