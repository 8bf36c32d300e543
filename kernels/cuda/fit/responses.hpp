#pragma once

#include <array>

#include "kernels/common/device_tensor.hpp"
#include "kernels/cuda/fit/matrix.hpp"

namespace scatterloc::gpu {

/// How one end's ports, or the subcarriers, respond to a path: weights * exp(j * place . w).
struct ResponseOnDevice {
  std::array<int, 2> sides{};  // the places along each
  int ports = 0;
  int* places = nullptr;          // along the first side; null: 0, 1, 2, ...
  ComplexMatrix<double> weights;  // port by element; no rows for the identity
  ComplexMatrix<float> float_weights;
  std::array<int, fit::error_kinds> first_error{-1, -1};  // as in fit::End

  constexpr int elements() const { return sides[0] * sides[1]; }
  constexpr bool has_weights() const { return weights.rows > 0; }
  constexpr bool has_errors() const { return first_error[0] >= 0 || first_error[1] >= 0; }

  template <typename Real>
  constexpr ComplexMatrix<Real> weights_in() const {
    if constexpr (std::is_same_v<Real, float>) {
      return float_weights;
    } else {
      return weights;
    }
  }
};

/// What stays on the device between the requests of one fit.
struct LinkOnDevice {
  std::array<ResponseOnDevice, response_count> responses;
  FloatComplex* tensor = nullptr;

  TensorShape grid;
  std::array<ComplexMatrix<float>, delay_mode> tones;  // place by grid point; conjugated, unit norm
  std::array<float*, 2> scales{};  // of an end with weights: to unit norm, for each grid point
  FloatComplex* bins = nullptr;    // the tensor as delay bin by pair of ports

  constexpr int pairs() const { return responses[0].ports * responses[1].ports; }
  constexpr FloatComplex* bin(int index) const { return bins + std::int64_t{index} * pairs(); }
};

/// The three responses to some paths. They are cheap beside all that is done with them, so each
/// request makes them anew, and no fit has to keep anything on the device.
template <typename Real>
struct PathTables {
  int count;
  bool has_slopes;
  const double* frequencies;     // path by mode
  const double* element_errors;  // or null

  /// Port by (form, path); see form_of. Without slopes there is only form 0.
  std::array<ComplexMatrix<double>, response_count> forms;
  std::array<ComplexMatrix<Real>, response_count> rounded;  // the same memory, for doubles
  /// Element by (form, path): what the weights turn into the forms, or the same memory. Only form 0
  /// is scaled like them.
  std::array<ComplexMatrix<double>, response_count> elements;
  double* norms;      // response by path
  double* apertures;  // mode by path

  constexpr ComplexMatrix<double> values(int m) const { return forms[m].first_columns(count); }
  constexpr ComplexMatrix<Real> rounded_values(int m) const {
    return rounded[m].first_columns(count);
  }
};

template <typename Block, typename Real>
SCATTERLOC_DEVICE void steer_elements(Block& block, const ResponseOnDevice& response, int m,
                                      const PathTables<Real>& tables) {
  const ComplexMatrix<double> elements = tables.elements[m];
  const int count = tables.count;
  for_each_entry(block, elements.rows, count, [&](int e, int p) {
    const double* frequencies = tables.frequencies + p * mode_count + 2 * m;
    const int slow = e / response.sides[1];
    const double levers[2] = {
        static_cast<double>(response.places != nullptr ? response.places[slow] : slow),
        static_cast<double>(e % response.sides[1])};
    double phase = levers[0] * frequencies[0] + levers[1] * frequencies[sides_of(m) - 1];
    double amplitude = 1;
    if (tables.element_errors != nullptr && response.first_error[0] >= 0) {
      amplitude = std::exp(tables.element_errors[response.first_error[0] + e]);
    }
    if (tables.element_errors != nullptr && response.first_error[1] >= 0) {
      phase += tables.element_errors[response.first_error[1] + e];
    }
    const DoubleComplex value = amplitude * half_turns(phase * (1 / pi));
    elements(e, p) = value;
    SCATTERLOC_UNROLL
    for (int side = 0; side < 2; ++side) {
      if (tables.has_slopes && side < sides_of(m)) {
        elements(e, (1 + side) * count + p) = levers[side] * DoubleComplex{-value.im, value.re};
      }
    }
  });
}

/// Scales one path's response to unit norm, and takes the part along it out of its slopes.
template <typename Real>
SCATTERLOC_DEVICE void normalize_path(const ResponseOnDevice& response, int m,
                                      const PathTables<Real>& tables, int p) {
  const ComplexMatrix<double> forms = tables.forms[m];
  const auto set = [forms, rounded = tables.rounded[m]](int port, int column, DoubleComplex value) {
    forms(port, column) = value;
    if constexpr (!std::is_same_v<Real, double>) {
      rounded(port, column) = rounded_to<Real>(value);
    }
  };
  double power = 0;
  for (int port = 0; port < forms.rows; ++port) {
    power += norm(forms(port, p));
  }
  power = larger(power, least_power_share * response.elements());
  const double scale = inverse_root(power);
  tables.norms[m * tables.count + p] = power * scale;
  for (int port = 0; port < forms.rows; ++port) {
    set(port, p, scale * forms(port, p));
  }
  for (int e = 0; response.has_weights() && response.has_errors() && e < response.elements(); ++e) {
    tables.elements[m](e, p) = scale * tables.elements[m](e, p);
  }
  for (int side = 0; tables.has_slopes && side < sides_of(m); ++side) {
    const int column = (1 + side) * tables.count + p;
    DoubleComplex along{};
    for (int port = 0; port < forms.rows; ++port) {
      add_conj_product(along, forms(port, column), forms(port, p));
    }
    double aperture = 0;
    for (int port = 0; port < forms.rows; ++port) {
      const DoubleComplex slope = scale * (forms(port, column) - along * forms(port, p));
      set(port, column, slope);
      aperture += norm(slope);
    }
    tables.apertures[(2 * m + side) * tables.count + p] = aperture;
  }
}

/// Ends with a barrier.
template <typename Block, typename Real>
SCATTERLOC_DEVICE void form_responses(Block& block, const LinkOnDevice& link,
                                      const PathTables<Real>& tables) {
  SCATTERLOC_NO_UNROLL
  for (int m = 0; m < response_count; ++m) {
    steer_elements(block, link.responses[m], m, tables);
  }
  block.sync();
  if (link.responses[0].has_weights() || link.responses[1].has_weights()) {
    SCATTERLOC_NO_UNROLL
    for (int m = 0; m < band_response; ++m) {
      multiply<double>(block, link.responses[m].weights, tables.elements[m], into(tables.forms[m]));
    }
    block.sync();
  }
  for_each_entry(block, response_count, tables.count,
                 [&](int m, int p) { normalize_path(link.responses[m], m, tables, p); });
  block.sync();
}

/// The inner products of two sets of paths, in each response. Their product is that of the tensors.
struct Overlaps {
  std::array<ComplexMatrix<double>, response_count> parts;

  constexpr DoubleComplex operator()(int p, int q) const {
    return parts[0](p, q) * parts[1](p, q) * parts[2](p, q);
  }
};

template <typename Block, typename Real>
SCATTERLOC_DEVICE void form_overlaps(Block& block, const PathTables<Real>& left,
                                     const PathTables<Real>& right, const Overlaps& overlaps) {
  SCATTERLOC_NO_UNROLL
  for (int m = 0; m < response_count; ++m) {
    multiply_adjoint<double>(block, left.values(m), right.values(m), into(overlaps.parts[m]));
  }
}

}  // namespace scatterloc::gpu
