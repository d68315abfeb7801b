"""A flag of another command is answered with that command's name."""

import pytest

from harness import ROOT

TANDEM = ROOT / "examples" / "tandem.toml"


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("solve --within 20", "solve does not take --within; `eventkit estimate`, `eventkit simulate` and"),
        ("solve --percentile=99", "solve does not take --percentile; `eventkit estimate`, `eventkit simulate` and"),
        ("estimate --mixing", "estimate does not take --mixing; `eventkit solve` does"),
        ("solve --resume", "solve does not take --resume; `eventkit sample` does"),
        ("draw --precision 0.1", "draw does not take --precision; `eventkit estimate`"),
        ("draw -n5", "draw does not take -n; `eventkit sample`, `eventkit estimate`, "),
    ],
)
def test_it_names_the_commands_that_take_the_flag(cli, typed, message):
    outcome = cli(*typed.split(), TANDEM)
    assert outcome.status == 2
    assert outcome.err.startswith(f"error: {message}")


@pytest.mark.parametrize(("flag", "words"), [("--mixng", "--mixing"), ("--seed", "requires an argument")])
def test_other_mistakes_keep_their_own_message(cli, flag, words):
    outcome = cli("solve", TANDEM, flag)
    assert outcome.status == 2
    assert words in outcome.err and "does not take" not in outcome.err
