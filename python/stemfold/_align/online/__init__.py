"""Following a score while it is played, from what has been heard so far."""

from stemfold._align.online.follower import FOLLOWERS, Follower, Position, follow_score

__all__ = ["FOLLOWERS", "Follower", "Position", "follow_score"]
