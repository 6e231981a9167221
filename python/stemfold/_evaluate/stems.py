"""Evaluating named stems, from folders or from memory."""

import os
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError, warn
from stemfold._evaluate.metrics import bss_eval
from stemfold._io import read_audio
from stemfold._io.folders import recordings_in

StemSource = str | os.PathLike[str] | Mapping[str, ArrayLike]

_MIXTURE_NAMES = {"mix", "mixture"}


@dataclass(frozen=True)
class Quality:
    """One stem's ratios in decibels, as `evaluate` returns them. Higher is better.

    Attributes:
        sdr: Signal to distortion, as in BSS Eval.
        sir: Signal to interference from the other sources.
        sar: Signal to artefacts.
        si_sdr: Scale-invariant signal to distortion.
        silent: "reference", "estimate" or "both" if that had no sound. The ratios are then None.
    """

    sdr: float | None = None
    sir: float | None = None
    sar: float | None = None
    si_sdr: float | None = None
    silent: Literal["reference", "estimate", "both"] | None = None


class _Entry(NamedTuple):
    name: str
    label: str
    """What messages call it."""
    content: Path | ArrayLike


class _Sound(NamedTuple):
    label: str
    samples: Floats
    sample_rate: int | None


def evaluate(references: StemSource, estimates: StemSource) -> dict[str, Quality]:
    """Measure separated stems against the true ones: SDR, SIR, SAR and SI-SDR for each name.

    Each argument is a folder of audio files, or a mapping from names to samples of shape (length,)
    or (length, channels). Stems pair by name, whatever their case or format, and must agree in
    length, channels and sample rate. A name on one side only is left out with a warning.

    >>> violin, cello = np.random.default_rng(0).normal(size=(2, 200_000))
    >>> found = {"violin": violin + 0.1 * cello, "cello": cello}
    >>> round(evaluate({"violin": violin, "cello": cello}, found)["violin"].sdr)
    20
    """
    true, found = _entries(references, "reference"), _entries(estimates, "estimate")
    keys = [key for key in true if key in found]
    if not keys:
        raise InputError(
            "No estimate has the name of a reference. Give each pair the same name.\n"
            f"The references are: {_names(true.values())}.\n"
            f"The estimates are: {_names(found.values())}."
        )
    if lone := [entry for key, entry in true.items() if key not in found]:
        warn(f"Left out, since no estimate has the same name: {_names(lone)}.")
    if lone := [entry for key, entry in found.items() if key not in true]:
        warn(f"Left out, since no reference has the same name: {_names(lone)}.")

    samples = _stack([_load(side[key]) for side in (true, found) for key in keys])
    samples = samples.reshape(2, len(keys), *samples.shape[1:])
    ratios = np.transpose(bss_eval(*samples)).tolist()
    sounding = np.transpose(samples.any(axis=(2, 3))).tolist()
    return {true[key].name: _quality(ratios[row], *sounding[row]) for row, key in enumerate(keys)}


def _quality(ratios: list[float], reference_sounds: bool, estimate_sounds: bool) -> Quality:
    if not reference_sounds:
        return Quality(silent="reference" if estimate_sounds else "both")
    if not estimate_sounds:
        return Quality(silent="estimate")
    sdr, sir, sar, si_sdr = ratios
    return Quality(sdr, sir, sar, si_sdr)


def _names(entries: Iterable[_Entry]) -> str:
    return ", ".join(entry.name for entry in entries)


def _entries(source: StemSource, role: str) -> dict[str, _Entry]:
    """One side's stems, under the keys that they pair by."""
    if isinstance(source, Mapping):
        listed = [_Entry(name, f"the {role} {name!r}", value) for name, value in source.items()]
    elif isinstance(source, str | os.PathLike):
        listed = [_Entry(path.stem, str(path), path) for path in _audio_files(Path(source))]
    else:
        raise InputError(
            f"The {role}s must be a folder, or a mapping from names to samples, "
            f"not {type(source).__name__}."
        )
    entries: dict[str, _Entry] = {}
    for entry in listed:
        key = unicodedata.normalize("NFC", entry.name.casefold())
        if key in _MIXTURE_NAMES:
            warn(f"Left out as the mixture: {entry.label}.")
        elif entries.setdefault(key, entry) is not entry:
            raise InputError(
                f"Two {role}s have the same name: {entries[key].label} and {entry.label}. "
                "Keep one of them."
            )
    if not entries:
        raise InputError(f"There are no stems among the {role}s. Give one for each part.")
    return entries


def _audio_files(folder: Path) -> list[Path]:
    try:
        files = recordings_in(folder)
    except OSError as error:
        raise InputError(
            f"Cannot list {folder}: {error.strerror}. Name a folder with a file for each stem."
        ) from error
    if not files:
        inner = next((f", such as {p}" for p in sorted(folder.glob("[!.]*")) if p.is_dir()), "")
        raise InputError(f"{folder} has no audio files. Name the folder of the stems{inner}.")
    return files


def _load(entry: _Entry) -> _Sound:
    if isinstance(entry.content, Path):
        recording = read_audio(entry.content)
        return _Sound(entry.label, recording.samples, recording.sample_rate)
    samples = np.asarray(entry.content)
    if samples.dtype.kind not in "fi" or not np.isfinite(samples).all():
        raise InputError(f"The samples of {entry.label} must be finite floats or signed integers.")
    if samples.ndim not in (1, 2) or not 0 < samples.size <= len(samples) ** 2:
        raise InputError(
            f"The samples of {entry.label} have shape {samples.shape}, but must be (length,) or "
            "(length, channels)."
        )
    return _Sound(entry.label, np.atleast_2d(samples.T), None)


def _stack(sounds: list[_Sound]) -> Floats:
    """Refuse to resample, mix down or pad, since each would change what is measured."""
    files = [sound for sound in sounds if sound.sample_rate]
    for sound in files:
        if sound.sample_rate != files[0].sample_rate:
            raise InputError(
                f"The sample rates differ: {files[0].label} has {files[0].sample_rate} Hz, and "
                f"{sound.label} has {sound.sample_rate} Hz. Resample all stems to one rate."
            )
    first = sounds[0]
    for sound in sounds:
        (channels, length), (its_channels, its_length) = first.samples.shape, sound.samples.shape
        if its_channels != channels:
            raise InputError(
                f"The numbers of channels differ: {first.label} has {channels}, and "
                f"{sound.label} has {its_channels}. Mix all stems down to mono."
            )
        if its_length != length:
            raise InputError(
                f"The lengths differ: {first.label} has {length} samples, and {sound.label} has "
                f"{its_length}. Cut or pad all stems to one length, keeping their starts together."
            )
    return np.stack([sound.samples for sound in sounds])
