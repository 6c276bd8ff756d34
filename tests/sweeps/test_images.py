import numpy as np
import pytest

import dask_mra as mra

pytestmark = pytest.mark.usefixtures("no_figures")


def test_images_from_a_file_score_as_single_runs_do(tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'images = true\nsignals = ["ridge"]\npoints = 16\nnoise_std = [0.1, 0.3]\n'
        'samples = [100, 300]\nmethods = ["aps"]\nparameters = ["oracle"]\n'
    )
    errors = mra.sweep(tmp_path / "sweep.toml", tmp_path / "out")
    assert errors.recovered_signal.dims[-2:] == ("y", "x") and errors.true_signal.dims == ("signal", "y", "x")
    sums = mra.accumulate(mra.SimulatedImages("ridge", 300, points=16, noise_std=0.3))
    alone = mra.recover(sums, "aps", eta=0.2, noise_std=0.3, law="uniform")
    cell = errors.sel(noise_std=0.3, samples=300).squeeze()
    assert cell.signal_error == pytest.approx(alone.signal_error.item(), rel=1e-3)
    np.testing.assert_allclose(cell.recovered_signal, alone.signal, atol=1e-3)


def test_sources_on_different_grids_share_the_finest(tmp_path):
    def blob(y, x):
        return np.exp(-(y**2 + 2 * (x - 1) ** 2) / 8)

    def frames(samples, seed, spacing):
        shape = (round(18 / spacing), round(24 / spacing))
        return mra.SimulatedImages(blob, samples, seed=seed, points=shape, spacing=spacing, noise_std=0.1)

    config = {"sources": [frames], "spacing": [1, 1.5], "samples": [64], "methods": ["aps-no-unbias"]}
    errors = mra.sweep(config, tmp_path)
    assert errors.true_signal.sizes == {"signal": 1, "spacing": 2, "y": 18, "x": 24}
    assert abs(errors.true_signal - blob(errors.y, errors.x)).max() < 0.02


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"signals": ["f1"], "images": True}, "unknown object 'f1'; choose from spiral"),
        ({"signals": ["f1"], "sigma": [1], "rotations": True}, "add images = true"),
        ({"signals": ["spiral"], "images": True, "cyclic": True}, "cyclic is for rows"),
        ({"signals": ["spiral"], "images": True, "bound": True}, "leave bound out"),
        ({"signals": ["spiral"], "images": True, "rotations": True}, "with rotations use auto"),
        ({"signals": ["spiral"], "images": True, "sigma": [1], "noise_std": 1}, "only one of them"),
    ],
)
def test_refusals(keys, message, tmp_path):
    with pytest.raises(mra.InputError, match=message):
        mra.sweep({"samples": [64], "methods": ["fit"]} | keys, tmp_path)
