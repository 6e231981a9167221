from stemfold._arrays import Complexes, Floats, Integers

def solve(
    starts: Integers, shapes: Floats, links: Complexes, x: Complexes, precisions: Floats
) -> Complexes: ...
