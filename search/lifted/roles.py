"""What is known of each link at each stage of a lifted state."""

from typing import NamedTuple

from gmpy2 import mpq

# A link's role in one stage. All but LOOSE and DEAD obey Ohm's law there.
UNDECIDED = 0  # live; whether it fails now is open
HOLDS = 1
FORWARD = 2  # fails, with its flow above capacity
BACKWARD = 3
LOOSE = 4  # perhaps live; within capacity either way
DEAD = 5


class Block(NamedTuple):
    """One stage: a role for each link, and a bound on the size of any flow, if one is known."""

    roles: bytes
    flow_limit: mpq | None

    def deciding(self, link: int, role: int) -> "Block":
        return Block(self.roles[:link] + bytes([role]) + self.roles[link + 1 :], self.flow_limit)
