"""Random music on made-up players in made-up rooms, on which all of stemfold's networks train.

`harmony` and `keyboards` compose. `players`, `voices`, `pianos` and `drums` make the sound, and
`rooms` records it. `ensembles` puts them together, and `scores` writes down what was played.
"""

import numpy as np

Random = np.random.Generator
