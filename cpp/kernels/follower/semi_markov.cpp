#include "kernels/follower/semi_markov.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace stemfold::follower {
namespace {

// Log-likelihoods. A state earns by how far the cosine of frame and template exceeds a bias.
constexpr double kSustainPerSecond = 150, kSustainBias = 0.2, kWorstSustain = 0.1;
// An attack earns only so much, or a drummer's would be taken for several notes each.
constexpr double kAttack = 12, kAttackBias = 0.15, kMostAttack = 0.45;
constexpr double kEntryInSilence = 12;

// Standard deviations: of the first tempo, of its drift in a second, and of one duration.
constexpr double kFirstTempo = 0.4, kDrift = 0.07, kRubato = 0.12, kJitterSeconds = 0.03;
// This share of durations, fermatas above all, is drawn from a wide law and teaches no tempo.
constexpr double kFreeShare = 0.1, kFreeShift = 0.7, kFreeScale = 0.3;

constexpr double kStartsPerSecond = 0.1;
constexpr double kSkip = 1e-3;
// Music repeats itself, so of two places that sound alike the nearer is believed.
constexpr double kJumpCost = 56, kJumpCostPerSecond = 3;
// The states this near are offered in turns, each often enough to meet its attack.
constexpr int kJumpStates = 64, kJumpStride = 4;
// A note is heard some time after it begins, so the answer leans towards the later states.
constexpr double kQuantile = 0.6;

// A reckoning is begun every so many frames, and the last few are kept.
constexpr int kReckoningStride = 64;
constexpr std::size_t kReckonings = 10;
const double kReckoned = std::exp(-18);

const double kFaintest = std::exp(-76), kFaintestPeer = std::exp(-8);
constexpr std::size_t kMostHypotheses = 600;
// A state that outlasts its time keeps the position just short of the next.
constexpr double kFurthest = 0.98;

double square(double x) { return x * x; }

// Durations are log-logistic. Its hazard falls in the tail, so a long hold gets ever cheaper.
double logistic_tail(double x, double scale) { return 1 / (1 + std::exp(x / scale)); }

}  // namespace

SemiMarkov::SemiMarkov(Chain chain, std::vector<Bands> sustain, std::vector<Bands> attack)
    : chain_(std::move(chain)),
      sustain_(std::move(sustain)),
      attack_(std::move(attack)),
      arrivals_(chain_.size()),
      likeliest_{0, 0, 1, 0, square(kFirstTempo)} {
    hypotheses_.push_back(likeliest_);
    for (int state = 0; state < chain_.size(); ++state) {
        is_pitched_.push_back(dot(sustain_[state], sustain_[state]) > 0);
        is_rest_.push_back(dot(attack_[state], attack_[state]) == 0);
    }
}

Place SemiMarkov::step(const Features& features) {
    for (Hypothesis& hypothesis : hypotheses_) advance(hypothesis, features.hop_seconds);
    offer_jumps(features.frames);
    offer_reckonings(features);
    const auto staying = std::ssize(hypotheses_);
    std::ranges::sort(entered_);
    for (const int state : entered_) {
        const Arrivals sums = std::exchange(arrivals_[state], {});
        const double slowness = sums.slowness / sums.weight;
        const double variance = std::max(sums.square / sums.weight - square(slowness), 0.0);
        const double written = chain_.is_open_ended(state) ? 0 : chain_.duration(state);
        const double expected = std::max(written * std::exp(slowness), features.hop_seconds);
        hypotheses_.push_back({state, 0, sums.weight, slowness, variance, expected});
    }
    entered_.clear();
    std::ranges::inplace_merge(hypotheses_, hypotheses_.begin() + staying, {}, &Hypothesis::state);
    weigh(features);
    prune();
    const Place place = estimate(features.hop_seconds);
    if (features.frames % kReckoningStride == 0 && !chain_.is_open_ended(likeliest_.state)) {
        reckonings_.push_front({place.seconds, -std::log(place.tempo)});
        reckonings_.resize(std::min(reckonings_.size(), kReckonings));
    }
    return place;
}

void SemiMarkov::advance(Hypothesis& h, double hop_seconds) {
    ++h.age;
    if (h.state == chain_.size() - 1) return;
    if (h.state == 0) {
        const double leaving = h.weight * kStartsPerSecond * hop_seconds;
        for (int skipped = 0; skipped < 3; ++skipped)
            arrive(1 + skipped, leaving * std::pow(kSkip, skipped), 0, square(kFirstTempo));
        return;
    }
    const double noise = square(kRubato) + square(kJitterSeconds / h.expected);
    const double scale = 0.55 * std::sqrt(h.variance + noise);  // √3 / π
    const double surprise = std::log((h.age + 0.5) * hop_seconds / h.expected);
    const double strict = logistic_tail(surprise, scale);
    const double free = logistic_tail(surprise - kFreeShift, kFreeScale);
    const double survival = std::lerp(strict, free, kFreeShare);
    const double leaving = h.weight * (1 - survival / h.survival);
    h.weight -= leaving;
    h.survival = survival;

    const double strict_density = (1 - kFreeShare) * strict * (1 - strict) / scale;
    const double free_density = kFreeShare * free * (1 - free) / kFreeScale;
    const double trust = strict_density / (strict_density + free_density);
    const double gain = trust * h.variance / (h.variance + noise);
    const double slowness = std::clamp(h.slowness + gain * surprise, -1.4, 1.4);
    const double variance = (1 - gain) * h.variance + square(kDrift) * std::min(h.expected, 4.0);
    arrive(h.state + 1, leaving, slowness, variance);
    arrive(h.state + 2, leaving * kSkip, slowness, variance);
}

// Players leave bars out and take them again, and the follower itself may have gone astray.
void SemiMarkov::offer_jumps(std::int64_t frame) {
    const int here = likeliest_.state;
    const int first = std::max(0, here - kJumpStates) + int(frame % kJumpStride);
    const int last = std::min(here + kJumpStates, chain_.size() - 1);
    for (int state = first; state <= last; state += kJumpStride) {
        const double seconds = std::abs(chain_.times[state] - chain_.times[here]);
        const double weight = std::exp(-kJumpCost - kJumpCostPerSecond * seconds);
        arrive(state, weight, likeliest_.slowness, square(kFirstTempo / 2));
    }
}

// Players keep time through wrong notes, so where they would be by now is a likely place.
void SemiMarkov::offer_reckonings(const Features& features) {
    for (Reckoning& reckoning : reckonings_) {
        reckoning.seconds +=
            features.presence * features.hop_seconds * std::exp(-reckoning.slowness);
        const auto next = std::ranges::upper_bound(chain_.times, reckoning.seconds);
        const int state = int(next - chain_.times.begin()) - 2 + int(features.frames % kJumpStride);
        if (state > 0 && next != chain_.times.end())
            arrive(state, kReckoned, reckoning.slowness, square(kRubato));
    }
}

void SemiMarkov::arrive(int state, double weight, double slowness, double variance) {
    if (state >= chain_.size() || !(weight > kFaintest)) return;
    Arrivals& sums = arrivals_[state];
    if (sums.weight == 0) entered_.push_back(state);
    sums.weight += weight;
    sums.slowness += weight * slowness;
    sums.square += weight * (variance + square(slowness));
}

// The hypotheses are in the order of their states.
void SemiMarkov::weigh(const Features& features) {
    const double rate = features.presence * kSustainPerSecond * features.hop_seconds;
    int state = -1;
    double likelihood = 1;
    for (Hypothesis& h : hypotheses_) {
        if (is_rest_[h.state]) continue;
        if (h.state != state) {
            state = h.state;
            const double fit = dot(features.sustain, sustain_[state]);
            const double gain =
                is_pitched_[state] ? std::max(fit, kWorstSustain) - kSustainBias : 0;
            likelihood = std::exp(rate * gain);
        }
        h.weight *= likelihood;
        if (h.age == 0) {
            const double fit = dot(features.attack, attack_[state]);
            h.weight *= std::exp(kAttack * (std::min(fit, kMostAttack) - kAttackBias) -
                                 kEntryInSilence * (1 - features.presence));
        }
    }
}

void SemiMarkov::prune() {
    // How long an open-ended rest has lasted tells nothing, so its hypotheses are one.
    for (std::size_t n = hypotheses_.size() - 1; n > 0; --n) {
        Hypothesis &kept = hypotheses_[n - 1], &other = hypotheses_[n];
        if (kept.state != other.state || !chain_.is_open_ended(kept.state)) continue;
        if (other.weight > kept.weight) std::swap(kept, other);
        kept.weight += std::exchange(other.weight, 0);
        kept.age = 0;
    }
    // Those of one state will hear the same, so one that lies far behind the others cannot win.
    for (auto first = hypotheses_.begin(); first != hypotheses_.end();) {
        const std::span peers(
            first, std::ranges::upper_bound(hypotheses_, first->state, {}, &Hypothesis::state));
        const double best = std::ranges::max(peers, {}, &Hypothesis::weight).weight;
        for (Hypothesis& h : peers) h.weight *= h.weight > kFaintestPeer * best;
        first += peers.size();
    }
    std::vector<double> weights;
    for (const Hypothesis& h : hypotheses_) weights.push_back(h.weight);
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    double least = kFaintest * total;
    if (weights.size() > kMostHypotheses) {
        std::ranges::nth_element(weights, weights.begin() + kMostHypotheses, std::greater{});
        least = std::max(least, weights[kMostHypotheses]);
    }
    std::erase_if(hypotheses_, [=](const Hypothesis& h) { return h.weight < least; });
    for (Hypothesis& h : hypotheses_) h.weight /= total;
    likeliest_ = std::ranges::max(hypotheses_, {}, &Hypothesis::weight);
}

// The state at a quantile of the posterior, and how far its own hypotheses have come in it.
Place SemiMarkov::estimate(double hop_seconds) const {
    int state = 0;
    for (double passed = 0; const Hypothesis& h : hypotheses_) {
        state = h.state;
        if ((passed += h.weight) >= kQuantile) break;
    }
    double weight = 0, slowness = 0, progress = 0;
    for (const Hypothesis& h : hypotheses_) {
        if (h.state != state) continue;
        weight += h.weight;
        slowness += h.weight * h.slowness;
        if (chain_.is_open_ended(state)) continue;
        const double seconds = (h.age + 0.5) * hop_seconds * std::exp(-h.slowness);
        progress += h.weight * std::min(seconds, kFurthest * chain_.duration(state));
    }
    return {chain_.times[state] + progress / weight, std::exp(-slowness / weight)};
}

}  // namespace stemfold::follower
