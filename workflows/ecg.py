"""Find the beats of a PhysioNet record, and draw the figure of docs/continuous.md.

python workflows/ecg.py mitdb/100.hea
"""

import argparse
from pathlib import Path

import numpy as np
from figures import save_small

import dask_mra as mra

BEAT = "600ms"  # from the P wave to the end of the T wave
FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "ecg.png"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("record", help="the record's .hea file, with its .dat beside it")
    parser.add_argument("--channel", default="MLII", help="the lead")
    parser.add_argument("--out", type=Path, default=FIGURE, help="the figure's path")
    args = parser.parse_args()
    try:
        recording = mra.Recording(args.record, pulse_length=BEAT, channel=args.channel)
    except mra.InputError as error:
        parser.error(str(error))
    print(recording.describe())
    result = mra.recover(recording, progress=True)
    events = mra.detect(recording, result, progress=True)
    save_small(mra.plot.events(result, recording, events), args.out)
    print(events.to_dataframe().head().round(3))
    print(f"{events.sizes['event']:,} beats, a median of {np.median(np.diff(events['time'])):.3f} s apart")


if __name__ == "__main__":
    main()
