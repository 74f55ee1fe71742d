"""A cut family of the user's, from two functions."""

from bnc.plugins import CutFamily


def family(separate=lambda layout, point: (), initial=lambda layout: ()):
    class Mine(CutFamily):
        name = "mine"

        def __init__(self, layout):
            self.layout = layout

        def initial(self):
            return initial(self.layout)

        def separate(self, point):
            return separate(self.layout, point)

    return Mine
