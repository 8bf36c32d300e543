#include "host/trial/band_check.hpp"

#include <algorithm>

#include "host/methods/band/wide_tensor.hpp"
#include "kernels/cpu/synthesis.hpp"
#include "kernels/oracle/band_oracle.hpp"

namespace scatterloc {
namespace {

constexpr TensorShape checked_band_shape{{3, 2, 5, 1, 41}};
constexpr int checked_bins = 480;  // it has every radix
constexpr int checked_vectors = 5;

/// Any values will do for a comparison.
AlignedVector<Complex> arbitrary_values(std::int64_t count, std::uint64_t seed, float size = 1) {
  AlignedVector<Complex> values(count);
  cpu::add_noise({seed, 0}, size, values);
  return values;
}

double power_difference(std::span<const float> actual, std::span<const double> expected,
                        double least = 0) {
  Finding worst;
  for (std::size_t bin = 0; bin < expected.size(); ++bin) {
    worst.include(std::abs(std::max<double>(actual[bin], least) - std::max(expected[bin], least)));
  }
  return worst.error / std::ranges::max(expected);
}

Finding compare_scans(const WideTensor& tensor, const oracle::Values& rows) {
  std::vector<int> offsets(tensor.subcarriers());
  for (int k = 0; k < tensor.subcarriers(); ++k) {
    offsets[k] = k + k * k / 7;
  }
  const auto basis = arbitrary_values(tensor.subcarriers() * checked_vectors, 3, 0.2F);
  const auto removal = arbitrary_values(square(checked_vectors), 4);
  const auto weights = arbitrary_values(7 * 3, 5);
  const std::array<band::BeamAxis, 3> axes{{{3, 7, weights}, {2, 4}, {5, 7}}};
  std::vector<float> means(checked_bins);
  std::vector<float> heights(checked_bins);
  band::ScanDelays request{offsets, checked_vectors, basis, removal, axes, 0, means, heights};
  const oracle::DelayPowers expected = oracle::scan_delays(request, rows);
  request.least_height = static_cast<float>(std::ranges::max(expected.heights) / 4);
  tensor.answer(request);
  Finding finding{"wide band: delay spectra", 1e-2};
  finding.include(power_difference(means, expected.means));
  finding.include(power_difference(heights, expected.heights, request.least_height));
  return finding;
}

std::vector<Finding> compare_passes(const WideTensor& tensor, std::span<const Complex> values) {
  const int subcarriers = tensor.subcarriers();
  const auto row = [&](int pair) {
    return oracle::widen(values.subspan(pair * subcarriers, subcarriers));
  };
  Finding pairs{"wide band: pairs of ports", 1e-5};
  std::vector<double> energies(tensor.pairs());
  tensor.answer(band::MeasurePairs{energies});
  for (int pair = 0; pair < tensor.pairs(); ++pair) {
    pairs.include(relative_difference(energies[pair], oracle::energy(row(pair))));
  }
  const std::array chosen{tensor.pairs() - 1, 2};
  std::vector<Complex> read(chosen.size() * subcarriers);
  tensor.answer(band::ReadPairs{chosen, read});
  pairs.include(oracle::relative_error(std::span(read).first(subcarriers), row(chosen[0])));
  pairs.include(oracle::relative_error(std::span(read).last(subcarriers), row(chosen[1])));

  const oracle::Values rows = oracle::widen(values);
  const auto vectors = arbitrary_values(subcarriers * checked_vectors, 2);
  Finding projections{"wide band: projections", 1e-5};
  projections.include(oracle::relative_error(
      tensor.project(vectors).values, oracle::project(rows, oracle::widen(vectors), subcarriers)));
  return {pairs, compare_scans(tensor, rows), projections};
}

}  // namespace

std::vector<Finding> check_band(Backend& backend) {
  const ChannelTensor tensor{checked_band_shape, arbitrary_values(checked_band_shape.size(), 1)};
  if (!backend.keeps_tensors()) {
    return compare_passes(tensor, tensor.values);
  }
  const auto compare = [&](std::size_t /*index*/, DeviceTensor& on_device) {
    return compare_passes({on_device, tensor.shape, tensor.scale}, tensor.values);
  };
  return std::any_cast<std::vector<Finding>>(backend.fit({&tensor, 1}, compare).front());
}

}  // namespace scatterloc
