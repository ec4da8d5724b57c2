"""`rfbdesign verify` and `rfbdesign repair`."""

from pathlib import Path

import numpy as np
import pytest
from verification.samples import arrays_of, assert_same, pdyr, random_arrays, rounded, without
from verification.writers import write_folder

import rfbdesign as rfb

CLEAN = random_arrays()


def test_valid_matrices_exit_0(run, run_json):
    np.savez("d.npz", **CLEAN)
    assert run("verify d.npz").stdout == f"{rfb.verify(CLEAN)}\n"
    assert run_json("verify d") == rfb.verify(CLEAN).to_dict()


def test_invalid_matrices_exit_1_with_the_way_out(run, run_json):
    np.savez("d.npz", **pdyr(20, 1.0, 1e-6))
    assert "Multiply the step sizes by at most 0.36548" in run("verify d.npz", code=1).stdout
    data = run_json("verify d.npz", code=1)
    assert data["step_factor"] == pytest.approx(0.365481, abs=1e-6) and len(data["witness"]) == 20


@pytest.mark.parametrize("command", ["verify", "show", "repair"])
def test_a_folder_takes_its_constants_from_the_options(run, run_json, command):
    write_folder(Path(), without(pdyr(4, 0.25, 1.0), "sigma", "L"))
    assert "--sigma" in run(f"{command} .", code=2).stderr
    assert run_json(f"{command} . --sigma 1,1,1 -L 1,1")["ok"]


@pytest.mark.parametrize("command", ["verify", "show", "repair"])
def test_an_unreadable_file_exits_2(run, command):
    Path("d.npz").write_bytes(b"PK\x03\x04 and no more")
    result = run(f"{command} d.npz", code=2)
    assert result.stdout == "" and result.stderr.startswith("Error: d.npz is damaged")


def test_repair_saves_a_valid_bundle_and_lists_the_changes(run):
    np.savez("d.npz", **rounded(CLEAN), extra=1)
    output = run("repair d.npz -o fixed.mat").stdout
    expected = rfb.repair(rounded(CLEAN))
    assert_same(rfb.load("fixed.mat"), arrays_of(expected))
    assert expected.info["repairs"] and all(line in output for line in expected.info["repairs"])
    assert "Not used: 'extra'" in output
    run("verify fixed.mat")


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("d.npz", 0),
        ("d.npz -o d.npz", 2),
        ("d -o ./d.npz", 2),
        ("d.npz --overwrite", 2),
        ("d.npz --sigma c.npz -o c.npz", 2),
    ],
)
def test_repair_never_overwrites_its_input_unasked(run, options, code):
    np.savez("d.npz", **rounded(CLEAN))
    np.savez("c.npz", sigma=CLEAN["sigma"])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run("repair " + options, code=code)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_repair_overwrites_when_asked(run):
    np.savez("d.npz", **rounded(CLEAN))
    run("repair d.npz -o d.npz --overwrite")
    assert rfb.verify("d.npz")


def test_matrices_beyond_repair_exit_1(run_json):
    np.savez("d.npz", M=np.zeros((3, 2)))
    assert "No valid design" in run_json("repair d.npz -o fixed.npz", code=1)["error"]
    assert not Path("fixed.npz").exists()
