#include "tests/support/planted.hpp"

#include <algorithm>
#include <numeric>
#include <random>

#include "kernels/oracle/oracle.hpp"

namespace scatterloc::testing {

AlignedVector<Complex> random_entries(std::size_t count, std::uint64_t seed) {
  const oracle::Values values = oracle::noise({seed, 99}, count);
  return {values.begin(), values.end()};
}

std::vector<TruePath> separated_paths(int count, std::uint64_t seed) {
  std::mt19937_64 engine(seed);
  const auto draw = [&] { return uniform(static_cast<std::uint32_t>(engine())); };
  std::vector<TruePath> paths(count);
  std::vector<int> slots(count);
  std::iota(slots.begin(), slots.end(), 0);
  for (int mode = 0; mode < mode_count; ++mode) {
    std::ranges::shuffle(slots, engine);
    for (int p = 0; p < count; ++p) {
      paths[p].frequencies[mode] = 2 * pi * (slots[p] + 0.35 + 0.3 * draw()) / count - pi;
    }
  }
  for (TruePath& path : paths) {
    const double phase = 2 * pi * draw();
    path.gain_re = std::cos(phase);
    path.gain_im = std::sin(phase);
  }
  return paths;
}

std::vector<TruePath> paths_of(const LinkSetup& link, std::span<const Ray> rays) {
  std::vector<TruePath> paths;
  for (const Ray& ray : rays) {
    paths.push_back({.frequencies = FrequencyMap(link).frequencies(ray),
                     .gain_re = ray.gain.real(),
                     .gain_im = ray.gain.imag()});
  }
  return paths;
}

ChannelTensor planted_tensor(const TensorShape& shape, std::span<const TruePath> paths,
                             double snr_db, std::uint64_t seed) {
  const double power =
      oracle::energy(oracle::synthesize(shape, paths)) / static_cast<double>(shape.size());
  return make_tensor(shape,
                     oracle::observe(shape, paths, {seed, 0}, power * std::pow(10, -snr_db / 10)));
}

}  // namespace scatterloc::testing
