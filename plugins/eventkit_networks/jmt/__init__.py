"""Models that were saved by JSIM, the simulator of the Java Modelling Tools (Bertoli, Casale and Serazzi, 2009).

Each strategy means what JMT's engine does with it.

| file | job |
| --- | --- |
| `elements.py` | Parses the XML safely. |
| `parameters.py`, `nodes.py`, `regions.py`, `archive.py` | Hold what the file says, and refuse what is unknown. |
| `times.py`, `loads.py`, `moves.py`, `pieces.py`, `stations.py`, `pools.py` | Say what each part means in a network. |
| `visits.py` | Finds the nodes that each class comes to. Only there can a strategy matter. |
| `starts.py` | Says where jobs start, and where rounds are counted. |
| `places.py`, `tables.py` | Fold the nodes that take no time into the routing, and make the network's tables. |
| `measures.py` | Finds the key of each measure that the file asks for. |
| `reading.py`, `text.py` | Give the network, and its TOML. |
"""
