"""The two layers of a non-negative autoencoder, with its cost and gradients.

    code = relu(Σ_τ encoder[k,τ,f] · V[f,t−τ] + bias) · dropout
    V̂    = relu(Σ_τ decoder[k,τ,f] · code[k,t−τ] + bias)

The decoder is the engine's model, so the engine gives the gradients of its weights and the code.
"""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, Model
from stemfold._factor.objective import Objective
from stemfold._factor.terms import Parameter, constant
from stemfold._native.engine import Factor

# A rectified model is often exactly zero, where the divergence's gradient has no bound, and one
# such step would stall RMSProp for hundreds more. So both sides get this fraction of V's mean.
RELATIVE_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class CodeRules:
    """What is asked of the code. `allowed` (rank, frames) is 1 where a score lets it sound."""

    allowed: Floats
    dropout: bool
    outside_penalty: float
    sparsity: float


class Network:
    """An autoencoder on one spectrogram. Weights are (rank, lags, bins), and may be changed."""

    def __init__(
        self,
        data: Floats,
        encoder: Floats,
        decoder: Floats,
        rules: CodeRules,
        *,
        beta: float,
        biases: bool,
    ) -> None:
        self.data, self.rules = data, rules
        dtype, (bins, frames), rank = data.dtype, data.shape, len(decoder)
        self.weights = {"encoder": encoder.astype(dtype), "decoder": decoder.astype(dtype)}
        if biases:
            self.weights["encoder_bias"] = np.zeros((rank, 1), dtype)
            self.weights["decoder_bias"] = np.zeros((1, 1, bins), dtype)
        self._floor = RELATIVE_FLOOR * (float(data.mean(dtype=np.float64)) or 1.0)
        self._code = Parameter(np.zeros((rank, frames)), dtype=dtype)
        self._decoder = Parameter(decoder, dtype=dtype)
        self._offset = Parameter(np.zeros((1, 1, bins)), dtype=dtype)
        always = constant(np.ones((1, frames)), dtype)
        groups = Group("code", self._decoder, self._code), Group("bias", self._offset, always)
        self._objective = Objective(Model(groups), data[None] + self._floor, beta=beta, signed=True)

    def encode(self) -> Floats:
        """The code (rank, frames), before any dropout."""
        rank, lags, bins = self.weights["encoder"].shape
        frames = self.data.shape[1]
        responses = (self.weights["encoder"].reshape(-1, bins) @ self.data).reshape(rank, lags, -1)
        drive = responses[:, 0] + self.weights.get("encoder_bias", 0)
        for lag in range(1, lags):
            drive[:, lag:] += responses[:, lag, : frames - lag]
        return np.maximum(drive, 0)

    def passed(self, code: Floats) -> Floats:
        """What structured dropout lets through to the decoder."""
        return code * self.rules.allowed if self.rules.dropout else code

    def cost_and_gradients(self) -> tuple[float, dict[str, Floats]]:
        rules, code = self.rules, self.encode()
        self._code.assign(self.passed(code))
        self._decoder.assign(self.weights["decoder"])
        self._offset.assign(self._floor + self.weights.get("decoder_bias", 0))

        outside = code * (1 - rules.allowed)
        cost = self._objective.sweep(Factor.templates, wants_cost=True)
        cost += rules.sparsity * float(code.sum(dtype=np.float64))
        cost += rules.outside_penalty * float(np.square(outside, dtype=np.float64).sum())
        decoder, decoder_bias = self._gradients(self._decoder, self._offset)

        self._objective.sweep(Factor.activations)
        drive = self.passed(*self._gradients(self._code))
        drive = (drive + rules.sparsity + 2 * rules.outside_penalty * outside) * (code > 0)
        gradients = {
            "encoder": self._encoder_gradient(drive),
            "decoder": decoder,
            "encoder_bias": drive.sum(axis=1, keepdims=True),
            "decoder_bias": decoder_bias,
        }
        return cost, {name: gradients[name] for name in self.weights}

    def _gradients(self, *parameters: Parameter) -> list[Floats]:
        halves = self._objective.gradient_halves(parameters)
        return [(positive - negative) / self._objective.unit for negative, positive in halves]

    def _encoder_gradient(self, drive: Floats) -> Floats:
        rank, lags, bins = self.weights["encoder"].shape
        frames = self.data.shape[1]
        advanced = np.zeros((rank, lags, frames), self.data.dtype)
        for lag in range(lags):
            advanced[:, lag, : frames - lag] = drive[:, lag:]
        return (advanced.reshape(-1, frames) @ self.data.T).reshape(rank, lags, bins)
