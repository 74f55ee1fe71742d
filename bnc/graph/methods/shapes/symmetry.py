"""Of the labellings that a shape's automorphisms map onto each other, one is enough."""

from __future__ import annotations

from bnc.graph.methods.shapes.parameters import LABELLING
from bnc.kernels.arrays import Ints
from bnc.kernels.bits import count_bits
from bnc.kernels.jit import compiled


@compiled
def find_orbits(neighbours: Ints, orbits: Ints, images: Ints) -> None:
    """For each place, the later ones to which it can be mapped while the earlier ones stay.

    The least labelling of a class, in lexical order, has a smaller node there than at those.
    """
    for place in range(len(neighbours)):
        orbits[place] = 0
        for image in range(place + 1, len(neighbours)):
            for earlier in range(place):
                images[earlier] = earlier
            if _fits(neighbours, images, place, image):
                images[place] = image
                orbits[place] |= int(_extends(neighbours, images, place + 1)) << image


@compiled
def _extends(neighbours: Ints, images: Ints, first: int) -> bool:
    size, place, image = len(neighbours), first, 0
    for _ in range(LABELLING.symmetry_steps):
        if image == size:
            place -= 1
            if place < first:
                break
            image = images[place] + 1
        elif place == size:
            return True
        elif _fits(neighbours, images, place, image):
            images[place], place, image = image, place + 1, 0
        else:
            image += 1
    return False


@compiled(inline=True)
def _fits(neighbours: Ints, images: Ints, place: int, image: int) -> bool:
    if count_bits(neighbours[place]) != count_bits(neighbours[image]):
        return False
    for earlier in range(place):
        is_adjacent = neighbours[image] >> images[earlier] & 1
        if images[earlier] == image or is_adjacent != neighbours[place] >> earlier & 1:
            return False
    return True
