import pandas as pd

import bayesdis as bd
from bayesdis import progress
from bayesdis.progress import Step


def test_the_time_left_follows_the_pace_of_finished_tasks():
    step = Step("Fitting", [0.0] * 4, began=0)
    assert step.line(7) == "Fitting, 7 s so far"
    step.reach(0, 1, now=100)
    assert step.line(100).endswith("25%, about 5 min left")
    step.reach(1, 1, now=110)
    assert step.line(115).endswith("50%, about 15 s left")
    assert step.line(140).endswith("50%, 2 min so far")


def test_a_compilation_before_the_first_draw_is_not_taken_for_the_pace():
    step = Step("Fitting", [0.0], began=0)
    step.reach(0, 0.1, now=60)
    step.reach(0, 0.2, now=62)
    assert step.line(62).endswith("20%, about 16 s left")


def test_a_task_reports_each_part_as_the_next_begins():
    shares = []
    assert progress.as_task(shares.append, list, progress.through("aabc", str, 4)) == list("aabc")
    assert shares == [0, 0, 0.25, 0.5, 1]


def test_a_run_shows_its_steps_only_if_asked_and_keeps_its_numbers(study, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")  # so that the captured stream passes for a terminal
    monkeypatch.setenv("TERM", "xterm")
    quiet = bd.run(study, method="mle")
    assert capsys.readouterr().err == ""
    shown = bd.run(study, method="mle", progress=True)
    printed = capsys.readouterr()
    assert "Summarising" in printed.err and printed.out == ""
    pd.testing.assert_frame_equal(shown.outcomes, quiet.outcomes, check_exact=True)
