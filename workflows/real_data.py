"""Run dask-mra and each field's plain method on public data, and print the table of docs/real-data.md.

python workflows/real_data.py FILE.npz ...

No data come with the project. Save each set as an .npz file whose name ends in the `file` of its entry in
`CASES`. A trace goes in the array named there, with `events`, in points, or else their `count`. Rows go in
a matrix, and images in a stack beside their catalogue's `diameter`. Missing sets are passed over.
"""

import argparse
import itertools
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import fft, ndimage, signal, stats

import dask_mra as mra

Arrays = Mapping[str, np.ndarray]
Outcome = tuple[str, str, str]  # the measure, our figure, and the plain method's

_ROUNDS = 5  # of aligning and averaging
_BACKGROUNDS = (2, 4, 8)  # pixels: the widths of high-pass filter that are tried on images
_LEVELS = 40  # thresholds that are tried


@dataclass(frozen=True)
class Case:
    file: str
    kind: str
    credit: str
    array: str = "signal"

    def run(self, data: Arrays) -> Outcome:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Labelled(Case):
    """A trace with the times of its events. All lengths are in points."""

    pulse_length: int
    tolerance: int
    labels: str = "events"
    shapes: str | None = None
    envelope: bool = False
    merged: int = 0  # labels that follow another this closely belong to its event
    unlabelled: tuple[int, int] = (0, 0)

    def run(self, data: Arrays) -> Outcome:
        trace, truth = data[self.array].astype(float), np.sort(data[self.labels])
        truth = self._scored(truth[np.diff(truth, prepend=-np.inf) >= self.merged])
        times, result = detected(trace, self.pulse_length, self.shapes, self.envelope)
        trace = np.abs(trace - trace.mean()) if self.envelope else trace
        plain = max(self._f1(each, truth) for each in peak_lists(trace, self.pulse_length, len(truth)))
        return f"F1 on {len(truth):,}", f"{self._f1(times, truth):.3f}{doubts(result)}", f"{plain:.3f}"

    def _scored(self, times: np.ndarray) -> np.ndarray:
        return times[(times < self.unlabelled[0]) | (times >= self.unlabelled[1])]

    def _f1(self, times: np.ndarray, truth: np.ndarray) -> float:
        """At the best common lag, since a label may mark any point of a pulse."""
        lags = np.arange(-self.pulse_length / 2, self.pulse_length / 2, self.tolerance / 2)
        return max(f1(self._scored(times - lag), truth, self.tolerance) for lag in lags)


@dataclass(frozen=True, kw_only=True)
class Counted(Case):
    """A trace whose only reference is the number of its peaks, so the plain method is right by definition."""

    pulse_length: int

    def run(self, data: Arrays) -> Outcome:
        times, result = detected(data[self.array].astype(float), self.pulse_length)
        return "Model-labelled count", f"{len(times):,}{doubts(result)}", f"{int(data['count']):,}"


class Rows(Case):
    """Real pulses have no true shape, so the even and the odd rows are averaged apart and compared."""

    def run(self, data: Arrays) -> Outcome:
        halves = [data[self.array][start::2].astype(float) for start in (0, 1)]
        results = [mra.recover(mra.Observations(half)) for half in halves]
        ours = distance(*(result["signal"].values for result in results))
        plain = distance(*map(correlation_average, halves))
        return "Halves differ by", f"{ours:.3f}{doubts(*results)}", f"{plain:.3f}"


class Sized(Case):
    """Images of objects whose sizes a catalogue gives."""

    def run(self, data: Arrays) -> Outcome:
        source = mra.Images(images := data[self.array].astype(float))
        result = mra.recover(source)
        scales = [mra.align(source, result)["scale"].values]
        scales += [matched_scales(images - ndimage.gaussian_filter(images, (0, w, w))) for w in _BACKGROUNDS]
        ours, *plain = (stats.spearmanr(each, data["diameter"]).statistic for each in scales)
        return "Rank correlation of sizes", f"{ours:.2f}{doubts(result)}", f"{max(plain):.2f}"


# fmt: off
CASES = [
    Rows("cut_rows", "Rows: synaptic currents", "swharden/pyABF", "synaptic"),
    Rows("cut_rows", "Rows: photomultiplier pulses", "legend-exp/legend-testdata", "sipm"),
    Labelled("mitdb100", "ECG", "MIT-BIH 100, labelled by its cardiologists", "counts",
             labels="beats", pulse_length=216, tolerance=54),
    Labelled("mitdb208", "ECG with ectopic beats", "MIT-BIH 208, likewise", "counts",
             labels="beats", pulse_length=216, tolerance=54, shapes="auto"),
    # example_data.mat, the second recording
    Labelled("heart_sounds", "Heart sounds", "davidspringer/Springer-Segmentation-Code, with its R peaks",
             pulse_length=700, tolerance=100),
    Labelled("gait_gyro", "Strides", "mad-lab-fau/gaitmap, labelled by its authors",
             pulse_length=307, tolerance=30, unlabelled=(3330, 3830)),
    Labelled("nanopore", "Nanopore blockades", "usnistgov/mosaic, with its own fits",
             pulse_length=250, tolerance=60),
    Labelled("calcium_6", "Calcium transients", "berenslab/spikefinder_analysis, with its recorded spikes",
             pulse_length=500, tolerance=60, merged=50),
    Labelled("abp", "Arterial pressure", "PhysioNet 03700181; model-labelled",
             pulse_length=100, tolerance=10),
    # ecg.dat, the third column
    Labelled("ecg_hum", "ECG under mains hum", "MustafaBiyikli/FIR-Filter; model-labelled",
             pulse_length=600, tolerance=100),
    # abdominal_ecg.csv, the first column
    Labelled("fetal_ecg", "Fetal ECG", "Giorgia01carboni/mother-fetal-ecg, with its beats",
             pulse_length=100, tolerance=25),
    # 171116sh_0018.abf, with its sweeps joined
    Labelled("cell_spikes", "Action potentials", "swharden/pyABF; model-labelled",
             pulse_length=200, tolerance=50),
    # BYB_Recording_2022-01-13_13.18.29.wav
    Labelled("insect_spikes", "Spikes among spiky hum", "BackyardBrains/SpikerTools, with its threshold",
             pulse_length=40, tolerance=10),
    # Data_EGFPv EXP8
    Labelled("amperometry", "Amperometric spikes", "jpalma-espinosa/Amperometria-UV, with its peaks",
             pulse_length=250, tolerance=60),
    # CAttached_jGCaMP8s_479119_2_mini.mat, the first recording; spikes within 0.5 s are one event
    Labelled("calcium_faint", "Calcium, GCaMP8s",
             "PTRRupprecht/Autocalibrated-spike-inference, with its recorded spikes",
             pulse_length=244, tolerance=60),
    # m17-R-2018-12-12-090409.ppd, the first 600 s of analog 1
    Labelled("calcium_photometry", "Calcium, by fibre photometry",
             "ThomasAkam/photometry_preprocessing; model-labelled", pulse_length=780, tolerance=195),
    # Tremor.mat
    Labelled("tremor_spikes", "Spikes on a background", "portfors-lab/VocalizationTracker, with its spikes",
             pulse_length=45, tolerance=12),
    # 0149_2016-02-17-08-38-13_1.csv_test
    Labelled("ventilator_flow", "Ventilator flow", "hahnicity/ventMAP, with its breaths",
             pulse_length=200, tolerance=60),
    # MusicDelta_80sRock_Drum.wav, a million points; onsets within 50 ms are one event
    Labelled("drums", "Drum hits", "CarlSouthall/MDBDrums, labelled by its authors",
             pulse_length=8000, tolerance=2500, envelope=True),
    # R00108.dat
    Labelled("emg_eight_units", "Eight motor units", "smetanadvorak/EMGlab, labelled by its authors",
             pulse_length=100, tolerance=25),
    # raw unseen biological data.csv
    Labelled("channel_closures", "An ion channel", "RichardBJ/Deep-Channel; model-labelled",
             pulse_length=350, tolerance=80),
    # kplr009726699-2009350155506_llc.fits, SAP_FLUX without its NaNs
    Labelled("gj1243_flares", "Stellar flares", "jradavenport/appaloosa; model-labelled",
             pulse_length=8, tolerance=2),
    # Brachyhypopomus-Fishfinder-Panama-RioCanita-2014-05-17-L19.wav, points 60,000 to 460,000
    Counted("electric_fish", "Electric fish", "bendalab/thunderfish", pulse_length=300),
    # EPIC206154641.csv
    Counted("k2_transits", "Transits in a light curve", "NASA K2, through hippke/tls", pulse_length=20),
    # InnerRaceFault_vload_1.mat
    Counted("bearing_impacts", "Bearing impacts", "mathworks/RollingElementBearingFaultDiagnosis-Data",
            pulse_length=400),
    # Pixel_Jamie_Hard_InHand_2, the size of the acceleration
    Counted("phone_steps", "Steps, by a phone", "Oxford-step-counter/DataSet", pulse_length=300),
    # HNL2010.asc
    Counted("tide", "Tides", "wesleybowman/UTide", pulse_length=16),
    Sized("craters", "Images: craters on Mars", "ieee8023/CraterDataset; catalogue of Bandeira and others",
          "images"),
]
# fmt: on


def detected(
    trace: np.ndarray, pulse_length: int, shapes: str | None = None, envelope: bool = False
) -> tuple[np.ndarray, xr.Dataset]:
    recording = mra.Recording(trace, pulse_length=pulse_length, envelope=envelope)
    result = mra.recover(recording, shapes=shapes)
    return mra.detect(recording, result)["time"].values, result


def doubts(*results: xr.Dataset) -> str:
    codes = dict.fromkeys(code for result in results for code in result.attrs["warning_codes"].split())
    return "".join(f", `{code}`" for code in codes)


def f1(times: np.ndarray, truth: np.ndarray, tolerance: float) -> float:
    """Each true event is found at most once, by the times that lie nearer to it than to any other."""
    nearest = np.searchsorted((truth[1:] + truth[:-1]) / 2, times)
    found = np.unique(nearest[np.abs(times - truth[nearest]) <= tolerance])
    return 2 * len(found) / (len(times) + len(truth))


def peak_lists(trace: np.ndarray, pulse_length: int, events: int) -> Iterator[np.ndarray]:
    """What `find_peaks` gives on the band-passed trace, over its sign, band, dead time and threshold."""
    for smoothing, drift in itertools.product((1 / 128, 1 / 32, 1 / 8), (4, 32)):
        narrow, wide = (ndimage.gaussian_filter1d(trace, pulse_length * smoothing * k) for k in (1, drift))
        passed = narrow - wide
        for values, dead in itertools.product((passed, -passed, np.abs(passed)), (0.2, 0.4, 0.6, 0.8)):
            peaks = signal.find_peaks(values, distance=dead * pulse_length)[0]
            highest = peaks[np.argsort(-values[peaks])]
            for count in np.unique(np.rint(events * np.linspace(0.61, 1.39, _LEVELS + 1)).astype(int)):
                yield highest[:count]


def correlation_average(rows: np.ndarray) -> np.ndarray:
    """Woody's method, for rows or images: align each at its best match with the mean, and repeat."""
    axes = tuple(range(1, rows.ndim))
    rows = rows - rows.mean(axis=axes, keepdims=True)
    mean = rows.mean(axis=0)
    for _ in range(_ROUNDS):
        best = correlations(rows, mean).reshape(len(rows), -1).argmax(axis=1)
        shifts = np.transpose(np.unravel_index(best, mean.shape))
        mean = np.mean([np.roll(row, -by, range(row.ndim)) for row, by in zip(rows, shifts, strict=True)], 0)
    return mean


def correlations(rows: np.ndarray, template: np.ndarray) -> np.ndarray:
    axes = tuple(range(1, rows.ndim))
    return fft.irfftn(fft.rfftn(rows, axes=axes) * fft.rfftn(template).conj(), template.shape, axes)


def matched_scales(images: np.ndarray, reach: int = 4) -> np.ndarray:
    """For each image, the zoom of the tapered mean that matches best, within `reach` pixels of its centre."""
    mean = correlation_average(images)
    centre = (np.array(mean.shape) - 1) / 2
    near = np.arange(-reach, reach + 1)
    taper = np.outer(*(signal.windows.tukey(side) for side in mean.shape))
    scales, scores = np.geomspace(0.4, 2.5, 33), []
    for scale in scales:
        zoomed = ndimage.affine_transform(mean * taper, np.eye(2) / scale, centre * (1 - 1 / scale))
        zoomed -= zoomed.mean()
        match = correlations(images, zoomed / np.linalg.norm(zoomed))
        scores.append(match[:, near[:, None], near].max(axis=(1, 2)))
    return scales[np.argmax(scores, axis=0)]


def distance(one: np.ndarray, other: np.ndarray) -> float:
    """The relative L2 distance at the best shift and offset."""
    return mra.relative_error(one - one.mean(), other - other.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE.npz")
    files = parser.parse_args().files
    warnings.simplefilter("ignore", mra.ResultWarning)
    print("| Data | Credit | Measure | dask-mra | Plain method |\n|---|---|---|---|---|")
    for case, path in itertools.product(CASES, files):
        if path.stem.endswith(case.file) and case.array in (data := np.load(path)):
            start = time.process_time()
            print("|", " | ".join((case.kind, case.credit, *case.run(data))), "|", flush=True)
            print(f"{case.kind}: {time.process_time() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
