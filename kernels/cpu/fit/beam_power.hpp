#pragma once

#include <span>

#include "kernels/cpu/real_matrix.hpp"

// The passes of a search over its whole grid, which is the largest array that it touches.
namespace scatterloc::cpu {

/// power = |beams * (re + j im)|^2, entry by entry, without storing the product.
void product_power(Block<const float> beams, Block<const float> re, Block<const float> im,
                   Block<float> power);

/// Zero if there are none.
float highest(std::span<const float> powers);

/// The first place from `first` on that holds `least` or more, or else the size.
std::size_t find_at_least(std::span<const float> powers, std::size_t first, float least);

}  // namespace scatterloc::cpu
