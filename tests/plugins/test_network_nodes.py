"""Reading routers, forks, pools, batches and the rest; and what is said of a network before it runs."""

import itertools
import pickle
import re

import pytest
from scipy import stats

import eventkit
from eventkit import InputError, ModelWarning
from eventkit_networks import Discipline, Network

FILE = """
model = "network"
parameters = { lam = 0.1, sizes = [0.5, 0, 0.5] }
pools.threads = { size = 12, holds = ["app", "call", "auth", "db", "reply"] }
forks.call = { to = ["auth", "db"], join = "reply" }
routers.balancer = { to = ["gpu", "spare"], rule = "shortest" }
[stations]
app = { servers = 2, discipline = "lcfs" }
auth = {}
db = { servers = 3 }
gpu = { batch = { most = 4, least = 2, wait = 10 } }
spare = { setup = { mean = 0.3 } }
[classes.job]
arrivals.app = { rate = "lam", group = "sizes" }
initial = { app = 50 }
patience.threads = { constant = 50 }
service.app = { constant = 3 }
service.auth = { mean = 2 }
service.db = { law = "lognormal", mean = 9, sd = 9 }
service.gpu = { constant = "20 + 2 * batch" }
service.spare = { mean = 4 }
routing = { app = { call = 1 }, auth = { reply = 1 }, db = { reply = 1 }, reply = { balancer = 1 } }
becomes.gpu = { rework = 0.2 }
[classes.rework]
service.spare = { mean = 1 }
routing.gpu = { spare = 1 }
"""


def loaded(tmp_path, old="", new="", **parameters):
    assert old in FILE
    (tmp_path / "net.toml").write_text(FILE.replace(old, new, 1))
    return eventkit.load(tmp_path / "net.toml", parameters)


def job(entry, rate, means, **more):
    service = {name: mean if isinstance(mean, dict) else {"mean": mean} for name, mean in means.items()}
    return {"arrivals": {entry: rate if isinstance(rate, dict) else {"rate": rate}}, "service": service} | more


def test_a_file_is_described_as_it_was_stated(tmp_path):
    network = loaded(tmp_path)
    first, rework = network.description.classes
    assert first.groups == {"app": {1: 0.5, 3: 0.5}} and first.arrival_rate("app") == pytest.approx(0.2)
    assert [time.mean for time in first.batch_service["gpu"]] == [24, 24, 26, 28]
    assert first.becomes == {"gpu": {"rework": 0.2, "job": 0.8}}
    assert rework.routing == {"gpu": {"spare": 1}, "spare": {None: 1}} and list(rework.service) == ["spare"]
    assert network.description.forks["call"].need == 2
    assert network.names == ("app", "auth", "db", "gpu", "spare_job", "spare_rework", "threads")
    assert network.view.sketch.loads == pytest.approx({"app": 0.3, "auth": 0.4, "db": 0.6, "gpu": 0.7, "spare": 0.42})
    assert pickle.loads(pickle.dumps(network.unencoded)).columns[-1] == ("threads", None)


MISTAKES = [
    ('rule = "shortest"', 'rule = "short"', "routers.balancer: rule: unknown value 'short'; did you mean 'shortest'"),
    ('rule = "shortest"', "sample = 3", "routers.balancer: sample: it is 3, and there are only 2"),
    ('rule = "shortest"', 'rule = "first-free", sample = 1', 'sample: only the rule "shortest"'),
    ('["gpu", "spare"]', '["gpu", "call"]', "routers.balancer: to: .* 'call' is not a station"),
    ('["gpu", "spare"]', '["gpu", "gpu"]', "routers.balancer: to: 'gpu' is listed twice"),
    ('["gpu", "spare"]', '"gpu"', "routers.balancer: to: expected a list of places"),
    ('["gpu", "spare"]', '["gpu", "spar"]', "to: unknown place 'spar'; did you mean 'spare'"),
    ("routers.balancer", "routers.db", "routers.db: a station has this name too"),
    (', join = "reply"', "", "forks.call: give it `join`"),
    ('join = "reply"', 'join = "gpu"', "forks.call: join: 'gpu' is a station"),
    ('join = "reply"', 'join = "reply", need = 3', "forks.call: need: it is 3, and only 2"),
    ("db = { reply = 1 }", "db = { reply = 0.9 }", "classes.job: routing.db: a piece from the fork call can leave"),
    ("db = { reply = 1 }", "db = { db = 1 }", "classes.job: a piece .* that comes to db can never reach its join"),
    ("db = { reply = 1 }", "db = { app = 0.1, reply = 0.9 }", "forks.call: a piece .* can come back to this fork"),
    ("app = { call = 1 }", "app = { threads = 1 }", "routing.app: 'threads' is a pool, .* name a place that it holds"),
    ("routing.gpu", "routing.balancer", "classes.rework: routing: 'balancer' is a router, which takes no routing"),
    ("size = 12", "size = 0", "pools.threads: size: it must be"),
    ("size = 12", "size = 12, room = 3", "pools.threads: 50 customers start in it, and its size and room take 15"),
    ('"app", "call", ', '"app", ', "pools.threads: holds: several pieces from the fork call"),
    ("least = 2", "least = 5", "stations.gpu: batch: least: it is 5, which is over `most`"),
    ("wait = 10", "wait = -1", "stations.gpu: batch: wait: it must not be negative"),
    ("gpu = { batch", "gpu = { capacity = 1, batch", "stations.gpu: batch: it needs 2 to start, and at most 1"),
    ("gpu = { batch", 'gpu = { discipline = "ps", batch', "stations.gpu: batch: it needs a server that stays"),
    ("20 + 2 * batch", "7 - 2 * batch", "classes.job: service.gpu: with batch = 4: "),
    ("constant = 3", 'constant = "batch"', "service.app: `batch` is the size of a batch, and the station has none"),
    ("lam = 0.1", "batch = 2, lam = 0.1", "service.gpu: `batch` could be the size of the batch or the parameter"),
    ("auth = {}", "auth = { weights = { job = 2 } }", 'stations.auth: weights: .* discipline = "ps"'),
    ("auth = {}", 'auth = { discipline = "ps", weights = { job = 0 } }', "weights: job: a weight must be positive"),
    ('"lcfs"', '"lifo"', "stations.app: discipline: unknown discipline 'lifo'"),
    ("spare = { setup", 'spare = { capacity = 2, when_full = "block", setup', "one from gpu cannot be served again"),
    ('group = "sizes"', "group = [0.5, 0.4]", "arrivals.app: group: the chances .* sum to 0.9"),
    ('group = "sizes"', "group = 1.5", "arrivals.app: group: it must be a whole number"),
    ('rate = "lam"', "constant = 0", "arrivals.app: it is always 0"),
    ("rework = 0.2", "rewrok = 0.2", "becomes.gpu: unknown class 'rewrok'; did you mean 'rework'"),
    ("rework = 0.2", "rework = 1.2", "becomes.gpu: the probabilities sum to 1.2"),
    ("becomes.gpu = { rework = 0.2 }", "", "classes.rework: give either arrivals"),
    ("service.spare = { mean = 1 }", "", "classes.rework: routing.gpu: it sends the class to spare, where it has no"),
    ("service.spare = { mean = 4 }", "", "classes.job: routers.balancer: it sends the class to spare"),
    ("[classes.rework]", "[classes.rework]\npopulation.spare = 1", "classes.rework: through `becomes` it would have"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES)
def test_a_mistake_gets_the_file_the_place_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"net.toml: .*{message}"):
        loaded(tmp_path, old, new)


def test_a_loop_that_takes_no_time_is_named():
    def looping(first, second, need):
        service = {"a": {"constant": first}, "b": {"constant": second}}
        routing = {"a": {"j": 1}, "b": {"j": 1}, "j": {"f": 0.5}}
        forks = {"f": {"to": ["a", "b"], "join": "j", "need": need}}
        return Network({"a": {}, "b": {}}, {"job": job("f", 0.1, service, routing=routing)}, forks=forks)

    looping(0, 1, need=2)
    for times, need in [((0, 0), 2), ((0, 1), 1)]:
        with pytest.raises(InputError, match=r"classes.job: the loop f -> f takes no time"):
            looping(*times, need)
    routers = {"r": {"to": ["a"], "rule": "round-robin"}}
    with pytest.raises(InputError, match="the loop r -> a -> r takes no time"):
        Network({"a": {}}, {"job": job("r", 1, {"a": {"constant": 0}}, routing={"a": {"r": 1}})}, routers=routers)


def test_a_closed_class_is_never_lost():
    def closed(capacity, need):
        classes = {"job": {"population": {"a": 2}, "service": {"a": {"mean": 1}, "b": {"mean": 1}}}}
        classes["job"]["routing"] = {"a": {"f": 1}, "b": {"j": 1}, "j": {"a": 1}}
        forks = {"f": {"to": ["b", "b"], "join": "j", "need": need}}
        return Network({"a": {}, "b": {"capacity": capacity}}, classes, forks=forks)

    assert closed(4, need=2).space.capacities.tolist() == [2, 4]
    for capacity, need in [(3, 2), (100, 1)]:
        with pytest.raises(InputError, match=r"stations.b: it can be full, and would then lose"):
            closed(capacity, need)


@pytest.mark.parametrize("command", [eventkit.solve, lambda model: eventkit.sample(model, 1)])
def test_a_command_that_needs_a_chain_says_what_prevents_one(tmp_path, command):
    with pytest.raises(InputError, match=r"net.toml: forks.call: a chain does not .* This needs a Markov chain"):
        command(loaded(tmp_path))


def test_a_network_is_encoded_only_when_a_chain_is_needed():
    network = Network({"s": {}}, {"a": job("s", "lam", {"s": 1}), "b": job("s", 0.3, {"s": 2})}, parameters={"lam": 0})
    plain_cost, _ = network.chain_cost
    network = pickle.loads(pickle.dumps(network.with_parameters({"lam": 0.3})))
    assert network.chain_obstacle is None and network.chain_cost[0] > 10 * plain_cost
    assert network.unencoded.view.instability is None and "groups" not in vars(network)
    small = Network({"s": {}}, {"a": job("s", 0.3, {"s": 1})})
    for name in vars(small._under({})):
        assert name.startswith("_") or hasattr(pickle.loads(pickle.dumps(small)), name)
    assert isinstance(network, eventkit.Model) and network.names[:2] == ("s_a", "s_b") and "groups" in vars(network)


def test_python_gives_its_own_laws_disciplines_and_logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text("came\n1\n2.5\n")
    classes = {"a": {"arrivals": {"s": {"trace": "log.csv", "column": "came"}}, "service": {"s": stats.uniform(1, 2)}}}
    network = Network({"s": {"discipline": Discipline("-arrival")}}, classes)
    (tmp_path / "log.csv").unlink()
    description = pickle.loads(pickle.dumps(network)).description
    assert description.stations["s"].discipline == "lcfs" and description.classes[0].service["s"].mean == 2
    assert description.classes[0].traces["s"].tolist() == [1, 2.5]
    assert "arrivals.s: a trace comes to an end" in network.view.instability


TWO = {"a": {}, "b": {}}
FORKED = {"forks": {"f": {"to": ["a", "b"], "join": "j"}}}
JOINED = {"a": {"j": 1}, "b": {"j": 1}}


def balanced(rate, **router):
    stations = {"a": {}, "b": {}, "c": {}}
    routers = {"r": {"to": list(stations), **router}}
    return Network(stations, {"job": job("r", rate, {"a": 0.1, "b": 1, "c": 1})}, routers=routers)


def pooled(rate):
    stations = {"a": {"servers": "inf"}, "b": {"servers": "inf"}}
    pools = {"p": {"size": 6, "holds": ["f", "a", "b"]}}
    return Network(stations, {"job": job("f", rate, {"a": 1, "b": 3}, routing=JOINED)}, pools=pools, **FORKED)


def reworked(rate):
    rework = {"service": {"b": {"mean": 8}}, "routing": {"a": {"b": 1}}}
    return Network(TWO, {"job": job("a", rate, {"a": 1}, becomes={"a": {"rework": 0.25}}), "rework": rework})


def batched(rate):
    return Network({"a": {"batch": {"most": 8}}}, {"job": job("a", rate, {"a": {"constant": "8 + batch"}})})


def with_setups(rate):
    return Network({"a": {"setup": {"mean": 2}}}, {name: job("a", rate / 2, {"a": 1}) for name in "xy"})


LIMITS = [
    (lambda rate: balanced(rate), 12, "stations.a: however the routers choose, one of a, b, c has a load of at least"),
    (lambda rate: balanced(rate, sample=2), 6, "stations.b: however the routers choose, one of b, c has"),
    (lambda rate: balanced(rate, rule="round-robin"), 3, "stations.b: its load is"),
    (lambda rate: Network(TWO, {"job": job("f", rate, {"a": 1, "b": 2}, routing=JOINED)}, **FORKED), 0.5, "stations.b"),
    (lambda rate: Network({"a": {}}, {"job": job("a", {"rate": rate, "group": 4}, {"a": 1})}), 0.25, "stations.a"),
    (pooled, 2, "pools.p: the services within it take 1.01 times its size"),
    (reworked, 0.5, "stations.b: its load is 1.01"),
    (batched, 0.5, "stations.a: its load is 1.01"),
    (with_setups, 0.5, "stations.a: its load is 1.01"),
]


@pytest.mark.parametrize(("network", "limit", "message"), LIMITS)
def test_a_network_is_refused_just_above_the_rate_that_is_sure_to_overload_it(network, limit, message):
    assert network(0.99 * limit).unencoded.view.instability is None
    assert network(1.01 * limit).unencoded.view.instability.startswith(message)


def test_what_may_be_relieved_is_not_refused():
    def refusal(stations, customers, **more):
        return Network(stations, {"job": customers}, **more).unencoded.view.instability

    heavy = job("a", 5, {"a": 1})
    assert refusal({"a": {}}, heavy, pools={"p": {"size": 2, "holds": ["a"]}})
    assert not refusal({"a": {}}, heavy, pools={"p": {"size": 2, "holds": ["a"], "room": 9}})
    assert not refusal({"a": {}}, heavy | {"patience": {"p": {"mean": 1}}}, pools={"p": {"size": 2, "holds": ["a"]}})
    forked = job("f", 5, {"a": 0.1, "b": 1, "c": 0.5}, routing=JOINED | {"j": {"c": 1}})
    assert not refusal({"a": {}, "b": {"capacity": 1}, "c": {}}, forked, **FORKED)
    diverted = job("a", 1, {"a": 0.1, "b": 4}, routing={"a": {"b": 0.5}})
    assert refusal({"a": {}, "b": {"capacity": 1, "when_full": "hold"}}, diverted)
    assert not refusal({"a": {}, "b": {"capacity": 1, "when_full": "block"}}, diverted)
    assert not refusal({"a": {}}, job("a", {"constant": 1}, {"a": {"constant": 1}}))
    assert refusal({"a": {}}, job("a", 1, {"a": {"constant": 1}}))
    assert refusal({"a": {}}, job("a", {"constant": 2}, {"a": {"constant": 1}}, routing={"a": {"a": 0.5}}))


@pytest.mark.filterwarnings("error")
def test_pools_that_are_taken_in_two_orders_can_deadlock():
    def crossing(**more):
        pools = {"p": {"size": 2, "holds": ["a", "both"]}, "q": {"size": 2, "holds": ["b", "both"]}}
        x, y = (job(name, 0.1, {name: 1, "both": 1}, routing={name: {"both": 1}}) for name in "ab")
        return Network({**TWO, "both": {}}, {"x": x, "y": y | more}, pools=pools)

    with pytest.warns(ModelWarning, match="deadlock: the pools p -> q -> p may all fill"):
        crossing()
    crossing(patience={"p": {"mean": 5}})


@pytest.mark.filterwarnings("error")
def test_a_pool_keeps_a_loop_of_stations_from_filling():
    def loop(size):
        stations = {"in": {}} | {name: {"capacity": 2, "when_full": "hold"} for name in "ab"}
        routing = {"in": {"a": 1}, "a": {"r": 1}, "b": {"a": 0.5}}
        more = {"pools": {"p": {"size": size, "holds": list(stations)}}, "routers": {"r": {"to": ["b"]}}}
        return Network(stations, {"job": job("in", 0.1, dict.fromkeys(stations, 1), routing=routing)}, **more)

    loop(3)
    with pytest.warns(ModelWarning, match="deadlock: a -> b -> a"):
        loop(4)


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("[stations]", 'routers.idle = { to = ["db"] }\n[stations]', "routers.idle: no class ever comes here"),
        ("auth = {}", "auth = { setup = { mean = 1 } }", "stations.auth: setup can have no effect"),
        ("auth = {}", 'auth = { capacity = 2, when_full = "displace" }', "no effect, as only one class comes here"),
        ("routing.gpu", "becomes.db = { job = 1 }\nrouting.gpu", "classes.rework: becomes.db can have no effect"),
    ],
)
def test_a_setting_with_no_effect_is_named(tmp_path, old, new, note):
    with pytest.warns(ModelWarning, match=re.escape(note)):
        loaded(tmp_path, old, new)


def test_a_long_line_is_read_and_judged_without_its_chain():
    names = [f"s{number}" for number in range(600)]
    routing = {name: {after: 1} for name, after in itertools.pairwise(names)}
    network = Network(
        {name: {} for name in names}, {"job": job("s0", 1, dict.fromkeys(names, 0.5) | {"s599": 2}, routing=routing)}
    )
    assert network.unencoded.view.instability.startswith("stations.s599: its load is 2,")


def test_a_drawing_and_a_page_show_each_kind_of_node(tmp_path):
    network = loaded(tmp_path)
    drawing = eventkit.draw(network)
    kinds = {node.name: node.kind for node in drawing.nodes if node.kind}
    assert kinds == {"balancer": "router", "call": "fork", "reply": "join", "threads": "pool"}
    edges = {(edge.source, edge.target): edge.label for edge in drawing.edges}
    assert edges[None, "threads"] == "job rate 0.2 in groups" and edges["gpu", "spare"] == "job 20%, as rework"
    assert {("threads", "app"), ("call", "db"), ("db", "reply"), ("balancer", "gpu")} <= edges.keys()
    assert "subgraph cluster" in drawing.to_dot() and "shape=hexagon" in drawing.to_dot()
    assert drawing.plot()._repr_png_()
    assert repr(network) == "<Network 'net': 5 stations, 1 router, 1 fork, 1 join, 1 pool>"
    assert "constant 28 for a full batch" in network._repr_html_()


def test_check_says_why_there_is_no_chain_and_no_long_run(tmp_path):
    report = eventkit.check(loaded(tmp_path, "patience.threads = { constant = 50 }", "", lam=0.3))
    assert report.ok and report.no_chain.startswith("forks.call")
    assert report.warnings[0].startswith("it has no long run: stations.auth: its load is 1.2")


def test_pieces_can_outlive_a_customer_who_has_lost_one_and_left_its_pool():
    def network(other):
        pools = {"p": {"size": 2, "holds": ["f", "a", "b"]}}
        stations = {"a": {"servers": "inf"}, "b": other}
        return Network(stations, {"job": job("f", 1, {"a": 5, "b": 5}, routing=JOINED)}, pools=pools, **FORKED)

    patient, losing = network({"servers": "inf"}), network({"capacity": 1})
    assert patient.space.capacities[0] == 2 and patient.view.instability.startswith("pools.p")
    assert losing.space.unbounded[0] and losing.view.instability is None
