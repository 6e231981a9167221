// How well a set of pitches explains a spectrum, after Duan, Pardo and Zhang (2010): each peak
// should be a harmonic of some pitch, and each low harmonic should have a peak.
#pragma once

#include <span>
#include <vector>

namespace stemfold::follower {

struct Peak {
    float pitch;   // as a MIDI number
    float weight;  // a frame's weights add up to one
};

// The peaks of a magnitude spectrum, from low to high.
std::vector<Peak> find_peaks(std::span<const float> magnitudes, double bin_hertz);

// From 0 for hiss, whose many peaks are all alike, to 1 for music.
double pitchedness(std::span<const Peak> peaks);

// For one frame, up to a factor and a constant. No pitches at all get that of a poor match.
double log_likelihood(std::span<const Peak> peaks, std::span<const float> pitches);

}  // namespace stemfold::follower
