#include "kernels/oracle/band_oracle.hpp"

#include <algorithm>

namespace scatterloc::oracle {
namespace {

Values without_fit(const band::ScanDelays& request, Values rows) {
  const auto subcarriers = static_cast<int>(request.offsets.size());
  const int size = request.basis_size;
  const Values basis = widen(request.basis);
  const Values removal = widen(request.removal);
  const Values coordinates = project(rows, basis, subcarriers);
  for (int entry = 0; entry < std::ssize(rows); ++entry) {
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j < size; ++j) {
        rows[entry] += basis[entry % subcarriers * size + i] * removal[i * size + j] *
                       coordinates[entry / subcarriers * size + j];
      }
    }
  }
  return rows;
}

/// Takes the slowest index of `values` from ports to beams, and makes it the fastest.
Values form_beams(const band::BeamAxis& axis, const Values& values) {
  const auto rest = static_cast<int>(values.size()) / axis.ports;
  Values formed(static_cast<std::size_t>(rest) * axis.beams);
  for (int beam = 0; beam < axis.beams; ++beam) {
    for (int port = 0; port < axis.ports; ++port) {
      const std::complex<double> weight = axis.weight(beam, port);
      for (int i = 0; i < rest; ++i) {
        formed[i * axis.beams + beam] += weight * values[port * rest + i];
      }
    }
  }
  return formed;
}

}  // namespace

Values project(const Values& rows, const Values& vectors, int subcarriers) {
  const auto count = static_cast<int>(vectors.size()) / subcarriers;
  Values projections(rows.size() / subcarriers * count);
  for (int entry = 0; entry < std::ssize(rows); ++entry) {
    for (int i = 0; i < count; ++i) {
      projections[entry / subcarriers * count + i] +=
          rows[entry] * std::conj(vectors[entry % subcarriers * count + i]);
    }
  }
  return projections;
}

DelayPowers scan_delays(const band::ScanDelays& request, const Values& rows) {
  const auto subcarriers = static_cast<int>(request.offsets.size());
  const Values residual = without_fit(request, rows);
  DelayPowers powers;
  for (int bin = 0; bin < request.bins(); ++bin) {
    Values tone;
    for (const int offset : request.offsets) {
      tone.push_back(
          std::polar(1 / std::sqrt(subcarriers), 2 * pi * bin * offset / request.bins()));
    }
    Values values = project(residual, tone, subcarriers);
    powers.means.push_back(energy(values) / static_cast<double>(values.size()));
    for (const band::BeamAxis& axis : request.axes) {
      values = form_beams(axis, values);
    }
    double& height = powers.heights.emplace_back(0);
    for (const std::complex<double> value : values) {
      height = std::max(height, std::norm(value));
    }
  }
  return powers;
}

}  // namespace scatterloc::oracle
