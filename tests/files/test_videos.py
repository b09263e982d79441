"""Pictures and frames for PCP."""

import numpy as np
import pytest
import scipy.io
from PIL import Image

import mifb_core as mifb
from tests.support import CASES

RNG = np.random.default_rng(0)
FRAMES = (RNG.integers(200, size=(6, 9)) + RNG.integers(20, size=(11, 6, 9))).astype("u1")
MATRIX = FRAMES.reshape(11, 54).T


def animated(path, frames=FRAMES):
    first, *others = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=others)


def folder(path):
    path.mkdir()
    for index, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(path / f"frame{index}.png")
    (path / "Thumbs.db").write_bytes(b"\0")


WRITERS = {
    "a.gif": animated,
    "a.tiff": animated,
    "a.png": animated,
    "frames": folder,
    "first.npy": lambda path: np.save(path, FRAMES),
    "last.npy": lambda path: np.save(path, np.moveaxis(FRAMES, 0, -1)),
    "colour.npy": lambda path: np.save(path, np.stack([FRAMES] * 3, -1)),
    "a.mat": lambda path: scipy.io.savemat(path, {"V": np.moveaxis(FRAMES, 0, -1)}),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.slow
def test_one_frame_is_one_column(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    data = mifb.load_data(path, "pcp", standardise=False).data
    assert (data.matrix.tolist(), data.frame) == (MATRIX.tolist(), (6, 9))
    with pytest.raises(mifb.InputError, match="data for PCP"):
        mifb.load_data(path)


def test_a_single_picture_is_the_matrix_itself(tmp_path):
    Image.fromarray(deep := FRAMES[0].astype("u2") * 200).save(path := tmp_path / "a.png")
    data = mifb.load_data(path, "pcp", standardise=False).data
    assert (data.matrix.tolist(), data.frame) == (deep.tolist(), None)


def test_what_is_too_large_is_scaled_down_only_on_request(tmp_path):
    frames = np.random.default_rng(1).integers(256, size=(8, 240, 240), dtype="u1")
    animated(path := tmp_path / "a.tiff", frames)
    with pytest.raises(mifb.InputError, match="--scale-down"):
        mifb.load_data(path, "pcp")
    data = mifb.load_data(path, "pcp", standardise=False, scale_down=True).data
    assert data.frame == (120, 120)
    np.testing.assert_allclose(data.matrix.T, frames.reshape(8, 120, 2, 120, 2).mean((2, 4)).reshape(8, -1))


def test_frames_of_two_sizes_are_refused(tmp_path):
    folder(path := tmp_path / "frames")
    Image.new("L", (3, 3)).save(path / "frame99.png")
    with pytest.raises(mifb.InputError, match=r"Frame 12.*one size"):
        mifb.load_data(path, "pcp")


def test_a_declared_size_is_checked_before_unpacking(tmp_path):
    animated(path := tmp_path / "a.gif")
    path.write_bytes(path.read_bytes()[:6] + b"\xff" * 4 + path.read_bytes()[10:])
    with pytest.raises(mifb.InputError, match="pixels, the limit"):
        mifb.load_data(path, "pcp", scale_down=True)


def test_a_gif_gives_its_background_and_keeps_its_shape_in_an_experiment_file(tmp_path):
    experiment = mifb.Experiment(mifb.ProblemSpec.of("upload"), data=mifb.load_data(CASES / "scene.gif", "pcp").data)
    mifb.save_experiment(experiment, path := tmp_path / "saved.json")
    assert mifb.load_experiment(path).data.frame == experiment.data.frame
    run = experiment.run()
    assert run.sizes[-1].tolist() == [60, 1]
    assert abs(mifb.analyse(run).rate_gap) < 0.05
