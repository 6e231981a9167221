from stemfold._arrays import Floats, Integers

def viterbi(scores: Floats, moves: Floats) -> Integers:
    """The best state in each frame. The scores are overwritten; see viterbi.hpp."""
