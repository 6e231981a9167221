"""Who plays what: pitch salience, the players' lines through it, and what those show of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stemfold._arrays import Booleans, Floats, Integers
from stemfold._factor.model import Group, Model
from stemfold._factor.sinusoids import Partials, falling
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, Stamped, constant
from stemfold._pitch.blind.lines import Line, SourceProfile
from stemfold._pitch.blind.paths import UNEXPLAINED, decode
from stemfold._pitch.blind.peaks import Peaks, nearness
from stemfold._recording import Recording
from stemfold._signal.peaks import running_mean, summits
from stemfold._signal.stft import Grid

WINDOW_SECONDS = 0.0929
STEPS = 3
"""Pitches in a semitone."""
PARTIALS = 20
ROLLOFF = 0.8
SPARE_CANDIDATES = 4
# In nats a frame: for a rest, and for a note half an octave from the player's register.
REST_COST, REGISTER_COST = 0.03, 0.03
# What a learned timbre keeps of the plain one, and a peak of its worth in the wrong direction.
GENERIC, PAN_FLOOR = 0.3, 0.15
# A player with this share of the peaks left over plays chords: further notes that gain this much.
CHORD_SHARE, CHORD_GAIN, CHORD_NOTES = 0.007, 0.1, 4


class Salience:
    """The pitches that may sound in each frame, whoever plays them."""

    def __init__(self, recording: Recording, players: Sequence[SourceProfile]) -> None:
        self.peaks = Peaks.find(
            recording, Grid.from_seconds(recording.sample_rate, WINDOW_SECONDS, overlap=2)
        )
        self.times = np.arange(len(self.peaks.relief)) * self.peaks.grid.hop_seconds
        ranges = np.array([player.compass for player in players])
        self.pitches = np.arange(ranges.min() * STEPS - 1, ranges.max() * STEPS + 2) / STEPS
        partials, bins = Partials.of(self.pitches, PARTIALS), self.peaks.relief.shape[1]
        self._frequencies = partials.hertz[:, 0]
        self._stamps = partials.stamps(self.peaks.grid, reach=8, smear_cents=100 / STEPS, bins=bins)
        self._plain = np.tile(falling(PARTIALS) ** ROLLOFF, (len(self.pitches), 1))

        templates = self._templates(self._plain)
        activations = Parameter(np.outer(templates.sum(axis=1), np.ones(len(self.times))))
        self._fit([Group("", constant(templates[:, None]), activations)], iterations=15)
        salience = summits(running_mean(running_mean(activations.value, 1).T, 1))
        self._rows = np.argsort(-salience, axis=1)[:, : len(players) + SPARE_CANDIDATES]
        self._strengths = np.take_along_axis(salience, self._rows, axis=1)
        self.candidates = np.pad(self.pitches[self._rows], [(0, 0), (0, 1)], constant_values=np.nan)
        """(frames, candidates), strongest first, and last a rest, which is NaN."""

    def profiles(self, players: Sequence[SourceProfile]) -> list[SourceProfile]:
        """Learn the players' pans, registers and timbres. They go from high to low.

        One start trusts the pan histogram, and one the order of the voices alone.
        """
        starts = [list(players)]
        if self.peaks.pans.shape[-1] > 1:
            pans = sorted(self.peaks.directions(len(players)), key=self._height, reverse=True)
            starts.append([replace(p, gains=g) for p, g in zip(players, pans, strict=True)])
        runs = [self._learn(start, self.follow(start)[0]) for start in starts]
        results = [self.follow(run) for run in runs]
        best = np.argmax([likelihood for _, likelihood in results])
        lines = results[best][0]
        known = self._learn(runs[best], lines)
        shares = self._leftovers(known, lines)
        chords = shares > max(CHORD_SHARE, 0.7 * shares.max())
        return [replace(p, plays_chords=bool(c)) for p, c in zip(known, chords, strict=True)]

    def follow(self, players: Sequence[SourceProfile]) -> tuple[Integers, float]:
        """Each player's candidate in each frame, and the log-likelihood of them all."""
        spectra = np.stack([self.spectra(player) for player in players])
        priors = np.stack([self.priors(player) for player in players])
        return decode(self.candidates, self.peaks.heights, spectra, priors)

    def lines(self, players: Sequence[SourceProfile], times: Floats) -> list[Line]:
        """What each player plays at these times, counted from the start of the recording."""
        chosen, _ = self.follow(players)
        frames = np.arange(len(self.times))
        nearest = np.rint(times / self.peaks.grid.hop_seconds).astype(int).clip(max=frames[-1])
        chords = np.where(self._chords(players, chosen), self.candidates, np.nan)
        return [
            Line(player, np.vstack([self.candidates[frames, line], further.T])[:, nearest])
            for player, line, further in zip(players, chosen, chords, strict=True)
        ]

    def _chords(self, players: Sequence[SourceProfile], lines: Integers) -> Booleans:
        """(players, frames, candidates): further notes of those who play chords, added one by one
        for as long as they make the frame's peaks much likelier."""
        frames = np.arange(lines.shape[1])
        chords = np.zeros((*lines.shape, self.candidates.shape[1]), bool)
        if not any(player.plays_chords for player in players):
            return chords
        spectra = np.stack([self.spectra(player) for player in players])
        priors = np.stack([self.priors(replace(player, register=None)) for player in players])
        priors[[not player.plays_chords for player in players]] = -np.inf
        explained = spectra[np.arange(len(players))[:, None], frames, lines].sum(axis=0)
        for _ in range(CHORD_NOTES):
            ratios = spectra / (explained[:, None] + UNEXPLAINED * len(players))
            gains = np.einsum("stkm,tm->stk", np.log1p(ratios), self.peaks.heights)
            scores = np.where(chords.any(axis=0), -np.inf, gains + priors)
            best = scores.swapaxes(0, 1).reshape(len(frames), -1).argmax(axis=1)
            player, candidate = np.unravel_index(best, (len(players), priors.shape[2]))
            taken = scores[player, frames, candidate] > CHORD_GAIN
            chords[player[taken], frames[taken], candidate[taken]] = True
            explained += spectra[player, frames, candidate] * taken[:, None]
        return chords

    def _leftovers(self, players: Sequence[SourceProfile], lines: Integers) -> Floats:
        """(players,): the share of the peaks that no line explains, and that a further note in
        this player's range and direction would. A tie goes to the lower player."""
        frames = np.arange(lines.shape[1])
        on_lines = self.spectra(SourceProfile())[frames, lines].max(axis=0) > UNEXPLAINED
        left = self.peaks.heights * ~on_lines
        claims = np.stack(
            [
                np.einsum("tkm,tm->tk", np.tanh(30 * self.spectra(bare)), left)
                * np.exp(self.priors(bare))
                for bare in (SourceProfile(player.lowest_note, player.gains) for player in players)
            ]
        ).max(axis=2)
        # Drum strokes and the tails of notes are over too soon to count.
        claims = np.min([np.roll(claims, lag, axis=1) for lag in range(3)], axis=0)
        owners = len(players) - 1 - claims[::-1].argmax(axis=0)
        shares = np.bincount(owners, claims.max(axis=0), len(players))
        return shares / (self.peaks.heights.sum() + 1e-9)

    def spectra(self, player: SourceProfile) -> Floats:
        """(frames, candidates, peaks): how much of each peak the player would explain."""
        templates = self._templates(self._plain)
        if player.timbre is not None:
            templates = GENERIC * templates + (1 - GENERIC) * self._templates(player.timbre)
        spectra = templates[self._rows[:, :, None], self.peaks.bins[:, None]]
        if player.gains is not None:
            spectra *= (
                PAN_FLOOR + (1 - PAN_FLOOR) * nearness(self.peaks.pans, player.gains)[:, None]
            )
        return np.pad(spectra, [(0, 0), (0, 1), (0, 0)])

    def priors(self, player: SourceProfile) -> Floats:
        """(frames, candidates): the logarithm of how likely the player is to play each."""
        lowest, highest = player.compass
        costs = 1e3 * ((self.candidates < lowest - 0.7) | (self.candidates > highest + 0.7))
        if player.register is not None:
            costs += REGISTER_COST * np.square((self.candidates - player.register) / 6)
        # Where nothing sounds, the candidates are arbitrary.
        costs[:, :-1] += 1e3 * (self._strengths <= 1e-4 * self._strengths.max())
        costs[:, -1] = REST_COST
        return -costs.astype(np.float32)

    def _learn(self, players: Sequence[SourceProfile], lines: Integers) -> list[SourceProfile]:
        """Fit an excitation and a filter to each line."""
        frames = np.arange(lines.shape[1])
        bands = np.rint(3 * np.log2(self._frequencies / self._frequencies.min())).astype(int)
        groups, timbres = [], []
        for line in lines:
            plays = line < self._rows.shape[1]
            start = np.zeros((len(self.pitches), len(frames)), np.float32)
            for step in (-1, 0, 1):
                rows = (self._rows[plays, line[plays]] + step).clip(0, len(start) - 1)
                start[rows, plays] = 1 / (1 + step**2)
            excitation = Parameter(self._plain[:1, None], hold=1)
            resonance = Parameter(np.ones(bands.max() + 1), hold=1, rate=0.7)
            timbres.append(excitation * resonance.take(bands[:, None]))
            groups.append(Group("", Stamped(timbres[-1], self._stamps), Parameter(start)))
        self._fit(groups, iterations=6)

        explained = np.stack(
            [
                self.spectra(player)[frames, line]
                for player, line in zip(players, lines, strict=True)
            ]
        )
        shares = explained / (explained.sum(axis=0) + 1e-3)
        learned = []
        for player, line, timbre, share in zip(players, lines, timbres, shares, strict=True):
            notes = self.candidates[frames, line]
            register = float(np.nanmedian(notes)) if np.isfinite(notes).any() else None
            gains = self.peaks.direction(share**2)
            learned.append(SourceProfile(player.lowest_note, gains, register, timbre.value[:, 0]))
        return learned

    def _height(self, gains: Floats) -> float:
        """The mean pitch of what comes from one direction."""
        plain = self.spectra(SourceProfile())[:, :-1] * self.peaks.heights[:, None]
        near = (plain * nearness(self.peaks.pans, gains)[:, None]).sum(-1) / (plain.sum(-1) + 1e-12)
        weights = (near * self._strengths) ** 2
        return float((weights * self.candidates[:, :-1]).sum() / (weights.sum() + 1e-30))

    def _templates(self, timbre: Floats) -> Floats:
        templates = Stamped(constant(timbre[:, None]), self._stamps).value[:, 0]
        return templates / (templates.sum(axis=1, keepdims=True) + 1e-20)

    def _fit(self, groups: list[Group], *, iterations: int) -> None:
        frames, bins = self.peaks.relief.shape
        flat = constant(np.full((1, 1, bins), 1 / bins))
        model = Model([*groups, Group("", flat, Parameter(np.ones((1, frames))))])
        fit(model, self.peaks.relief.T[None], iterations=iterations)
