// What only an imitated GPU can show: other thread orders, and faults on demand.
#include <fmt/core.h>

#include "kernels/common/errors.hpp"
#include "tests/kernels/cuda/fixtures.hpp"
#include "tests/support/cpu_in_disguise.hpp"

namespace scatterloc::testing {
namespace {

std::vector<RecordedTrial> undisturbed(const Trials& trials) {
  HostDeviceControl control;
  return trials.on(*backend_on_host(control));
}

template <typename Error = std::runtime_error, typename Action>
void expect_error(const std::string& part, Action action) {
  try {
    action();
    ADD_FAILURE() << "no error with: " << part;
  } catch (const Error& error) {
    EXPECT_NE(std::string(error.what()).find(part), std::string::npos) << error.what();
  }
}

/// The CPU backend, with every SNR raised a little.
CpuInDisguise shifted_backend(double shift_db) {
  return CpuInDisguise(1, [=](Backend& cpu, BatchRequest request, const TrialConsumer& consume) {
    std::vector<double> snr_db(request.snr_db.begin(), request.snr_db.end());
    std::ranges::for_each(snr_db, [=](double& snr) { snr += shift_db; });
    request.snr_db = snr_db;
    cpu.simulate(request, consume);
  });
}

TEST(CudaImitation, TheOrderOfThreadsAndBlocksChangesNothing) {
  Trials trials(scaled_paper_scene({{6, 5, 7, 4, 4}}, 10), 1, {0, 30});
  const auto shuffled = undisturbed(trials);
  for (const ThreadOrder order : {ThreadOrder::forward, ThreadOrder::reverse}) {
    HostDeviceControl control{.order = order};
    expect_identical(trials.on(*backend_on_host(control)), shuffled);
  }
}

TEST(CudaImitation, ReportsABarrierThatOnlySomeThreadsReach) {
  FiberBlock block(ThreadOrder::forward);
  expect_error<std::logic_error>("only some threads", [&] {
    block.run(0, 32, [&] {
      if (block.thread() == 5) {
        block.sync();
      }
    });
  });
}

TEST(CudaImitation, OverlapsBatchesAndWaitsOnceForEach) {
  HostDeviceControl control;
  const Trials trials(scaled_paper_scene({{4, 4, 4, 4, 6}}, 2), 20, {0});
  BatchRequest request = trials.request();
  request.want_tensors = false;
  record_on_two_threads(*backend_on_host(control), request);
  EXPECT_EQ(control.batches, 3);
  EXPECT_EQ(control.synchronizations, 3);
  EXPECT_EQ(control.most_busy_streams, 2);
  const std::size_t tensor_bytes = 20 * trials.model.settings.shape.size() * sizeof(Complex);
  EXPECT_LT(control.downloaded_bytes, tensor_bytes / 5) << "tensors stay on the device";
}

TEST(CudaImitation, BatchesFollowTheFreeMemory) {
  const Trials trials(tiny_scene(), 8, {10});
  HostDeviceControl roomy;
  const auto expected = trials.on(*backend_on_host(roomy));
  EXPECT_EQ(roomy.batches, 2);
  HostDeviceControl tight{.memory_bytes = roomy.peak_device_bytes * 6 / 5};
  expect_identical(trials.on(*backend_on_host(tight)), expected);
  EXPECT_GT(tight.batches, 2);
}

TEST(CudaImitation, FallsBackToOneTrialOnOneStream) {
  HostDeviceControl single;
  Trials(tiny_scene(), 1, {10}).on(*backend_on_host(single));
  const Trials trials(tiny_scene(), 3, {10});
  HostDeviceControl control{.memory_bytes = single.peak_device_bytes};
  const auto backend = backend_on_host(control);
  expect_identical(trials.on(*backend), undisturbed(trials));

  HostDeviceControl too_small{.memory_bytes = single.peak_device_bytes - 1};
  expect_error("even for a single trial", [&] { trials.on(*backend_on_host(too_small)); });
}

TEST(CudaImitation, RetriesWhereverMemoryRunsOut) {
  Trials trials(scaled_paper_scene({{2, 2, 2, 1, 2}}, 2), 5, {0, 10});
  trials.options.max_sweeps = 1;
  const auto expected = undisturbed(trials);
  for (const auto& [call, number] : {std::pair{"allocate", 1},
                                     {"allocate", 30},
                                     {"allocate", 70},
                                     {"multiply", 1},
                                     {"diagonalize", 6},
                                     {"sort", 2},
                                     {"launch", 9}}) {
    SCOPED_TRACE(fmt::format("{} number {}", call, number));
    int calls_left = number;
    HostDeviceControl control{.before_call = [&, wanted = call](std::string_view name) {
      if (name == wanted && --calls_left == 0) {
        throw gpu::OutOfMemory("no memory");
      }
    }};
    expect_identical(trials.on(*backend_on_host(control)), expected);
    EXPECT_LE(calls_left, 0);
  }
}

TEST(CudaImitation, PassesOnAnyOtherFailureAndRecovers) {
  Trials trials(scaled_paper_scene({{2, 2, 2, 1, 2}}, 2), 2, {10});
  const auto expected = undisturbed(trials);
  for (const std::string call : {"allocate", "upload", "zero", "launch", "multiply", "diagonalize",
                                 "workspace_entries", "sort", "download", "synchronize"}) {
    HostDeviceControl control{.before_call = [&](std::string_view name) {
      if (name == call) {
        throw std::runtime_error("broken " + call);
      }
    }};
    const auto backend = backend_on_host(control);
    expect_error("broken " + call, [&] { trials.on(*backend); });
    control.before_call = nullptr;
    expect_identical(trials.on(*backend), expected);
  }
}

TEST(CudaImitation, RetriesOnlyTheTrialWhoseEigenvaluesDidNotConverge) {
  const Trials trials(tiny_scene(), 3, {0, 10});
  std::vector<int> patient_counts;
  HostDeviceControl control{.unconverged = [&](const gpu::Eigenproblems& problems) {
    if (problems.max_sweeps > 100) {
      patient_counts.push_back(problems.count);
      return -1;
    }
    return problems.order == 2 ? 3 : -1;
  }};
  expect_identical(trials.on(*backend_on_host(control)), undisturbed(trials));
  EXPECT_EQ(patient_counts, std::vector(mode_count, 1));
}

TEST(CudaImitation, NamesTheTrialWhoseEigenvaluesNeverConverge) {
  Trials trials(tiny_scene(), 1, {10});
  trials.numbers = {42};
  HostDeviceControl control{
      .unconverged = [](const gpu::Eigenproblems& problems) { return problems.order - 2; }};
  expect_error("trial 42 failed twice on the GPU: the eigenvalues of mode 1 did not converge",
               [&] { trials.on(*backend_on_host(control)); });
}

TEST(CudaImitation, TheFirstUseCheckRefusesAWrongOrFailingDevice) {
  CpuInDisguise wrong = shifted_backend(0.01);
  expect_error<BackendUnavailable>("differ from the CPU's",
                                   [&] { require_agreement_with_cpu(wrong); });
  HostDeviceControl control{.memory_bytes = 1000};
  expect_error<BackendUnavailable>("allocate memory",
                                   [&] { require_agreement_with_cpu(*backend_on_host(control)); });
}

TEST(CudaImitation, TheFirstUseCheckAcceptsFarMoreThanRounding) {
  // This moves the tensors by up to 3e-5, a hundred times as far as float rounding does.
  for (const double shift_db : {-4e-4, -1e-4, 1e-4, 4e-4}) {
    CpuInDisguise healthy = shifted_backend(shift_db);
    EXPECT_NO_THROW(require_agreement_with_cpu(healthy)) << shift_db;
  }
}

}  // namespace
}  // namespace scatterloc::testing
