import re

from dask_mra.parallel import progress


def test_a_log_gets_lines_with_the_rate_and_the_time_left(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_EVERY", -1)
    with progress.track("Summing", 4000, True, done=1000) as advance:
        advance(1000)
        advance(2000)
    out, err = capsys.readouterr()
    assert not out
    assert re.fullmatch(r"Summing: 50% of 4,000 observations, [\d,.]+/s, [\d:]+ left", err.splitlines()[0])
    assert err.splitlines()[-1].startswith("Summing: 4,000 observations")


def test_a_terminal_is_told_about_compiling(capsys, monkeypatch):
    monkeypatch.setenv("TTY_INTERACTIVE", "1")
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setattr(progress._Pace, "_PATIENCE", -1)
    with progress.track("Summing", None, True, compiles=True) as advance:
        advance()
    err = capsys.readouterr().err
    assert "compiles" in err and "1 observation" in err


def test_one_of_a_unit_is_singular(capsys):
    for unit in ("passes", "steps"):
        with progress.track("Learning", None, True, unit) as advance:
            advance()
    assert re.findall(r"Learning: 1 (\w+)", capsys.readouterr().err) == ["pass", "step"]


def test_uneven_steps_show_the_time_taken_and_none_left(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_EVERY", -1)
    with progress.track("Recovering", 4, True, "tasks", even=False) as advance:
        advance()
    assert re.fullmatch(r"Recovering: 25% of 4 tasks, .*, \d+ s", capsys.readouterr().err.splitlines()[0])
