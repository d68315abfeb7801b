"""What a JMT file means: its answers beside closed forms, or its tables beside those written by hand."""

import math
import pickle
import tomllib
import warnings

import numpy as np
import pytest
import scipy.stats

import eventkit
from jmt_files import RANDOM, Jmt, array, by_probabilities, distribution, pairs, strategy, time, value

pytestmark = pytest.mark.filterwarnings("error::eventkit.ModelWarning")

INSTANT = {"constant": 0}


@pytest.fixture
def load(write):
    """Loads a model that must give just these notes, and checks that its TOML describes the same network."""

    def loaded(jmt, *notes):
        with warnings.catch_warnings(record=True) as given:
            warnings.simplefilter("always")
            model = eventkit.load(write(str(jmt), "model.jsimg"))
        assert len(given) == len(notes), [str(each.message) for each in given]
        assert all(note in str(each.message) for note, each in zip(notes, given, strict=True))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            copy = eventkit.load(write(eventkit.convert(model)))
        assert copy.names == model.names and copy.description.places == model.description.places
        return model

    return loaded


@pytest.fixture
def tables(load):
    return lambda jmt, *notes: tomllib.loads(eventkit.convert(load(jmt, *notes)))


def single(service=2, gaps=1, **queue):
    return Jmt("a").source(gaps, "q").queue("q", service, **queue).sink()


def assert_estimates(model, expected):
    """`expected` is by class and measure, end to end."""
    only = [".".join(key) for key in expected]
    found = eventkit.estimate(model, 256, confidence=1 - 1e-6, only=only, backend="customers", seed=1, jobs=1)
    for (name, measure), exact in expected.items():
        estimate = found.classes[name][measure]
        assert 0.9 * exact < estimate.low - 1e-9 < exact < estimate.high + 1e-9 < 1.1 * exact


def test_the_size_of_a_queue_counts_those_in_service(load):
    found = eventkit.solve(load(single(service=1, servers=2, size=3))).stations["q"]
    assert found["loss"].value == pytest.approx(0.25 / 2.75)


def test_a_closed_class_avoids_sinks_and_counts_rounds_at_its_reference(load):
    jmt = Jmt(a={"customers": 2, "referenceSource": "think"}).queue("q", 2, ["q", "think", "out"])
    model = load(jmt.delay("think", 1, "q").sink().preload("q", a=1))
    assert model.description.classes[0].population == {"think": 1, "q": 1}
    assert eventkit.solve(model).classes["a"]["throughput"].value == pytest.approx(0.8)  # by mean value analysis


@pytest.mark.parametrize(
    ("stated", "law"),
    [
        (("Exponential", 4), scipy.stats.expon(scale=0.25)),
        (("Erlang", 8, 3), scipy.stats.erlang(3, scale=1 / 8)),
        (("GammaDistr", 2.5, 0.2), scipy.stats.gamma(2.5, scale=0.2)),
        (("Lognormal", -1, 0.5), scipy.stats.lognorm(0.5, scale=math.exp(-1))),
        (("Normal", 0.4, 0.4), scipy.stats.truncnorm(-1, np.inf, 0.4, 0.4)),
        (("Pareto", 3, 0.2), scipy.stats.pareto(3, scale=0.2)),
        (("Uniform", 0.1, 0.5), scipy.stats.uniform(0.1, 0.4)),
        (("Weibull", 0.3, 2), scipy.stats.weibull_min(2, scale=0.3)),
        (("PhaseTypeDistr", [[1, 0]], [[-5, 5], [0, -5]]), scipy.stats.erlang(2, scale=0.2)),
    ],
)
def test_a_distribution_has_the_quantiles_of_its_law(load, stated, law):
    service = load(single(time(*stated))).description.classes[0].service["q"]
    chances = np.array([0.05, 0.5, 0.99])
    assert service.quantile(chances) == pytest.approx(law.ppf(chances))


@pytest.mark.parametrize(
    ("service", "mean"),
    [
        (time("HyperExp", 0.2, 1, 10), 0.28),
        (time("CoxianDistr", 10, 2, 0.8), 0.2),
        (time("DeterministicDistr", 0.3), 0.3),
        (strategy("ZeroServiceTimeStrategy"), 0),
    ],
)
def test_a_distribution_has_its_mean(load, service, mean):
    assert load(single(service)).description.classes[0].service["q"].mean == pytest.approx(mean)


def test_bursty_arrivals_keep_their_phases(tables):
    arrivals = {"d0": [[-4, 1], [2, -2.5]], "d1": [[3, 0], [0, 0.5]]}
    for gaps in (time("MMPP2Distr", 3, 0.5, 1, 2), time("MAPDistr", *arrivals.values())):
        assert tables(single(9, gaps))["classes"]["a"]["arrivals"] == {"q": arrivals}


def test_load_dependent_service_has_a_time_for_each_number_of_jobs(tables):
    ranges = [(3, ("Erlang", 4, 2), "2n^2 / 9"), (1, ("Exponential", 7), "1/n")]
    entries = [array(value("from", first), distribution(*law), value("f", mean)) for first, law, mean in ranges]
    jmt = single(strategy("LoadDependentStrategy", array(*entries)), size=4)
    erlangs = [{"law": "gamma", "mean": pytest.approx(mean), "shape": 2} for mean in (2, 32 / 9)]
    assert tables(jmt)["classes"]["a"]["service"]["q"] == [{"rate": 1}, {"rate": 2}, *erlangs]


def three_classes(priorities, **queue):
    classes = {name: {"priority": priority} for name, priority in zip("abc", priorities, strict=True)}
    return Jmt(**classes).source(0.2, "q").queue("q", {"a": 1, "b": 2, "c": 4}, **queue).sink()


def test_the_greater_priority_goes_first_and_equal_ones_share_a_line(tables):
    station = tables(three_classes([1, 1, 5], put="TailStrategyPriority"))["stations"]["q"]
    assert (station["discipline"], station["priorities"]) == ("priority", {"a": 0, "b": 0, "c": 1})


@pytest.mark.parametrize(
    ("put", "priorities", "discipline"),
    [
        ("TailStrategy", [0, 1, 2], "fcfs"),
        ("TailStrategyPriority", [1, 1, 1], "fcfs"),
        ("TailStrategyPriority", [0, 1, 2], "priority"),
        ("FCFSPRStrategy", [0, 1, 2], "fcfs"),
        ("FCFSPRStrategyPriority", [0, 1, 2], "preemptive"),
        ("HeadStrategy", [0, 0, 0], "lcfs"),
        ("RandStrategy", [0, 0, 0], "random"),
        ("SJFStrategy", [0, 0, 0], "shortest"),
        ("SRPTStrategy", [0, 0, 0], "srpt"),
        ("LJFStrategy", [0, 0, 0], {"order": ["-work"], "preempts": False}),
        ("SEPTStrategy", [0, 0, 0], {"order": ["mean"], "preempts": False}),
        ("LEPTStrategyPriority", [0, 1, 2], {"order": ["class", "-mean"], "preempts": False}),
        ("LCFSPRStrategy", [0, 0, 0], {"order": ["-arrival"], "preempts": True}),
    ],
)
def test_a_queue_strategy_is_a_discipline(tables, put, priorities, discipline):
    found = tables(three_classes(priorities, put=put))
    assert found["stations"]["q"] == {"servers": 1, "discipline": discipline}
    assert list(found["classes"]) == list("cba" if priorities[0] < priorities[1] else "abc")


@pytest.mark.parametrize(("kind", "discipline"), [("EPS", "ps"), ("DPS", "ps"), ("GPS", "gps")])
def test_weights_count_unless_the_sharing_is_equal(tables, kind, discipline):
    weights = {"a": 3, "b": 1, "c": 2}
    serving = Jmt(*"abc").strategies("PSStrategy", f"{kind}Strategy") + Jmt().values("serviceWeights", weights)
    station = tables(three_classes([0, 0, 0], server="PSServer", serving=serving))["stations"]["q"]
    assert (station["discipline"], station.get("weights")) == (discipline, None if kind == "EPS" else weights)


def test_limited_sharing_is_a_pool(tables):
    jmt = single(server="PSServer", serving=value("maxRunning", 2, "parameter"), size=5)
    assert tables(jmt, "the pool 'q line'")["pools"] == {"q line": {"size": 2, "room": 3, "holds": ["q"]}}


def test_a_waiting_queue_loses_nobody(tables):
    found = tables(single(size=2, drop="waiting queue"), "so it has no capacity")
    assert found["stations"]["q"] == {"servers": 1, "discipline": "fcfs"}
    found = tables(single(size=4, drop="waiting queue", put="HeadStrategy"), "the pool 'q line'")
    assert found["pools"] == {"q line": {"size": 4, "holds": ["q"]}}


def test_blocking_holds_a_server_unless_a_router_with_its_own_queue_stands_between(tables):
    def line(first):
        return Jmt("a").source(1, "p").queue("p", 3, first).queue("q", 2, size=1, drop="BAS blocking").sink()

    found = tables(line("q"))
    assert found["stations"]["q"]["when_full"] == "hold" and found["classes"]["a"]["routing"] == {"p": {"q": 1}}
    found = tables(line("r").router("r", "q"))
    assert found["stations"]["r"]["servers"] == 1 and found["classes"]["a"]["service"]["r"] == INSTANT


def test_a_blocked_source_keeps_two_jobs_and_then_halts(load):
    model = load(single(service=1, size=2, drop="BAS blocking"), "BAS blocking halts it")
    assert_estimates(model, {("a", "throughput"): 4 / 5})


def test_retrials_wait_as_the_classical_retrial_queue_says(load):
    """The mean time in orbit is load / (1 - load) times the sum of a mean service and a mean retrial."""
    model = load(single(size=1, drop="retrial", waiting=Jmt("a").times(0.5, "retrialDistributions")))
    assert_estimates(model, {("a", "response"): 0.5 + 2.5})


def test_reneging_is_patience(load):
    """With the same rate for both, the number present is that of infinitely many servers."""
    waiting = Jmt("a").times(time("Exponential", 2, holder="Reneging"), "Impatience")
    assert eventkit.solve(load(single(waiting=waiting, size=14))).stations["q"]["mean"].value == pytest.approx(0.5)


def spread(routing, gaps=1, classes="a", **more):
    return (
        Jmt(*classes, **more)
        .source(gaps, "r")
        .router("r", ["x", "y", "z"], routing)
        .queue("x", 2)
        .queue("y", 4)
        .queue("z", 3)
        .sink()
    )


def test_routers_and_loggers_are_folded_into_probabilities(tables):
    jmt = Jmt("a").source(1, "q").queue("q", 9, "log").router("log", "r", tunnel="LogTunnel")
    jmt.router("r", ["q", "s"], by_probabilities({"q": 0.2, "s": 0.8})).router("s", ["q", "out"]).sink()
    found = tables(jmt, "no log is written for 'log'")
    assert list(found["stations"]) == ["q"] and found["classes"]["a"]["routing"] == {"q": {"q": 0.6}}


def central_router(visits):
    """A closed model as JMVA exports it: a router sends jobs everywhere in proportion to their visits."""
    total = 1 + sum(visits.values())
    routing = by_probabilities({name: count / total for name, count in (visits | {"ref": 1}).items()})
    jmt = (
        Jmt(a={"customers": 2, "referenceSource": "ref"}).router("hub", ["ref", *visits], routing).router("ref", "hub")
    )
    return jmt.delay("think", visits["think"], "hub").queue("q", visits["q"], "hub")


def test_a_reference_that_takes_no_time_gives_way_to_a_station_with_as_many_visits(load):
    model = load(central_router({"think": 1, "q": 3}), "start at 'think' instead")
    assert eventkit.solve(model).classes["a"]["throughput"].value == pytest.approx(0.8)
    assert_estimates(load(central_router({"think": 2, "q": 3})), {("a", "throughput"): 0.8})


def test_only_poisson_arrivals_are_split_into_streams(tables):
    routing = by_probabilities({"x": 1, "y": 1, "z": 2})
    found = tables(spread(routing), "sum to 4, and are scaled")["classes"]["a"]
    assert found["arrivals"] == {"x": {"rate": 0.25}, "y": {"rate": 0.25}, "z": {"rate": 0.5}}
    found = tables(spread(routing, time("DeterministicDistr", 1)), "scaled")["classes"]["a"]
    assert found["arrivals"] == {"in": {"constant": 1}} and found["routing"] == {"in": {"x": 0.25, "y": 0.25, "z": 0.5}}


@pytest.mark.parametrize(
    ("routing", "router"),
    [
        (strategy("ShortestQueueLengthRoutingStrategy"), {"rule": "shortest"}),
        (strategy("PowerOfKRoutingStrategy", value("k", 2), value("m", False)), {"rule": "shortest", "sample": 2}),
        (strategy("FastestServiceRoutingStrategy"), {"rule": "fastest"}),
        (
            strategy("WeightedRoundRobinStrategy", pairs({"x": 2, "y": 6, "z": 4})),
            {"rule": "round-robin", "to": [*"yyzxyz"]},
        ),
    ],
)
def test_a_rule_is_a_router(tables, routing, router):
    assert tables(spread(routing))["routers"] == {"r": {"to": ["x", "y", "z"]} | router}


def test_each_class_has_its_own_turns(tables):
    found = tables(spread(strategy("RoundRobinStrategy"), classes="ab"))
    assert [list(each["arrivals"]) for each in found["classes"].values()] == [["r"], ["r b"]]


def test_fastest_service_in_an_old_file_takes_no_other_station(tables):
    found = tables(spread(strategy("FastestServiceRoutingStrategy"), year=2016), "stations.x", "stations.z", "2016")
    assert found["classes"]["a"]["arrivals"] == {"y": {"rate": 1}}


def test_a_sink_that_takes_turns_stays_as_a_station(load):
    jmt = Jmt("a").source(1, ["q", "out"], strategy("RoundRobinStrategy")).delay("q", 1).sink()
    assert_estimates(load(jmt), {("a", "response"): 0.5})


def test_a_class_switch_scales_its_rows_and_routes_by_the_new_class(load):
    routing = {"a": by_probabilities({"q": 1}), "b": by_probabilities({"p": 1})}
    jmt = Jmt("a", "b").source({"a": 1}, "q").delay("q", {"a": 1}, "s").switch("s", {"a": [1, 3]}, ["q", "p"], routing)
    model = load(jmt.delay("p", {"b": 0.5}).sink())
    assert model.description.classes[0].becomes == {"q": {"a": 0.25, "b": 0.75}}
    assert_estimates(model, {("a", "response"): 4 / 3 + 2})


@pytest.mark.parametrize("kind", ["node", "strategy"])
def test_a_job_that_has_just_switched_may_go_another_way_than_the_rest_of_its_class(load, kind):
    jmt = Jmt("a", "b").source(1, "q").delay("p", {"b": 0.5}).sink()
    leaving = by_probabilities({"out": 1})
    if kind == "node":
        jmt.delay("q", 1, ["s", "out"], {"a": RANDOM, "b": leaving}).switch("s", {"a": [0, 1]}, "p")
    else:
        ways = [array(value("to", to), value("p", 0.5), pairs({name: 1})) for to, name in [("p", "b"), ("out", "a")]]
        jmt.delay("q", 1, ["p", "out"], {"a": strategy("ClassSwitchRoutingStrategy", array(*ways)), "b": leaving})
    assert_estimates(load(jmt), {("a", "response"): 2, ("b", "response"): 1})


def forked(join=None, classes="a", **fork):
    jmt = Jmt(*classes).source({"a": 0.2}, "f").fork("f", ["x", "y"], **fork).delay("x", 1, "j").delay("y", 1, "j")
    return jmt.join("j", by=join).sink()


def branches(**table):
    made = [
        array(array(value("to", to), value("p", chance)), pairs({count: 1})) for to, (chance, count) in table.items()
    ]
    return strategy("ProbabilitiesFork", array(*made))


@pytest.mark.parametrize(
    ("jmt", "response"),
    [
        (forked(tasks=2), 25 / 12),
        (forked(strategy("PartialJoin", value("numRequired", 1))), 1 / 2),
        (forked(tasks=5, by=branches(x=(1, 2), y=(1, 1))), 11 / 6),
        (forked(by=branches(x=(1, 1), y=(0.4, 1))), 1.2),
        (forked(block=1), 1.5 + 0.2 * 3.5 / (2 * 0.7)),
    ],
    ids=["tasks", "quorum", "branches", "chance", "capacity"],
)
def test_a_job_waits_for_the_order_statistic_of_its_tasks(load, jmt, response):
    assert_estimates(load(jmt), {("a", "response"): response})


def test_a_fork_may_give_its_tasks_other_classes(tables):
    made = [array(value("to", to), array(value("c", name)), array(value("n", 1))) for to, name in ("xa", "yb")]
    found = tables(forked(classes="ab", by=strategy("ClassSwitchFork", array(*made))))
    assert found["forks"] == {"f": {"to": ["x", "f to y"], "join": "j"}}
    assert found["classes"]["a"]["becomes"] == {"f to y": {"b": 1}} and list(found["classes"]["b"]["service"]) == ["y"]


def test_forks_may_nest_and_need_no_join(load):
    jmt = Jmt("a").source(1, "f").fork("f", ["g", "x"]).fork("g", "y", tasks=2).delay("x", 1).delay("y", 1, "j")
    assert_estimates(load(jmt.join("j").sink(), "its tasks never join"), {("a", "response"): 11 / 6})


def test_a_closed_class_may_start_at_its_fork(load):
    jmt = Jmt(a={"customers": 3, "referenceSource": "f"}).fork("f", "x", tasks=2).delay("x", 1, "j").join("j", "f")
    assert_estimates(load(jmt), {("a", "throughput"): 2})


def in_region(**region):
    return Jmt("a", "b").source(1, "p").delay("p", 2, "q").delay("q", 2).sink().region("R", ["p", "q"], **region)


WEIGHTS = '<classWeight jobClass="a" weight="2"/><classWeight jobClass="b" weight="2"/>'


@pytest.mark.parametrize(
    ("region", "losses"),
    [
        ({"most": 2}, [2 / 5, 2 / 5]),
        ({"a": 1, "b": 2}, [1 / 2, 1 / 5]),
        ({"most": 2, "a": 1}, [5 / 9, 1 / 3]),
    ],
)
def test_a_region_that_drops_is_a_loss_network(load, region, losses):
    model = load(in_region(**region))
    found = eventkit.estimate(model, 256, confidence=1 - 1e-6, backend="customers", seed=1, jobs=1).classes
    for name, loss in zip("ab", losses, strict=True):
        assert loss - 0.03 < found[name]["loss"].low < loss < found[name]["loss"].high < loss + 0.03


@pytest.mark.parametrize("region", [{"most": 5, "more": WEIGHTS}, {"more": '<globalMemoryConstraint maxMemory="2"/>'}])
def test_weights_and_memory_limit_the_number_of_jobs(tables, region):
    assert tables(in_region(**region))["pools"] == {"R": {"size": 2, "room": 0, "holds": ["p", "q"]}}


def test_a_region_that_does_not_drop_has_a_line_for_each_limit_that_binds(tables):
    found = tables(in_region(most=5, a=2, b=3, drop=False))["pools"]
    assert found == {
        f"R {name}": {"size": size, "classes": [name], "holds": ["p", "q"]} for name, size in [("a", 2), ("b", 3)]
    }


def test_a_job_leaves_a_region_at_a_router_outside_it(tables):
    jmt = Jmt("a").source(1, "p").delay("p", 2, "r").router("r", "q").delay("q", 2).sink().region("R", "pq", most=2)
    assert tables(jmt)["classes"]["a"]["routing"] == {"p": {"r": 1}, "r": {"q": 1}}


def test_what_is_not_carried_over_gets_a_note(load):
    jmt = Jmt("a", "idle").source({"a": 1}, "q").queue("q", 2).sink().preload("q", a=3)
    jmt.add('<measure type="Utilization" referenceNode="q"/><measure type="System Power"/>')
    analysis = '<jmodel><parametric enabled="true"><field name="Type" value="Seed"/></parametric></jmodel>'
    model = load(str(jmt).replace("</sim>", f"</sim>{analysis}"), "class 'idle'", "'System Power'", "analysis (Seed)")
    assert "# Utilization at q is stations.q.utilisation\n" in eventkit.convert(model)
    assert model.description.classes[0].initial == {"q": 3}


@pytest.mark.parametrize("name", ["v1.2 [x]", "a \"b\" \\ 'c' <&>", "caffè 北京", " two\nlines\x7f #", "rate"])
def test_names_are_kept(cli, write, name):
    path = write(str(Jmt(f"{name}!").source(1, name).queue(name, 1, size=1).sink()), "names.JSIMW")
    converted = cli("convert", path)
    assert list(tomllib.loads(converted.out)["stations"]) == [name]
    for each in (path, write(converted.out)):
        found = eventkit.solve(eventkit.load(each), only=[f"{name}!.{name}.loss"])
        assert found.classes[f"{name}!"]["stations"][name]["loss"].value == pytest.approx(0.5)


def test_a_model_travels_with_its_file(load):
    assert pickle.loads(pickle.dumps(load(single(size=3)))).description.stations["q"].capacity == 3
