"""The measures that a file asks for, as the keys that `--only` takes."""

from xml.etree.ElementTree import Element

from eventkit_networks.description import Description

_AT_A_STATION = {
    "Number of Customers": "mean",
    "Queue Length": "mean",
    "Queue Time": "wait",
    "Response Time": "response",
    "Throughput": "throughput",
    "Utilization": "utilisation",
}
_END_TO_END = {
    "System Number of Customers": "mean",
    "Customer Number": "mean",
    "System Response Time": "response",
    "System Throughput": "throughput",
}


def title_of(measure: Element) -> str:
    node, customers = measure.get("referenceNode"), measure.get("referenceUserClass")
    return measure.get("type", "") + (f" of {customers}" if customers else "") + (f" at {node}" if node else "")


def key_of(measure: Element, network: Description) -> str | None:
    """The key, or None if the network has no measure that means the same."""
    kind, place, name = (measure.get(key, "") for key in ("type", "referenceNode", "referenceUserClass"))
    if name and name not in network.by_name:
        return None
    if kind in _END_TO_END:
        name = name or (network.classes[0].name if len(network.classes) == 1 else "")
        changes = any(each.becomes for each in network.classes)  # JMT goes by the class in which a job ends
        return f"classes.{name}.{_END_TO_END[kind]}" if name and not (changes and network.classes[1:]) else None
    station = network.stations.get(place)
    if station is None or kind not in _AT_A_STATION or measure.get("serverType"):
        return None
    if (name and place not in network.by_name[name].itinerary) or (kind == "Queue Time" and station.rule.is_pooled):
        return None
    is_delay = kind == "Utilization" and station.servers == float("inf")
    return (f"classes.{name}." if name else "") + f"stations.{place}.{'mean' if is_delay else _AT_A_STATION[kind]}"
