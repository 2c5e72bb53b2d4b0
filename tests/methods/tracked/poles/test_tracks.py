import numpy as np

from pmor_dist.methods.tracked.poles.modes import Modes
from pmor_dist.methods.tracked.poles.tracks import Tracker
from pmor_dist.numerics.band import Band


def labels_of(frequencies, shapes=None):
    """The tracks' numbers for the modes at these frequencies, at points spread over one parameter."""
    modes = []
    for index, own in enumerate(frequencies):
        k = len(own)
        vectors = np.zeros((k, 0)) if shapes is None else np.eye(4)[shapes[index]]
        modes.append(
            Modes(1j * np.array(own) - 0.01, np.ones((k, 1, 1)), np.zeros(k), np.ones(k), vectors, vectors[:, :1])
        )
    tracks = Tracker(Band(0, 1), 1)
    tracks.extend(np.linspace(-1, 1, len(modes))[:, None], modes)
    tracks.revise()
    return [labels.tolist() for labels in tracks.labels]


def test_shapes_carry_tracks_through_a_crossing():
    assert labels_of([[0.4, 0.5], [0.45, 0.55]], shapes=[[0, 1], [1, 0]]) == [[0, 1], [1, 0]]


def test_without_shapes_their_course_does():
    assert labels_of([sorted([0.2 + 0.11 * k, 0.5]) for k in range(6)]) == [[0, 1]] * 3 + [[1, 0]] * 3


def test_a_pair_above_the_cost_limit_stays_unmatched():
    assert labels_of([[0.1, 0.5], [0.5, 0.95]], shapes=[[0, 1], [1, 2]]) == [[0, 1], [1, 2]]
