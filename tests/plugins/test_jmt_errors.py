"""A JMT file that is unsafe, broken or beyond a network is refused, with the place and the cause."""

import re

import pytest

import eventkit
from eventkit import InputError
from harness import ROOT
from jmt_files import Jmt, array, by_probabilities, distribution, strategy, time, value


def single(service=2, classes="a", **queue):
    return Jmt(*classes).source(0.1, "q").queue("q", service, **queue).sink()


PLAIN = str(single())
TWO_TYPES = Jmt().values("serverNames", {"fast": 1, "slow": 1})
BLOCKS = {"size": 1, "drop": "BAS blocking"}


def edited(old, new):
    assert old in PLAIN
    return PLAIN.replace(old, new)


def by_load(mean):
    return strategy(
        "LoadDependentStrategy", array(array(value("from", 1), distribution("Exponential", 1), value("f", mean)))
    )


def forked(to=("j", "j"), join=None, **fork):
    jmt = Jmt("a").source(1, "f").fork("f", ["x", "y"], **fork).delay("x", 1, to[0]).delay("y", 1, to[1])
    return jmt.join("j", by=join).sink()


MISTAKES = [
    ('<!DOCTYPE archive [<!ENTITY a "b">]>' + PLAIN, "line 1: it has a DOCTYPE"),
    ('<!DOCTYPE archive SYSTEM "other.dtd">' + PLAIN, "line 1: it has a DOCTYPE"),
    (edited('name="q"', 'name="&q;"'), "line 5: it is not well-formed XML: undefined entity"),
    ("<a>" * 100, "line 1: its elements are nested over 64 deep"),
    ("", "line 1: it is not well-formed XML"),
    (PLAIN[:-20], "it is not well-formed XML"),
    ('<?xml version="1.0" encoding="martian"?><a/>', "line 1: cannot read its encoding"),
    ("<model/>", "expected a model of JSIM"),
    (edited("<sim>", "<sim><vacation/>"), "<sim>: unknown element 'vacation'"),
    (edited('"Server"', '"Sever"'), "node 'q': unknown section 'Sever'"),
    (edited('"Server"', '"GatedPollingServer"'), "node 'q': a network cannot state a polling server"),
    (edited('"Queue"', '"Storage"'), "node 'q': a network cannot state a place of a Petri net"),
    (edited('"maxJobs"', '"speed"'), "node 'q': section Server: unknown parameter 'speed'"),
    (edited('target="q"', 'target="p"'), "connection: unknown node 'p'"),
    (edited("RandomStrategy", "MagicStrategy"), "source 'in': class 'a': unknown routing strategy 'MagicStrategy'"),
    (edited("<refClass>a<", "<refClass>b<"), "source 'in': ServiceStrategy: unknown class 'b'"),
    (single().sink("q"), "two nodes have the name 'q'"),
    (single(servers="1,5"), "queue 'q': maxJobs: expected a finite number, not '1,5'"),
    (single(drop="bounce"), "queue 'q': unknown drop rule 'bounce'"),
    (single(put="OddStrategy"), "queue 'q': unknown queue strategy 'OddStrategy'"),
    (single(put="EDFStrategy"), "queue 'q': a network cannot state service by due dates (EDFStrategy)"),
    (single(classes="ab", put={"a": "TailStrategy", "b": "HeadStrategy"}), "queue strategies that differ by class"),
    (single(classes="ab", size=2, drop={"a": "drop", "b": "waiting queue"}), "drop rules that differ by class"),
    (single(classes="ab", service={"a": 1}), "queue 'q': ServiceStrategy: it has no entry for the class 'b'"),
    (single(serving=TWO_TYPES), "queue 'q': a network cannot state heterogeneous servers"),
    (single(serving=Jmt("a").values("classParallelism", 2)), "jobs that need several servers at once"),
    (single(waiting=Jmt("a").strategies("Impatience", "Balking")), "class 'a': a network cannot state balking"),
    (single(time("Zeta", 1)), "queue 'q': class 'a': unknown distribution 'Zeta'"),
    (single(time("Replayer", "times.txt")), "class 'a': a network cannot state times that are replayed"),
    (single(time("Erlang", 0, 2)), "class 'a': Erlang: the parameters [0.0, 2.0] give no positive and finite mean"),
    (single(time("Erlang", 2)), "Erlang: distrPar: expected 2 subParameters, not 1"),
    (single(time("Pareto", 1, 2)), "Pareto: the parameters [1.0, 2.0] give no positive and finite mean"),
    (single(by_load("1/n")), "class 'a': a network cannot state load-dependent service (LoadDependentStrategy) that"),
    (single(by_load("tan(n)"), size=3), "with n = 1: a network cannot state the mean 'tan(n)'"),
    (single(time("MMPP2Distr", 1, 2, 3, 4)), "bursty times, other than those between arrivals (MMPP2Distr)"),
    (single(-1), "queue 'q': class 'a': Exponential: the rate must be positive"),
    (single(to=()), "queue 'q': class 'a': jobs come here, and no connection leads on"),
    (single(to="in"), "source 'in': jobs of the class 'a' are sent to it"),
    (single(routing=strategy("DisabledRoutingStrategy")), "queue 'q': class 'a': jobs come here, and their routing is"),
    (single(routing=by_probabilities({"out": 0})), "their probabilities sum to 0"),
    (single(to=["q", "out"], routing=strategy("LeastUtilizationRoutingStrategy")), "by the utilisations so far"),
    (single(to="r").router("r", "s").router("s", "r"), "router 's': class 'a': jobs that come here go round for ever"),
    (single(to="p", server="PSServer").queue("p", 1, **BLOCKS), "BAS blocking by 'p' after processor sharing"),
    (single(classes="ab", **BLOCKS), "source 'in': a network cannot state BAS blocking by 'q' that halts a source"),
    (single(classes="ab").region("R", "q", most=3, a=2, drop=False), "region 'R': a network cannot state a region"),
    (single().region("R", "q", more="<speed/>"), "region 'R': unknown element 'speed'"),
    (forked(["j", "out"]), "fork 'f': class 'a': a network cannot state tasks that end at several nodes"),
    (forked(["j", "f"]), "tasks that come back to their fork"),
    (forked(tasks=10**9), "fork 'f': class 'a': it may make from 0 to 100,000 tasks"),
    (forked(by=strategy("CombFork", array())), "a fork to a random subset of its branches"),
    (forked(join=strategy("GuardJoin")), "join 'j': class 'a': a network cannot state a join that waits"),
    (forked(join=strategy("PartialJoin", value("n", 3))), "it waits for 3 tasks of 2"),
    (Jmt(a={"customers": 1}).delay("d", 1, "d").preload("d", a=2), "it has 1 customers, and 2 are preloaded"),
]


@pytest.mark.parametrize(("jmt", "message"), MISTAKES, ids=[message[-40:] for _, message in MISTAKES])
def test_it_is_refused(write, jmt, message):
    with pytest.raises(InputError, match=rf"bad\.jsimg: .*{re.escape(message)}"):
        eventkit.load(write(str(jmt), "bad.jsimg"))


@pytest.mark.parametrize(
    ("limit", "message"), [("_MOST_BYTES", "at most 0 MiB"), ("_MOST_ELEMENTS", "over 9 elements")]
)
def test_its_size_is_limited(write, monkeypatch, limit, message):
    monkeypatch.setattr(f"eventkit_networks.jmt.elements.{limit}", 9)
    with pytest.raises(InputError, match=message):
        eventkit.load(write(PLAIN, "large.jsimg"))


@pytest.mark.parametrize("encoding", ["ISO-8859-1", "UTF-8", "UTF-16"])
def test_it_is_read_in_the_encoding_that_it_declares(tmp_path, encoding):
    path = tmp_path / "model.jsimg"
    path.write_text(f'<?xml version="1.0" encoding="{encoding}"?>' + edited('"q"', '"caffè"'), encoding=encoding)
    assert list(eventkit.load(path).description.stations) == ["caffè"]


def test_the_commands_say_what_they_take(cli, write):
    outcome = cli("convert", ROOT / "examples" / "tandem.toml")
    assert outcome.status == 2 and "tandem.toml: convert takes a JMT file" in outcome.err
    outcome = cli("solve", write(PLAIN, "model.jsimg"), "--set", "rate=2")
    assert outcome.status == 2 and "it has no parameter 'rate'" in outcome.err
