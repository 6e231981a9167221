#include "kernels/unmixing/tracker.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace stemfold::tracking {
namespace {

using std::numbers::pi;

// The power that the partials are not expected to explain, as a fraction of the model's.
constexpr double kUnexplained = 0.4;

// The variance that a partial's state gains in a frame: always, by the square of its frequency in
// kilohertz, by the square of its note's change in log amplitude, and where a note starts or ends.
constexpr double kDrift = 0.006, kDriftAtOneKilohertz = 0.003;
constexpr double kDriftInASwell = 0.3, kDriftAtAnEdge = 0.15;

// A string keeps its frequencies, so its slips are averaged over many frames.
constexpr double kSlipKept = 0.8;

// A cluster costs the cube of its size, so a longer run of overlapping partials is cut.
constexpr std::size_t kLargestCluster = 24;

double square(double x) { return x * x; }

// std::complex's own product looks out for infinities, at several times the price.
Complex times(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

}  // namespace

Tracker::Tracker(double bin_hertz, double hop_seconds)
    : bin_hertz_(bin_hertz), turn_(2 * pi * bin_hertz * hop_seconds) {}

void Tracker::step(const Frame& frame, std::complex<float>* out) {
    std::swap(now_, last_);
    if (last_.partials.size() != last_.notes.size() * frame.partials ||
        last_.states.size() != last_.partials.size() * frame.channels)
        last_ = {};
    const int notes = int(frame.notes.size()), count = notes * frame.partials;
    now_.notes.assign(frame.notes.begin(), frame.notes.end());
    now_.loudness.assign(notes, 0);
    now_.partials.assign(count, {});
    now_.alone.assign(count * frame.channels, 0);
    now_.states.assign(count * frame.channels, 0);
    now_.clusters.clear();
    residual_.assign(frame.spectrum, frame.spectrum + frame.channels * frame.bins);

    power_.assign(frame.bins, 0);
    for (int source = 0; source < frame.sources; ++source) {
        for (int bin = 0; bin < frame.bins; ++bin)
            power_[bin] += square(frame.models[source * frame.bins + bin]);
    }
    const double floor = 1e-8 * std::ranges::max(power_) + 1e-60;
    noise_.resize(frame.bins);
    for (int bin = 0; bin < frame.bins; ++bin) noise_[bin] = kUnexplained * power_[bin] + floor;

    for (int note = 0; note < notes; ++note) {
        measure(frame, note);
        predict(frame, note);
    }
    const auto first = [&](int index) { return now_.partials[index].first; };
    std::vector<int> order;
    for (int index = 0; index < count; ++index) {
        if (first(index) >= 0) order.push_back(index);
    }
    std::ranges::stable_sort(order, {}, first);
    for (std::size_t start = 0, stop = 1; start < order.size(); ++stop) {
        if (stop == order.size() || stop - start == kLargestCluster ||
            first(order[stop]) >= first(order[stop - 1]) + kTaps) {
            correct(frame, std::span(order).subspan(start, stop - start), out);
            start = stop;
        }
    }
}

// The window's spectrum is sinc(d) / (1 − d²). A phase is that at the middle of the window, which
// makes the bins' signs alternate.
void Tracker::place(Partial& partial, double centre, int bins) {
    partial.first = centre >= 1 && centre < bins - 3 ? int(centre) - 1 : -1;
    if (partial.first < 0) return;
    const double fraction = std::clamp(centre - int(centre), 1e-6, 1 - 1e-6);
    const double sine = std::sin(pi * fraction) / pi;
    for (int tap = 0; tap < kTaps; ++tap) {
        const double d = tap - 1 - fraction;
        partial.lobe[tap] = ((partial.first + tap) % 2 ? -1 : 1) * sine / std::abs(d * (1 - d * d));
    }
}

// Each partial of a note as if it were alone, and how cluttered it is.
void Tracker::measure(const Frame& frame, int note) {
    const float* const model = frame.models + frame.notes[note].source * frame.bins;
    for (int index = note * frame.partials; index < (note + 1) * frame.partials; ++index) {
        Partial& p = now_.partials[index];
        p.centre = frame.centres[index];
        p.amplitude = frame.amplitudes[index] + 1e-30;
        place(p, p.centre, frame.bins);
        if (p.first < 0) continue;
        const int peak = int(p.centre + 0.5);
        const double own = square(model[peak]);
        p.clutter = std::max(power_[peak] - own, 0.0) / (own + 1e-60);
        for (int channel = 0; channel < frame.channels; ++channel) {
            Complex sum = 0;
            double precision = 1;
            for (int tap = 0; tap < kTaps; ++tap) {
                const double column = p.amplitude * p.lobe[tap];
                const double weight = column / noise_[p.first + tap];
                sum += weight * residual_[channel * frame.bins + p.first + tap];
                precision += weight * column;
            }
            now_.alone[index * frame.channels + channel] = sum / precision;
        }
    }
}

// The note's loudness and frequencies as its clear partials show them, and from those its links.
void Tracker::predict(const Frame& frame, int note) {
    const Note& own = frame.notes[note];
    const int count = frame.partials, channels = frame.channels;
    const std::span partials = std::span(now_.partials).subspan(note * count, count);
    const double strongest = std::ranges::max(partials, {}, &Partial::amplitude).amplitude;
    const auto found = std::ranges::find(last_.notes, own.identity, &Note::identity);
    const int before = found == last_.notes.end() ? -1 : int(found - last_.notes.begin());

    struct Turn {
        double centre;      // the mean since the last frame
        double weight = 0;  // as a measure of the pitch
        Complex surplus{};  // beyond what the model's frequencies predict
    };
    std::vector<Turn> turns;
    double swell = 1, trust = 1, loudness = 0;
    for (int m = 0; m < count; ++m) {
        Partial& p = partials[m];
        Turn& turn = turns.emplace_back(Turn{p.centre});
        loudness += p.amplitude;
        if (p.first < 0) continue;
        const Complex* const alone = &now_.alone[(note * count + m) * channels];
        const double share = p.amplitude / strongest;
        const double clarity = std::sqrt(share) / (p.clutter + 0.1);
        double power = 0;
        for (int c = 0; c < channels; ++c) power += std::norm(alone[c]) / channels;
        swell += clarity * std::sqrt(power);
        trust += clarity;
        if (before < 0 || last_.partials[before * count + m].cluster < 0) continue;
        p.before = before * count + m;
        const Partial& earlier = last_.partials[p.before];
        turn.centre = (p.centre + earlier.centre) / 2;
        for (int c = 0; c < channels; ++c)
            turn.surplus += times(alone[c], std::conj(last_.alone[p.before * channels + c]));
        turn.surplus = times(turn.surplus, std::polar(1.0, -turn_ * turn.centre));
        // A high partial measures the pitch finely, but may be out by a whole turn.
        const double clutter = p.clutter + earlier.clutter;
        const double height = square(p.centre * bin_hertz_ / 1e4);
        turn.weight = 1 / (clutter + 0.05 + 3 * height + 1e-4 / square(share));
        p.slip = kSlipKept * earlier.slip +
                 turn.surplus * (p.amplitude * earlier.amplitude / (clutter + 0.1));
    }
    swell /= trust;
    now_.loudness[note] = std::log(loudness * swell);

    double fundamental = 0;  // the surplus of the first partial, in radians
    for (int pass = 0; pass < 2 && own.is_locked; ++pass) {
        double sum = 0, norm = 1;
        for (int m = 1; const Turn& turn : turns) {
            const double left = std::remainder(std::arg(turn.surplus) - m * fundamental, 2 * pi);
            sum += turn.weight * m * left;
            norm += turn.weight * square(m++);
        }
        fundamental += sum / norm;
    }
    for (int m = 0; m < count; ++m) {
        Partial& p = partials[m];
        p.amplitude *= swell;
        if (p.before < 0) continue;
        const double surplus = own.is_locked ? (m + 1) * fundamental : std::arg(p.slip);
        const double centre = turns[m].centre + surplus / turn_;
        const double drift = kDrift + kDriftAtOneKilohertz * square(centre * bin_hertz_ / 1e3) +
                             kDriftInASwell * square(now_.loudness[note] - last_.loudness[before]) +
                             kDriftAtAnEdge * (own.is_at_edge || found->is_at_edge);
        p.link = std::polar(std::exp(-drift / 2), turn_ * centre);
        place(p, centre, frame.bins);
    }
}

// The Kalman update of one cluster, a bin at a time. Every state has a variance of one at first.
void Tracker::correct(const Frame& frame, std::span<const int> members, std::complex<float>* out) {
    const int size = int(members.size()), channels = frame.channels;
    const auto partial = [&](int n) -> Partial& { return now_.partials[members[n]]; };
    const auto state = [&](int n, int c) -> Complex& {
        return now_.states[members[n] * channels + c];
    };
    std::vector<Complex> covariance(size * size), spread(size);
    for (int i = 0; i < size; ++i) {
        Partial& p = partial(i);
        p.cluster = int(now_.clusters.size());
        p.member = i;
        covariance[i * size + i] = 1 - std::norm(p.link);
        if (p.before < 0) continue;
        for (int c = 0; c < channels; ++c)
            state(i, c) = times(p.link, last_.states[p.before * channels + c]);
        const Partial& was = last_.partials[p.before];
        const Cluster& old = last_.clusters[was.cluster];
        for (int j = 0; j < size; ++j) {
            const Partial& q = partial(j);
            if (q.before < 0 || last_.partials[q.before].cluster != was.cluster) continue;
            const Complex kept =
                old.covariance[was.member * old.size + last_.partials[q.before].member];
            covariance[i * size + j] += times(times(p.link, std::conj(q.link)), kept);
        }
    }

    int low = 0, high = 0;  // the members whose lobes cover the bin
    for (int bin = partial(0).first; bin < partial(size - 1).first + kTaps; ++bin) {
        while (high < size && partial(high).first <= bin) ++high;
        while (partial(low).first + kTaps <= bin) ++low;
        const auto column = [&](int n) {
            return partial(n).amplitude * partial(n).lobe[bin - partial(n).first];
        };
        std::ranges::fill(spread, 0);
        for (int j = low; j < high; ++j) {
            const double height = column(j);
            for (int i = 0; i < size; ++i) spread[i] += covariance[i * size + j] * height;
        }
        double variance = noise_[bin];
        for (int j = low; j < high; ++j) variance += column(j) * spread[j].real();
        for (int c = 0; c < channels; ++c) {
            Complex surprise = residual_[c * frame.bins + bin];
            for (int j = low; j < high; ++j) surprise -= column(j) * state(j, c);
            for (int i = 0; i < size; ++i) state(i, c) += times(spread[i], surprise / variance);
        }
        for (int i = 0; i < size; ++i) {
            const Complex gain = spread[i] / variance;
            for (int j = 0; j < size; ++j)
                covariance[i * size + j] -= times(gain, std::conj(spread[j]));
        }
    }

    for (int i = 0; i < size; ++i) {
        const Partial& p = partial(i);
        const auto source = frame.notes[members[i] / frame.partials].source;
        for (int c = 0; c < channels; ++c) {
            for (int tap = 0; tap < kTaps; ++tap) {
                const Complex value = p.amplitude * p.lobe[tap] * state(i, c);
                residual_[c * frame.bins + p.first + tap] -= value;
                out[(source * channels + c) * frame.bins + p.first + tap] +=
                    std::complex<float>(value);
            }
        }
    }
    now_.clusters.push_back({size, std::move(covariance)});
}

}  // namespace stemfold::tracking
