import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dask_mra as mra
from dask_mra.sweeps.loading import load_config

TEXT = """# σ as in the paper
signals = ["f1", "twin"]
sigma = [0.5, 1]
samples = [1e6, "2^12", "2**13", 100, "1e4"]
methods = ["aps", "fit"]
repeats = 2
"""
GOOD = {"signals": ["f1"], "sigma": [0.5], "samples": [100], "methods": ["aps"]}


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "sweep.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "sweep.toml")

    return from_text


def test_counts_are_read_however_they_are_typed_and_sorted(load):
    config = load(TEXT)
    assert config.samples == (100, 4096, 8192, 10_000, 1_000_000)
    assert (config.sigma, config.repeats, config.parameters) == ((0.5, 1.0), 2, ("learned",))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8-sig"),
        (TEXT, "utf-16"),
        (TEXT, "cp1253"),
        (TEXT.replace("\n", "\r\n"), "utf-8-sig"),
        (TEXT.replace("= ", "=\N{NO-BREAK SPACE}"), "utf-8"),
    ],
    ids=["mark", "utf-16", "code page", "windows", "no-break space"],
)
def test_the_way_a_file_was_saved_makes_no_difference(load, text, encoding):
    assert load(text, encoding) == load(TEXT)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT.replace('"2^12"', "2^12"), r"not valid TOML at 'samples = .*line 4.*straight quotes"),
        (f"```toml\n{TEXT}```\n", "not valid TOML at '```toml'"),
        (TEXT + 'eta = "0.2"', "eta is the text '0.2'; give a number, without quotes"),
        (TEXT + 'eta = ""', "eta is the text ''"),
        (TEXT + "seed = [", r"not valid TOML at 'seed = \['"),
        ("[sweep]\n" + TEXT, "unknown key 'sweep'"),
        ("", "the key signals is missing; give a list of names from f1"),
    ],
)
def test_a_bad_file_is_explained(load, text, words):
    with pytest.raises(mra.InputError, match=words):
        load(text)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"repeat": 3}, r"unknown key 'repeat' \(did you mean repeats\?\); the keys are signals, sigma"),
        ({"signals": []}, r"signals is \[\]; give a list of names from f1, f2"),
        ({"signals": "f1"}, "signals is 'f1'; give a list"),
        ({"signals": ["f9"]}, "signals holds the unknown signal 'f9'; choose from f1"),
        ({"sigma": 0.5}, "sigma is 0.5; give a list of noise levels"),
        ({"sigma": [-1]}, "sigma holds -1; give a list of noise levels of at least 0"),
        ({"samples": [0]}, "samples holds 0; give a list of whole numbers"),
        ({"samples": [2.5]}, "samples holds 2.5"),
        ({"samples": ["many"]}, "samples holds 'many'"),
        ({"samples": [4096, "2^12"]}, "samples holds 4096 twice"),
        ({"samples": ["2^60"]}, "exceed the limit"),
        ({"methods": ["em"]}, "methods holds the unknown method 'em'; choose from fit, moments, aps"),
        ({"parameters": ["known"]}, "parameters holds .*'known'; choose from oracle, learned"),
        ({"repeats": True}, "repeats is True; give a whole number of at least 1"),
        ({"seed": -1}, "seed is -1"),
        ({"eta": 0.5}, "eta is 0.5; the uniform law takes 0 to 0.2887"),
        ({"law": "auto"}, "unknown law 'auto'; choose from uniform"),
        ({"assume_law": "normal"}, "unknown assume_law 'normal'; choose from auto"),
        ({"assume_law": "learn"}, "aps handles only the uniform law"),
        ({"bound": "yes"}, "bound is 'yes'; give true or false"),
        ({"spacing": 0}, "spacing is 0"),
        ({"cyclic": True, "eta": 0.1}, "cyclic observations are not dilated"),
        ({"band_limit": 0.01}, "band_limit 0.01 leaves too few"),
    ],
)
def test_a_bad_key_is_named_before_anything_is_written(change, words, tmp_path):
    with pytest.raises(mra.InputError, match=words) as caught:
        mra.sweep(GOOD | change, tmp_path / "out")
    assert "\n" not in str(caught.value)
    assert not (tmp_path / "out").exists()


def test_a_missing_file_and_a_wrong_type_are_refused(tmp_path):
    with pytest.raises(mra.InputError, match="there is no file"):
        load_config(tmp_path / "none.toml")
    with pytest.raises(mra.InputError, match="give the path of a TOML file, or a mapping"):
        load_config(3)


def test_a_mapping_may_hold_arrays():
    assert load_config(GOOD | {"samples": 2 ** np.arange(4, 7)}).samples == (16, 32, 64)


def test_repeats_of_neighbouring_seeds_share_no_stream():
    seeds = [load_config(GOOD | {"seed": seed, "repeats": 20}).seeds for seed in range(5)]
    assert [each[0] for each in seeds] == list(range(5))
    assert len(np.unique(seeds)) == 100


def test_the_shipped_configurations_load():
    paths = list((Path(__file__).parents[2] / "workflows").glob("*.toml"))
    assert len(paths) >= 2
    assert all("fit" in [each.name for each in load_config(path).methods] for path in paths)


def test_a_misspelt_key_is_refused_without_heavy_imports():
    code = (
        "import sys, dask_mra.sweeps.loading as config\n"
        "try: config.load_config({'signal': []})\n"
        "except ValueError: print(sorted({'dask', 'numba', 'matplotlib', 'xarray'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
