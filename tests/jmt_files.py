"""Small JMT files, built from their parts. A value that is a dictionary is by class, and any other is for all."""

from xml.sax.saxutils import escape, quoteattr

STRATEGIES = "jmt.engine.NetStrategies."


def part(name, kind, *parts, tag="subParameter"):
    return f'<{tag} classPath="{kind}" name="{name}">{"".join(parts)}</{tag}>'


def value(name, given, tag="subParameter"):
    text = str(given).lower() if isinstance(given, bool) else escape(str(given))
    return part(name, "java.lang.Object", f"<value>{text}</value>", tag=tag)


def array(*parts):
    return part("array", "java.lang.Object", *parts)


def pairs(table):
    return array(*(array(value("key", key), value("number", number)) for key, number in table.items()))


def matrix(rows):
    return array(*(array(*(value("entry", each) for each in row)) for row in rows))


def distribution(kind, *numbers):
    given = [matrix(each) if isinstance(each, list) else value("number", each) for each in numbers]
    return part(kind, f"jmt.engine.random.{kind}") + part("distrPar", f"jmt.engine.random.{kind}Par", *given)


def time(kind, *numbers, holder="ServiceTimeStrategy"):
    return strategy(holder, distribution(kind, *numbers))


def strategy(kind, *parts):
    return part(kind, STRATEGIES + kind, *parts)


def by_probabilities(table):
    return strategy("EmpiricalStrategy", pairs(table))


RANDOM = strategy("RandomStrategy")


class Jmt:
    """A model. Each class is a name, or a name with the attributes that it has beside those of an open one."""

    def __init__(self, *names, year=2024, **classes):
        self.classes = {name: {} for name in names} | classes
        self.year = year
        self.parts = []

    def _each(self, name, given, kind="java.lang.Object", make=lambda each: each):
        table = given if isinstance(given, dict) else dict.fromkeys(self.classes, given)
        entries = [f"<refClass>{escape(own)}</refClass>{make(each)}" for own, each in table.items()]
        return part(name, kind, *entries, tag="parameter")

    def values(self, name, given):
        return self._each(name, given, make=lambda each: value(name, each))

    def strategies(self, name, given):
        return self._each(name, given, STRATEGIES + name, strategy)

    def times(self, given, name="ServiceStrategy"):
        """A number is the rate of an exponential time."""
        return self._each(name, given, make=lambda each: each if isinstance(each, str) else time("Exponential", each))

    def _queue(self, size=-1, drop="drop", put="TailStrategy", waiting=""):
        taking = part("FCFSstrategy", STRATEGIES + "QueueGetStrategies.FCFSstrategy", tag="parameter")
        room = value("size", size, "parameter") + self.values("dropStrategies", drop)
        return "Queue", room + taking + self.strategies("QueuePutStrategy", put) + waiting

    def _router(self, routing):
        return "Router", self._each("RoutingStrategy", routing)

    def node(self, name, to, *sections):
        inner = "".join(f'<section className="{kind}">{parameters}</section>' for kind, parameters in sections)
        self.parts.append(f"<node name={quoteattr(name)}>{inner}</node>")
        for target in [to] if isinstance(to, str) else to:
            self.parts.append(f"<connection source={quoteattr(name)} target={quoteattr(target)}/>")
        return self

    def source(self, gaps, to, routing=RANDOM, name="in"):
        return self.node(name, to, ("RandomSource", self.times(gaps)), ("ServiceTunnel", ""), self._router(routing))

    def sink(self, name="out"):
        return self.node(name, (), ("JobSink", ""))

    def queue(self, name, service, to="out", routing=RANDOM, servers=1, server="Server", serving="", **queue):
        parameters = value("maxJobs", servers, "parameter") + self.times(service) + serving
        return self.node(name, to, self._queue(**queue), (server, parameters), self._router(routing))

    def delay(self, name, service, to="out", routing=RANDOM):
        return self.node(name, to, self._queue(), ("Delay", self.times(service)), self._router(routing))

    def router(self, name, to, routing=RANDOM, tunnel="ServiceTunnel"):
        return self.node(name, to, self._queue(), (tunnel, ""), self._router(routing))

    def switch(self, name, rows, to, routing=RANDOM):
        cells = self._each("matrix", rows, make=lambda row: array(*(value("cell", each) for each in row)))
        return self.node(name, to, self._queue(), ("ClassSwitch", cells), self._router(routing))

    def fork(self, name, to, tasks=1, block=-1, by=None):
        parameters = value("jobsPerLink", tasks, "parameter") + value("block", block, "parameter")
        if by:
            parameters += value("isSimplifiedFork", False, "parameter") + self._each("ForkStrategy", by)
        return self.node(name, to, self._queue(), ("ServiceTunnel", ""), ("Fork", parameters))

    def join(self, name, to="out", by=None):
        parameters = self._each("JoinStrategy", by) if by else ""
        return self.node(name, to, ("Join", parameters), ("ServiceTunnel", ""), self._router(RANDOM))

    def region(self, name, nodes, most=-1, drop=True, more="", **limits):
        parts = [f"<regionNode nodeName={quoteattr(node)}/>" for node in nodes]
        parts.append(f'<globalConstraint maxJobs="{most}"/>')
        for each in self.classes:
            parts.append(f'<classConstraint jobClass="{each}" maxJobsPerClass="{limits.get(each, -1)}"/>')
            parts.append(f'<dropRules jobClass="{each}" dropThisClass="{str(drop).lower()}"/>')
        return self.add(f'<blockingRegion name="{name}">{"".join(parts)}{more}</blockingRegion>')

    def preload(self, node, **counts):
        inner = "".join(f'<classPopulation refClass="{name}" population="{count}"/>' for name, count in counts.items())
        return self.add(f'<preload><stationPopulations stationName="{node}">{inner}</stationPopulations></preload>')

    def add(self, text):
        self.parts.append(text)
        return self

    def __str__(self):
        classes = []
        for name, given in self.classes.items():
            attributes = {"name": name, "type": "closed" if "customers" in given else "open"} | given
            classes.append(f"<userClass {' '.join(f'{k}={quoteattr(str(v))}' for k, v in attributes.items())}/>")
        lines = [f'<archive timestamp="Mon Jan 01 00:00:00 UTC {self.year}"><sim>', *classes, *self.parts]
        return "\n".join([*lines, "</sim></archive>"])
