"""Addressed randomness: every draw is a pure function of the seed, the sample and a counter.

Each sample has its own SplitMix64 generator (Steele, Lea and Flood, 2014): a 64-bit start and an odd 64-bit
increment. Word `n` of its stream is `mix(start + n * increment)`, for any `n`, positive or negative, so nothing
is stored and the past can be read in any order.

Beside its event, each step has a word of its own, which is addressed in the same way. That gives the step's *mark*,
by which a rate depends on the state, and any queues that the event picks at random.
"""

import hashlib
import secrets
from typing import Any

import numpy as np

from eventkit.errors import whole
from eventkit.support.arrays import Floats, Words

GOLDEN = 0x9E3779B97F4A7C15

MARK_WORDS = 0x5851F42D4C957F2D
"""Step `s` has word `MARK_WORDS + s`, far from those that choose events."""
MEMBER_WORDS = 0x2545F4914F6CDD1D
"""The first of the words that choose among a step's events of equal rate, where they are very many."""
MOST_CHOICES = 2**31
"""A word chooses among fewer things than this; or else among `FINE_MARKS`, by its leading bits."""
FINE_MARKS = 2**62

BACKWARD, PILOT, FORWARD = range(3)
"""Streams, independent of each other for one seed. Those below belong to one analysis each.

A pilot that has a fixed seed uses only `PILOT` and the streams named after it, and no observation uses those.
"""
SENSITIVITY, CENTRING, OPTIMIZE = range(3, 6)
MIXING, MIXING_TIMES, SIMULATE = range(10, 13)
LEVELS, EFFORT, RARE, WARM_UP = range(14, 18)
RESTART, COMPARE = range(20, 22)
STARTS, LEAD, PILOT_STARTS, PILOT_PAIRS = range(30, 34)
FOLLOWED_STEPS, FOLLOWED_TIMES, FOLLOWED_PICKS = range(40, 43)
CONFIRMATIONS = 50
LOOK_BITS = 0x6A09E667F3BCC908
"""A run's key is scrambled with these, for the random times at which it is looked at."""
COUNT_BITS = 0x3C6EF372FE94F82B
"""Or with these, for the number of its steps in each part of a timetable."""
_FRACTION_BITS = 53


def mix(z: Any) -> Any:
    """SplitMix64's output function, which scrambles a word.

    Parameters
    ----------
    z
        Unsigned 64-bit values.

    Returns
    -------
    ndarray
        The scrambled values, of the same shape.
    """
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return z ^ (z >> 31)


def salt(name: str) -> int:
    """The word that stands for a name in the address of a draw. It is the same in every process.

    Parameters
    ----------
    name
        That of a source of randomness.

    Returns
    -------
    int
        An unsigned 64-bit word.
    """
    return int.from_bytes(hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest(), "little")


def resolve_seed(seed: int | None) -> int:
    """`seed`, or a fresh one that is small enough to survive JSON."""
    return secrets.randbits(48) if seed is None else whole("the seed", seed)


def keys(seed: int, first: int, count: int, stream: int = BACKWARD) -> Words:
    """A row of start and increment for each of the samples `first` to `first + count - 1`."""
    roots = np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(2, np.uint64)
    index = np.arange(first, first + count, dtype=np.uint64) * np.uint64(GOLDEN)
    found = np.empty((count, 2), np.uint64)
    found[:, 0] = mix(index + roots[0])
    increment = mix(index + roots[1]) | 1
    # An increment with long runs of equal bits mixes poorly; the paper's remedy is to flip every other bit.
    increment[np.bitwise_count(increment ^ (increment >> 1)) < 24] ^= np.uint64(0xAAAAAAAAAAAAAAAA)
    found[:, 1] = increment
    return found


def words(keys: Words, counters: Any) -> Words:
    """Random words, addressed by key and by counter.

    Parameters
    ----------
    keys
        The keys of streams, along all but the last axis.
    counters
        Which word of each stream. They broadcast with `keys[..., 0]`.

    Returns
    -------
    ndarray
        Unsigned 64-bit words.
    """
    return mix(keys[..., 0] + keys[..., 1] * np.asarray(counters, np.int64).view(np.uint64))


def uniforms(keys: Words, bits: int, counters: Any) -> Floats:
    """A number from 0 to 1 for each key, on the stream that comes of scrambling it with `bits`."""
    start = mix(keys[:, 0] ^ np.uint64(bits))
    word = mix(start + keys[:, 1] * np.asarray(counters, np.int64).view(np.uint64))
    return (word >> np.uint64(64 - _FRACTION_BITS)).view(np.int64) / 2**_FRACTION_BITS


def mark(word: int, marks: int) -> int:
    """The whole number below `marks` that `word` chooses."""
    return word * marks >> 64


def choice(word: int, attempt: int, size: int) -> int:
    """A further whole number below `size`, for each attempt from 1 on, independent of the word's mark."""
    return mark(int(mix(np.array([(word + attempt * GOLDEN) % 2**64], np.uint64))[0]), size)
