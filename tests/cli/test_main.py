import subprocess
import sys

import pytest

from polarharq.cli import COMMANDS, design, main
from polarharq.model import CheckError, InputError


def test_help_lists_every_command_and_imports_nothing_heavy():
    script = (
        "import sys; from polarharq.cli import main; status = main(['--help']);"
        "sys.exit(status or sorted({'numpy', 'amaranth', 'polarharq.model'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(f"\n    {command} " in done.stdout for command in COMMANDS)


@pytest.mark.parametrize("words", [[], ["desing"], ["design"], ["design", "table1", "--jsno"]])
def test_a_wrong_call_gives_one_line(capsys, words):
    assert main(words) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1 and "--help" in err


@pytest.mark.parametrize("value", ["-2:1:0.5", "-1e-3", "-.5", "-3,-2"])
def test_negative_values_work_as_typed(monkeypatch, value):
    monkeypatch.setattr(design, "run", lambda args: 0 if args.output == value else 1)
    assert main(["design", "table1", "-o", value]) == 0


@pytest.mark.parametrize(
    "error, status, words",
    [
        (InputError("k is 0"), 2, "k is 0"),
        (CheckError("3 mismatches"), 1, "3 mismatches"),
        (ModuleNotFoundError(name="amaranth"), 2, 'pip install "polarharq[fpga]"'),
        (ModuleNotFoundError(name="distributed"), 2, 'pip install "polarharq[cluster]"'),
        (OSError(28, "No space left on device", "out.npy"), 2, "out.npy: No space left"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_failures_give_one_line_and_their_status(monkeypatch, capsys, error, status, words):
    def fail(args):
        raise error

    monkeypatch.setattr(design, "run", fail)
    assert main(["design", "table1"]) == status
    err = capsys.readouterr().err
    assert words in err and err.count("\n") == 1
