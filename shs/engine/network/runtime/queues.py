"""What waits for attention: sets of bits for stale cells and for events that may be ready, and a tree of due times."""

import numpy as np

from shs.engine.runtime.intrinsics import Array, Path, choose, lowest_bit, rarely, to_bits, unrolled

NEVER = 2**63 - 1  # the key of a leaf that is not in the tree


def _bit(position: int) -> int:
    return np.int64(1) << (position & 63)


def include_word(bits: Array, word: int, members: int) -> None:
    """A set has a bit for each member, and in its summary a bit for each word that has one."""
    bits.words[word] |= members
    bits.summary[word >> 6] |= choose(members != 0, _bit(word), 0)


def include(bits: Array, member: int) -> None:
    include_word(bits, member >> 6, _bit(member))


def include_all(bits: Array, count: int) -> None:
    for member in range(count):
        include(bits, member)


def exclude(bits: Array, member: int) -> None:
    """It must be in the set."""
    word = member >> 6
    rest = bits.words[word] ^ _bit(member)
    bits.words[word] = rest
    bits.summary[word >> 6] ^= choose(rest == 0, _bit(word), 0)


def first_member(bits: Array) -> int:
    """Of a set that is not empty."""
    group = 0
    if len(bits.summary) > 1:
        while bits.summary[group] == 0:
            group += 1
    word = 64 * group + lowest_bit(bits.summary[group])
    return 64 * word + lowest_bit(bits.words[word])


def after_list(s: Path, at: int) -> int:
    """A list of members in `code` is its length, and then one or more pairs of a word and its bits."""
    return at + s.code[at]


def _include_pair(s: Path, bits: Array, at: int, only_awake: bool) -> None:
    word = s.code[at]
    include_word(bits, word, s.code[at + 1] & s.awake[word] if only_awake else s.code[at + 1])


def _include_pairs(s: Path, bits: Array, at: int, only_awake: bool) -> None:
    _include_pair(s, bits, at + 1, only_awake)
    place = at + 3
    while rarely(place < after_list(s, at)):
        _include_pair(s, bits, place, only_awake)
        place += 2


def include_list(s: Path, bits: Array, at: int) -> None:
    _include_pairs(s, bits, at, False)


def tell_readers(s: Path, at: int) -> None:
    """The listed cells become stale, but for those that read nothing in their present mode."""
    _include_pairs(s, s.stale, at, True)


def set_awake(s: Path, cell: int, is_awake: bool) -> None:
    s.awake[cell >> 6] = (s.awake[cell >> 6] | _bit(cell)) ^ choose(is_awake, 0, _bit(cell))


def _set_key(s: Path, leaf: int, key: int) -> None:
    """Each node of the tree holds the lesser key of its two children."""
    node = s.leaves + leaf
    s.tree[node] = key
    for _ in unrolled(s.depth):
        key = min(key, s.tree[node ^ 1])
        node >>= 1
        s.tree[node] = key


def last_key(s: Path, time: float) -> int:
    """No leaf that is scheduled for this time or earlier has a greater key."""
    return to_bits(time) | (s.leaves - 1)


def schedule(s: Path, leaf: int, time: float) -> None:
    """A key is the time, with the leaf in place of its last bits."""
    _set_key(s, leaf, last_key(s, abs(time)) - (s.leaves - 1) + leaf)


def unschedule(s: Path, leaf: int) -> None:
    if s.tree[s.leaves + leaf] != NEVER:
        _set_key(s, leaf, NEVER)


def first_leaf(s: Path) -> int:
    return s.tree[1] & (s.leaves - 1)


def second_key(s: Path, first: int) -> int:
    node, key = s.leaves + first, NEVER
    for _ in unrolled(s.depth):
        key = min(key, s.tree[node ^ 1])
        node >>= 1
    return key
