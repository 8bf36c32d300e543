#pragma once

#include <span>

#include "kernels/cpu/real_matrix.hpp"

// The passes of a search over its whole grid, which is the largest array that it touches.
namespace scatterloc::cpu {

/// A C-ordered complex array, outer by element by inner, with its two parts apart.
struct ElementArray {
  const float* re;
  const float* im;
  int outer, inner;
};

/// Turns the element axis into one of beams, each up to its sign. `beams` are real steering vectors
/// (see Steering) at equal steps around the circle, as element by beam. Opposite ones differ only
/// in the sign of their sines, which halves the work.
void form_beams(Block<const float> beams, const ElementArray& array, float* re, float* im);

/// The same, but only the squared magnitudes are stored.
void form_beam_powers(Block<const float> beams, const ElementArray& array, float* powers);

/// Zero if there are none.
float highest(std::span<const float> powers);

/// The first place from `first` on that holds `least` or more, or else the size.
std::size_t find_at_least(std::span<const float> powers, std::size_t first, float least);

}  // namespace scatterloc::cpu
