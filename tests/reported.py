"""A model whose every name is hostile, and readers of the tables and reports that are made of it."""

import base64
import csv
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

HOSTILE = '=1+"</title><script>$\\x$&{{7*7}}漢'
DESK = f"""
    model = "network"
    name = {json.dumps(HOSTILE + chr(7))}
    time_unit = "min"
    [parameters]
    agents = 1
    lam = 0.5
    [stations.desk]
    servers = "agents"
    capacity = 3
    [classes.call]
    arrivals.desk = {{ rate = "lam" }}
    service.desk = {{ mean = 1 }}
    [rewards]
    {json.dumps(HOSTILE)} = "desk == 3"
    idle = "desk == 0"
"""
"""An M/M/1/3 queue at load 1/2, whose law is 8, 4, 2 and 1 in 15."""
DAY = DESK.replace("lam = 0.5", "[timetable]\n    repeat = 4\n    start = [0, 1]\n    lam = [0.5, 1.5]")


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def bounds(row):
    return tuple(float(row[end]) for end in ("value", "low", "high"))


class Page(HTMLParser):
    """A report's `tags`, the `text` of each section, the `addresses` that it names, and the texts of its `pictures`."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.pictures = set(), [], {}
        self._text = {"": ""}
        self.feed(path.read_text(encoding="utf-8"))
        self.text = {name: re.sub(r"\s+", " ", text).strip() for name, text in self._text.items()}

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.add(tag)
        self.addresses += [attrs[name] for name in ("src", "href") if name in attrs]
        if tag == "section":
            self._text[attrs["id"]] = ""
        if tag == "img":
            picture = ElementTree.fromstring(base64.b64decode(attrs["src"].partition(",")[2]))
            self.pictures[attrs["alt"]] = [each.text for each in picture.iterfind(".//{*}text")]

    def handle_data(self, data):
        self._text[next(reversed(self._text))] += data
