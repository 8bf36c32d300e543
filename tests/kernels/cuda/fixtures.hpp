#pragma once

#include <gtest/gtest.h>
#include <tbb/task_arena.h>

#include <numeric>
#include <vector>

#include "host/scene/channel.hpp"
#include "host/trial/backend_check.hpp"
#include "kernels/cuda/cuda_backend.hpp"
#include "tests/kernels/cuda/host_device/host_device.hpp"

namespace scatterloc::testing {

/// The size of batches follows the host's threads, so the tests fix their number.
inline std::vector<RecordedTrial> record_on_two_threads(Backend& backend,
                                                        const BatchRequest& request) {
  return tbb::task_arena(2).execute([&] { return record_trials(backend, request); });
}

/// A request that owns what it points to. Its few sweeps keep two backends on the same course.
struct Trials {
  ChannelModel model;
  std::vector<std::uint64_t> numbers;
  std::vector<double> snr_db;
  CpOptions options = comparable_cp;

  Trials(const Scene& scene, int count, std::vector<double> snrs, const Propagation& waves = {})
      : model(make_channel_model(scene, waves)), numbers(count), snr_db(std::move(snrs)) {
    std::iota(numbers.begin(), numbers.end(), 0);
  }

  BatchRequest request() const { return {&model, 7, numbers, snr_db, options, true}; }
  std::vector<RecordedTrial> on(Backend& backend) const {
    return record_on_two_threads(backend, request());
  }
};

inline Scene tiny_scene() {
  return scaled_paper_scene({{3, 2, 3, 3, 3}}, 4);
}

inline std::unique_ptr<Backend> backend_on_host(HostDeviceControl& control) {
  return gpu::make_backend(make_host_device(control));
}

inline void expect_passed(const std::vector<Finding>& findings) {
  for (const Finding& finding : findings) {
    EXPECT_LE(finding.error, finding.limit) << finding.subject;
  }
}

inline void expect_identical(std::span<const RecordedTrial> a, std::span<const RecordedTrial> b) {
  ASSERT_EQ(a.size(), b.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    EXPECT_TRUE(identical(a[i], b[i])) << "trial " << a[i].trial << ", SNR " << a[i].snr_index;
  }
}

}  // namespace scatterloc::testing
