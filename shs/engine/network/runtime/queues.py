"""What waits for attention: sets of bits for stale cells and for events that may be ready, and a tree of due times."""

from typing import Any

import numpy as np

from shs.engine.runtime.intrinsics import Array, Hook, Path, called, choose, lowest_bit, rarely, to_bits, unrolled

NEVER = 2**63 - 1  # the key of a leaf that is not in the tree
_FEW_GROUPS = 4  # words of a summary that are searched without a branch
_LOW_LEVELS = 4  # few new keys get further up the tree


def _bit(position: int) -> Any:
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


def forget_word(bits: Array, word: int) -> None:
    """If it has no members left."""
    bits.summary[word >> 6] ^= choose(bits.words[word] == 0, _bit(word), 0)


def exclude(bits: Array, member: int) -> None:
    """It must be in the set."""
    bits.words[member >> 6] ^= _bit(member)
    forget_word(bits, member >> 6)


def first_word(bits: Array) -> int:
    """Of a set that is not empty."""
    group = 0
    if len(bits.summary) > _FEW_GROUPS:
        while bits.summary[group] == 0:
            group += 1
    else:
        for k in unrolled(len(bits.summary) - 1):
            group += (group == k) & (bits.summary[k] == 0)
    return 64 * group + lowest_bit(bits.summary[group])


def first_member(bits: Array) -> int:
    word = first_word(bits)
    return 64 * word + lowest_bit(bits.words[word])


def bits_at(s: Path, at: int) -> Any:
    """A word of bits takes two places of `code`."""
    return np.int64(s.code[at]) | np.int64(s.code[at + 1]) << 32


def after_list(s: Path, at: int) -> int:
    """A list in `code` is its length, and then one or more rows. Each has a word of a set, and some of its bits."""
    return at + s.code[at]


def _for_rows(s: Path, at: int, width: int, function: Hook) -> None:
    function(s, int(s.code[at + 1]), at + 2)
    row = at + 1 + width
    while rarely(row < after_list(s, at)):
        function(s, int(s.code[row]), row + 1)
        row += width


def _offer(s: Path, word: int, at: int) -> None:
    include_word(s.ready, word, bits_at(s, at) & s.allowed[word])


def _admit(s: Path, word: int, at: int) -> None:
    allowed, barred = bits_at(s, at), bits_at(s, at + 2)
    include_word(s.ready, word, allowed)
    s.allowed[word] = (s.allowed[word] | allowed | barred) ^ barred


def _spoil(s: Path, word: int, at: int) -> None:
    include_word(s.stale, word, (bits_at(s, at) & s.listening[word, 0]) | (bits_at(s, at + 2) & s.listening[word, 1]))


def _retune(s: Path, word: int, at: int) -> None:
    include_word(s.stale, word, bits_at(s, at))
    for port in range(2):
        s.listening[word, port] = (s.listening[word, port] | bits_at(s, at + 2)) ^ bits_at(s, at + 4 + 2 * port)


def offer_events(s: Path, at: int) -> None:
    """The listed events may be ready, unless a mode bars them."""
    _for_rows(s, at, 3, _offer)


def tell_readers(s: Path, at: int) -> None:
    """A cell has two ports for what it reads, and in some modes it ignores one or both. A row has bits for each."""
    _for_rows(s, at, 5, _spoil)


def enter_mode(s: Path, at: int) -> None:
    """A row has the cells that become stale, all that the mode governs, and for each port those that now ignore it.

    A list of events follows: those that the new mode allows, which may be ready, and those that it bars.
    """
    _for_rows(s, at, 9, _retune)
    _for_rows(s, after_list(s, at), 5, _admit)


def _climb(s: Path, node: int, key: int, levels: int) -> tuple[int, bool]:
    """Each node of the tree holds the lesser key of its two children. Gives the last key, and whether that is new."""
    is_new = False
    for _ in unrolled(levels):
        key = min(key, s.tree[node ^ 1])
        node >>= 1
        is_new, s.tree[node] = s.tree[node] != key, key
    return key, is_new


@called
def _climb_on(s: Path, node: int, key: int) -> None:
    _climb(s, node, key, s.depth - _LOW_LEVELS)


def _set_key(s: Path, leaf: int, key: int) -> None:
    node = s.leaves + leaf
    s.tree[node] = key
    if s.depth < 2 * _LOW_LEVELS:
        _climb(s, node, key, s.depth)
    else:
        least, is_new = _climb(s, node, key, _LOW_LEVELS)
        if is_new:
            _climb_on(s, node >> _LOW_LEVELS, least)


def last_key(s: Path, time: float) -> int:
    """No leaf that is scheduled for this time or earlier has a greater key."""
    return to_bits(time) | (s.leaves - 1)


def schedule(s: Path, leaf: int, time: float) -> None:
    """A key is the time, with the leaf in place of its last bits."""
    _set_key(s, leaf, last_key(s, abs(time)) - (s.leaves - 1) + leaf)


def unschedule(s: Path, leaf: int) -> None:
    if s.tree[s.leaves + leaf] != NEVER:
        _set_key(s, leaf, NEVER)


def take_first(s: Path) -> int:
    """The leaf with the least key, which leaves the tree."""
    leaf = s.tree[1] & (s.leaves - 1)
    s.tree[s.leaves + leaf] = NEVER
    _climb(s, s.leaves + leaf, NEVER, s.depth)
    return leaf
