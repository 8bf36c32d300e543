// The highest beam in a few delay bins. Highway includes this file once for each instruction set.
#if defined(SCATTERLOC_BEAM_SCAN_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SCATTERLOC_BEAM_SCAN_INL
#undef SCATTERLOC_BEAM_SCAN_INL
#else
#define SCATTERLOC_BEAM_SCAN_INL
#endif

#include <algorithm>
#include <array>
#include <vector>

#include "kernels/common/band_requests.hpp"
#include "kernels/cpu/complex_vector-inl.hpp"
#include "kernels/cpu/gemm.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {

// Bins lie side by side in so many vectors. Two sums for each fill half of the registers.
inline constexpr int block_vectors = 4;
inline constexpr int block_bins = block_vectors * lanes;
using BlockPowers = std::array<float, block_bins>;

HWY_INLINE Vector greater_of(Vector a, Vector b) {
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
  return hn::Max(a, b);
#else
  return a > b ? a : b;
#endif
}

/// Forms one beam of an axis at a time, so that the later axes work in the cache.
class BeamScan {
 public:
  /// A height under `least_height` may come out lower still.
  BeamScan(std::span<const band::BeamAxis> axes, int pairs, float least_height = 0)
      : pairs_(pairs), least_height_(least_height) {
    int rest = pairs * block_bins;
    for (const band::BeamAxis& axis : axes) {
      rest /= axis.ports;
      Stage& stage = stages_.emplace_back(Stage{axis, rest});
      stage.formed.resize(static_cast<std::size_t>(axis.beams) * rest);
      if (axis.weights.empty()) {
        stage.phasors = half_of_dft(axis);
        folded_.resize(std::max<std::size_t>(folded_.size(), (axis.ports + 1) * block_bins));
      }
    }
  }

  /// `block` is pair by bin.
  BlockPowers heights(const Complex* block) {
    highest_.fill(0);
    if (stages_.empty()) {
      see_powers(block, pairs_);
    } else {
      descend(0, block);
    }
    BlockPowers heights;
    for (int bin = 0; bin < block_bins; ++bin) {
      heights[bin] = highest_[bin].real();
    }
    return heights;
  }

 private:
  struct Stage {
    band::BeamAxis axis;
    int rest;                       // the later axes' ports times a block's bins
    std::vector<Complex> phasors;   // of a DFT
    AlignedVector<Complex> formed;  // beam by the rest
  };

  /// Half of the beams by half of the ports, phased about the middle, which changes no power.
  static std::vector<Complex> half_of_dft(const band::BeamAxis& axis) {
    std::vector<Complex> phasors;
    for (int beam = 0; 2 * beam <= axis.beams; ++beam) {
      for (int port = 0; 2 * port < axis.ports; ++port) {
        const int apart = axis.ports - 1 - 2 * port;  // from its mirror image
        phasors.emplace_back(std::polar((apart == 0 ? 0.5 : 1) / std::sqrt(axis.ports),
                                        pi * beam * apart / axis.beams));
      }
    }
    return phasors;
  }

  /// `values` are by the ports of the axes from `depth` on, and then by bin.
  void descend(std::size_t depth, const Complex* values) {
    Stage& stage = stages_[depth];
    const auto& [ports, beams, weights] = stage.axis;
    if (weights.empty()) {
      form_dft_beams(stage, values);
    } else {
      multiply({beams, stage.rest, ports}, {weights.data(), ports}, {values, stage.rest},
               {stage.formed.data(), stage.rest});
    }
    if (depth + 1 == stages_.size()) {
      see_powers(stage.formed.data(), beams);
      return;
    }
    const band::BeamAxis& next = stages_[depth + 1].axis;
    const bool may_skip = depth + 2 == stages_.size() && next.weights.empty();
    for (int beam = 0; beam < beams; ++beam) {
      const Complex* formed = &stage.formed[beam * stage.rest];
      if (!may_skip || reaches_least_height(formed, next.ports)) {
        descend(depth + 1, formed);
      }
    }
  }

  /// No beam of unit norm holds more than its ports together, which in noise is seldom enough.
  HWY_INLINE bool reaches_least_height(const Complex* values, int ports) const {
    Vector sums[block_vectors];
#pragma GCC unroll 4
    for (Vector& sum : sums) {
      sum = splat(0);
    }
    for (int port = 0; port < ports; ++port) {
#pragma GCC unroll 4
      for (int v = 0; v < block_vectors; ++v) {
        const Vector value = load(values + port * block_bins + v * lanes);
        sums[v] = mul_add(value, value, sums[v]);
      }
    }
    const Vector least = splat(least_height_);
    Vector highest = least;
#pragma GCC unroll 4
    for (const Vector sum : sums) {
      highest = greater_of(highest, sum + swap_parts(sum));
    }
    return sum_of_lanes(highest - least) > 0;
  }

  /// Mirrored ports and mirrored beams share their terms, which leaves a quarter of the products.
  HWY_INLINE void form_dft_beams(Stage& stage, const Complex* at_ports) {
    const int ports = stage.axis.ports;
    const int beams = stage.axis.beams;
    const int rest = stage.rest;
    const int half = (ports + 1) / 2;
    Complex* folded = folded_.data();
    Complex* formed = stage.formed.data();
    const Complex* phasors = stage.phasors.data();
    for (int column = 0; column < rest; column += block_bins) {
      for (int port = 0; port < half; ++port) {
#pragma GCC unroll 4
        for (int lane = 0; lane < block_bins; lane += lanes) {
          const Vector low = load(at_ports + port * rest + column + lane);
          const Vector high = load(at_ports + (ports - 1 - port) * rest + column + lane);
          store(low + high, folded + 2 * port * block_bins + lane);
          store(quarter_turn(low - high), folded + (2 * port + 1) * block_bins + lane);
        }
      }
      for (int beam = 0; 2 * beam <= beams; ++beam) {
        Vector cosines[block_vectors];
        Vector sines[block_vectors];
#pragma GCC unroll 4
        for (int v = 0; v < block_vectors; ++v) {
          cosines[v] = sines[v] = splat(0);
        }
        for (int port = 0; port < half; ++port) {
          const Vector cosine = splat(phasors[beam * half + port].real());
          const Vector sine = splat(phasors[beam * half + port].imag());
          const Complex* terms = folded + 2 * port * block_bins;
#pragma GCC unroll 4
          for (int v = 0; v < block_vectors; ++v) {
            cosines[v] = mul_add(cosine, load(terms + v * lanes), cosines[v]);
            sines[v] = mul_add(sine, load(terms + block_bins + v * lanes), sines[v]);
          }
        }
#pragma GCC unroll 4
        for (int v = 0; v < block_vectors; ++v) {
          store(cosines[v] + sines[v], formed + beam * rest + column + v * lanes);
        }
        if (beam > 0 && 2 * beam < beams) {
#pragma GCC unroll 4
          for (int v = 0; v < block_vectors; ++v) {
            store(cosines[v] - sines[v], formed + (beams - beam) * rest + column + v * lanes);
          }
        }
      }
    }
  }

  HWY_INLINE void see_powers(const Complex* values, int rows) {
    Vector highest[block_vectors];
#pragma GCC unroll 4
    for (int v = 0; v < block_vectors; ++v) {
      highest[v] = load(&highest_[v * lanes]);
    }
    for (int row = 0; row < rows; ++row) {
#pragma GCC unroll 4
      for (int v = 0; v < block_vectors; ++v) {
        const Vector value = load(values + row * block_bins + v * lanes);
        const Vector squares = value * value;
        highest[v] = greater_of(highest[v], squares + swap_parts(squares));
      }
    }
#pragma GCC unroll 4
    for (int v = 0; v < block_vectors; ++v) {
      store(highest[v], &highest_[v * lanes]);
    }
  }

  int pairs_;
  float least_height_;
  std::vector<Stage> stages_;
  AlignedVector<Complex> folded_;  // for each port and its mirror image: sum, then j * difference
  std::array<Complex, block_bins> highest_;  // in both parts
};

}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
