#include "kernels/cpu/band/band_interpolation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/common/band_requests.hpp"
#include "kernels/common/expect.hpp"
#include "kernels/common/split_work.hpp"
#include "kernels/cpu/gemm.hpp"

namespace scatterloc::cpu {
namespace {

/// If a tone turns by at most c from the middle of a segment to its end, n Chebyshev nodes miss it
/// by 4 (c / 2)^n / n!, which is 1e-8 here.
constexpr int segment_nodes = 16;
constexpr double largest_turn = 4;

/// Nodes are rounded to whole offsets, and the outer ones are 1% of a segment apart.
constexpr int shortest_segment = 96;

/// The middle and the half width of the shortest arc that holds the terms' fifth frequencies.
std::pair<double, double> frequency_arc(std::span<const PathTerm> terms) {
  std::vector<double> angles;
  angles.reserve(terms.size());
  for (const PathTerm& term : terms) {
    angles.push_back(std::remainder(term.frequencies[delay_mode], 2 * pi));
  }
  std::ranges::sort(angles);
  double start = angles.front();
  double width = angles.back() - start;
  for (std::size_t i = 1; i < angles.size(); ++i) {
    if (const double around = 2 * pi - (angles[i] - angles[i - 1]); around < width) {
      start = angles[i];
      width = around;
    }
  }
  return {start + width / 2, width / 2};
}

}  // namespace

std::optional<BandInterpolation> BandInterpolation::of(const TensorShape& shape,
                                                       std::span<const PathTerm> terms) {
  if (shape[delay_mode] < band::fewest_wide_subcarriers) {
    return std::nullopt;
  }
  ResponseModel link;
  for (int end = 0; end < end_count; ++end) {
    link.ends[end].elements = {shape[2 * end], shape[2 * end + 1]};
    link.ends[end].ports = link.ends[end].element_count();
  }
  link.subcarrier_offsets.resize(shape[delay_mode]);
  std::iota(link.subcarrier_offsets.begin(), link.subcarrier_offsets.end(), 0);
  return of(link, {}, terms);
}

std::optional<BandInterpolation> BandInterpolation::of(const ResponseModel& link,
                                                       const ElementFactors& factors,
                                                       std::span<const PathTerm> terms) {
  // Counted in multiply-adds an entry, of which the direct sum takes half a term each at best.
  const double direct_cost = static_cast<double>(terms.size()) / 2;
  if (link.subcarriers() < band::fewest_wide_subcarriers || direct_cost <= segment_nodes) {
    return std::nullopt;
  }
  const auto [middle, half_width] = frequency_arc(terms);
  const std::vector<int>& offsets = link.subcarrier_offsets;
  const int span = offsets.back() + 1;
  const int segments = 1 + static_cast<int>(half_width * span / (2 * largest_turn));
  const int length = (span + segments - 1) / segments;
  const double node_share = segments * segment_nodes / static_cast<double>(offsets.size());
  if (length < shortest_segment || segment_nodes + 2 * direct_cost * node_share >= direct_cost) {
    return std::nullopt;
  }
  BandInterpolation result;
  for (auto first = offsets.begin(); first != offsets.end();) {
    const auto end = std::lower_bound(first, offsets.end(), *first + length);
    result.add_segment({first, end}, length, middle);
    result.ends_.push_back(static_cast<int>(end - offsets.begin()));
    first = end;
  }
  const ResponseModel at_nodes{link.ends, result.nodes_, link.weight_scale};
  result.at_nodes_.resize(at_nodes.size());
  synthesize(at_nodes, factors, terms, result.at_nodes_);  // directly, as nodes save nothing there
  return result;
}

/// Lagrange's weights, each turned by the common phase from its node to the subcarrier.
void BandInterpolation::add_segment(std::span<const int> offsets, int length,
                                    double middle_frequency) {
  std::array<int, segment_nodes> nodes{};
  for (int i = 0; i < segment_nodes; ++i) {
    const double share = (1 - std::cos(pi * i / (segment_nodes - 1))) / 2;
    nodes[i] = offsets.front() + static_cast<int>(std::lround(share * (length - 1)));
    nodes_.push_back(nodes[i]);
  }
  const auto product_without = [&](int node, int place) {
    double product = 1;
    for (const int other : nodes) {
      product *= other == node ? 1 : place - other;
    }
    return product;
  };
  std::vector<std::complex<double>> phases;
  phases.reserve(offsets.size());
  for (const int offset : offsets) {
    phases.push_back(std::polar(1.0, middle_frequency * offset));
  }
  for (const int node : nodes) {
    const auto unit = std::polar(1.0, -middle_frequency * node) / product_without(node, node);
    for (std::size_t k = 0; k < offsets.size(); ++k) {
      weights_.emplace_back(product_without(node, offsets[k]) * unit * phases[k]);
    }
  }
}

void BandInterpolation::write(std::span<Complex> tensor) const {
  const auto node_count = static_cast<int>(nodes_.size());
  const int subcarriers = ends_.back();
  SCATTERLOC_EXPECT(std::ssize(tensor) == std::ptrdiff_t{pairs()} * subcarriers);
  constexpr int pairs_per_product = 6;  // the prefetcher follows so many rows
  const auto write_pairs = [&](int first_pair, int end_pair) {
    for (int pair = first_pair; pair < end_pair; pair += pairs_per_product) {
      for (int segment = 0, first = 0; first < subcarriers; first = ends_[segment++]) {
        const int count = ends_[segment] - first;
        multiply({std::min(pairs_per_product, pairs() - pair), count, segment_nodes},
                 {&at_nodes_[pair * node_count + segment * segment_nodes], node_count},
                 {&weights_[first * segment_nodes], count},
                 {&tensor[pair * subcarriers + first], subcarriers});
      }
    }
  };
  split_work(pairs(), pairs_per_product, complex_product_work * segment_nodes * std::ssize(tensor),
             write_pairs);
}

/// For each segment, a quadratic form in the values at its nodes.
double BandInterpolation::weighted_energy(std::span<const double> weights) const {
  SCATTERLOC_EXPECT(std::ssize(weights) == ends_.back());
  const auto node_count = static_cast<int>(nodes_.size());
  double total = 0;
  for (int segment = 0, first = 0; first < ends_.back(); first = ends_[segment++]) {
    const int count = ends_[segment] - first;
    const Complex* from_nodes = &weights_[first * segment_nodes];
    AlignedVector<Complex> weighted(static_cast<std::size_t>(count) * segment_nodes);
    for (int i = 0; i < std::ssize(weighted); ++i) {
      const int k = i / segment_nodes;
      weighted[i] =
          static_cast<float>(weights[first + k]) * from_nodes[i % segment_nodes * count + k];
    }
    std::array<Complex, square(segment_nodes)> form;
    multiply({segment_nodes, segment_nodes, count}, {from_nodes, count},
             {weighted.data(), segment_nodes}, {form.data(), segment_nodes}, {.conjugate_b = true});
    const Complex* values = &at_nodes_[segment * segment_nodes];
    AlignedVector<Complex> formed(static_cast<std::size_t>(pairs()) * segment_nodes);
    multiply({pairs(), segment_nodes, segment_nodes}, {values, node_count},
             {form.data(), segment_nodes}, {formed.data(), segment_nodes});
    for (int i = 0; i < std::ssize(formed); ++i) {
      total += (formed[i] * std::conj(values[i / segment_nodes * node_count + i % segment_nodes]))
                   .real();
    }
  }
  return total;
}

}  // namespace scatterloc::cpu
