"""Ways to average turned images. Each takes the stack, and returns an object."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import mrcfile
import numpy as np
from pystackreg import StackReg
from scipy.ndimage import gaussian_filter

import dask_mra as mra

from .data import IMAGE_JITTER, SIDE

_DIAMETER = 28  # pixels: of the mask, which holds the largest copy
_INSIDE = np.hypot(*np.indices((SIDE, SIDE)) - SIDE // 2) <= _DIAMETER / 2
_LOW_PASS = 1.0  # pixels; unfiltered, registration aligns the noise too
_ROUNDS = 3

# A 2D classification into one class, with T and the mask as RELION's tutorial advises. There is no CTF here.
_RELION = (
    f"--K 1 --iter 25 --tau2_fudge 2 --particle_diameter {_DIAMETER} --flatten_solvent --zero_mask --pad 2 "
    f"--oversampling 1 --psi_step 12 --offset_range {IMAGE_JITTER + 2} --offset_step 2 --norm --scale "
    "--preread_images --pool 30 --j 1 --random_seed 1"
)
_STAR = f"""data_optics
loop_
_rlnOpticsGroup
_rlnOpticsGroupName
_rlnImagePixelSize
_rlnImageSize
_rlnImageDimensionality
_rlnVoltage
_rlnSphericalAberration
1 all 1 {SIDE} 2 300 2.7

data_particles
loop_
_rlnImageName
_rlnOpticsGroup
"""


def ours(stack: np.ndarray) -> np.ndarray:
    return mra.recover(mra.Images(stack, rotations=True))["signal"].values


def plain_mean(stack: np.ndarray) -> np.ndarray:
    return stack.mean(axis=0) * _INSIDE


def relion(stack: np.ndarray) -> np.ndarray:
    """It asks for a background of mean 0 and variance 1."""
    background = stack[:, ~_INSIDE]
    names = "".join(f"{number}@stack.mrcs 1\n" for number in range(1, len(stack) + 1))
    with tempfile.TemporaryDirectory() as name:
        folder, normalised = Path(name), (stack - background.mean()) / background.std()
        mrcfile.write(folder / "stack.mrcs", normalised.astype(np.float32), voxel_size=1)
        (folder / "stack.star").write_text(_STAR + names)
        command = ["relion_refine", "--i", "stack.star", "--o", "./run", *_RELION.split()]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return mrcfile.read(max(folder.glob("run_it*_classes.mrcs"))).squeeze().astype(float)


def stackreg(stack: np.ndarray) -> np.ndarray:
    """Register each image to the first, and then again to the mean of the round before.

    Even on copies of one size it errs far less at low noise with a free scale than as a rigid body.
    """
    model, mean = StackReg(StackReg.SCALED_ROTATION), stack[0]
    for _ in range(_ROUNDS):
        reference = gaussian_filter(mean, _LOW_PASS) * _INSIDE
        mean = np.mean([_registered(model, reference, image) for image in stack], axis=0)
    return mean * _INSIDE


def _registered(model: StackReg, reference: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Its README warns of large angles, so it starts from each quarter turn, and the best is kept."""
    turned = [np.rot90(image, quarters) for quarters in range(4)]
    copies = [
        model.transform(each, model.register(reference, gaussian_filter(each, _LOW_PASS))) for each in turned
    ]
    return min(
        copies, key=lambda copy: np.linalg.norm(gaussian_filter(copy, _LOW_PASS) * _INSIDE - reference)
    )


HAS_RELION = bool(shutil.which("relion_refine"))
METHODS = {"dask-mra": ours, "Plain mean": plain_mean, "pystackreg": stackreg} | (
    {"RELION": relion} if HAS_RELION else {}
)
