// The real program, with a stand-in for the driver and the imitated GPU as its CUDA module.
#include <fmt/format.h>
#include <gtest/gtest.h>

#include "host/formats/csv_reader.hpp"
#include "tests/support/program.hpp"
#include "tests/support/ranks.hpp"

namespace scatterloc::testing {
namespace {

namespace fs = std::filesystem;

constexpr const char* scene_options =
    "--set tx.array=5,4 --set rx.array=5,3 --set radio.subcarriers=5 --alpha 10";

class CudaProgram : public ::testing::Test {
 protected:
  CudaProgram() {
    fs::create_directories(prefix_ / "bin");
    fs::copy_file(build_folder() / "bin/scatterloc", prefix_ / "bin/scatterloc");
  }

  void install_module(const std::string& folder, const fs::path& source = stand_ins()) const {
    fs::create_directories(prefix_ / folder);
    fs::create_symlink(source / "scatterloc-cuda.so", prefix_ / folder / "scatterloc-cuda.so");
  }

  /// Expects this exit status, and `part` among all that the program prints.
  void run(const std::string& arguments, int status, const std::string& part = "",
           const std::string& environment = "") const {
    const std::string command =
        fmt::format("cd '{}' && LD_LIBRARY_PATH='{}':$LD_LIBRARY_PATH {} bin/scatterloc {} 2>&1",
                    prefix_.path().string(), stand_ins().string(), environment, arguments);
    const Outcome outcome = Process({"/bin/sh", "-c", command}).wait();
    const std::string& log = outcome.output;
    EXPECT_EQ(outcome.status, status) << arguments << "\n" << log;
    EXPECT_NE(log.find(part), std::string::npos) << arguments << "\n" << log;
  }

  void expect_refusal(const std::string& reason, const std::string& environment = "",
                      const std::string& options = "") const {
    const std::string simulate = fmt::format(
        "simulate {} {} --snr 10 --trials 1 --overwrite --out one", scene_options, options);
    run(simulate + " --backend cuda", 3, reason, environment);
    run(simulate, 0, "Using the CPU: " + reason, environment);
  }

  /// A column of a table, from the rows where column `key` holds `value`.
  std::vector<double> column(const std::string& file, const std::string& name,
                             const std::string& key, const std::string& value) const {
    const std::string text = read_file(prefix_ / file);
    CsvReader table(text, file, {name, key});
    std::vector<double> numbers;
    while (table.next_row()) {
      if (table.cell(table.require({key})) == value) {
        numbers.push_back(table.number(table.require({name})));
      }
    }
    return numbers;
  }

  void expect_alike(const std::string& file, const std::string& name, const std::string& key,
                    const std::string& value, std::size_t count, double tolerance) const {
    const std::vector<double> cpu = column("cpu/" + file, name, key, value);
    const std::vector<double> cuda = column("cuda/" + file, name, key, value);
    ASSERT_EQ(cpu.size(), count);
    ASSERT_EQ(cuda.size(), count);
    for (std::size_t i = 0; i < count; ++i) {
      EXPECT_NEAR(cuda[i], cpu[i], tolerance) << value << ", row " << i;
    }
  }

  void expect_sweep_like_the_cpus(const std::string& environment) const {
    install_module("lib");
    const std::string sweep =
        fmt::format("sweep {} --snr 0,10 --los on,off --trials 9 --threads 2", scene_options);
    run(sweep + " --backend cpu --out cpu", 0);
    run(sweep + " --out cuda", 0, "Using GPU 0", environment);
    expect_alike("summary.csv", "trials", "metric", "position_m", 8, 0);
    expect_alike("summary.csv", "median", "metric", "position_m", 8, 0.05);
    expect_alike("summary.csv", "rmse", "metric", "position_bound_m", 8, 1e-5);
    expect_alike("summary.csv", "rmse", "metric", "cp_misfit", 4, 1e-4);
  }

 private:
  static fs::path stand_ins() { return build_folder() / "tests/stand_ins"; }

  ScratchFolder prefix_;
};

TEST_F(CudaProgram, AWholeSweepGivesTheCpusSummary) {
  expect_sweep_like_the_cpus("");
}

#ifdef SCATTERLOC_HAVE_PTX
TEST_F(CudaProgram, AWholeSweepAsPtxGivesTheCpusSummary) {
  expect_sweep_like_the_cpus("STAND_IN_PTX=1");
}
#endif

TEST_F(CudaProgram, EstimatesFromUsersTensors) {
  install_module("bin");
  run(fmt::format("simulate {} --snr 10 --trials 3 --backend cuda --out drawn", scene_options), 0);
  for (const auto& [method, tolerance_m] : {std::pair{"esprit", 0.05}, {"ml", 0.02}}) {
    for (const char* backend : {"cpu", "auto"}) {
      const char* chosen = backend == std::string_view("cpu") ? "cpu" : "cuda";
      run(fmt::format("estimate drawn/channel.npy --config drawn/run.toml --method {} "
                      "--backend {} --overwrite --out {}",
                      method, backend, chosen),
          0, fmt::format("backend: {}", chosen));
    }
    expect_alike("positions.csv", "x", "status", "ok", 3, tolerance_m);
  }
}

TEST_F(CudaProgram, ReducesAWideBandInEveryCommand) {
  install_module("bin");
  const std::string wide =
      "--set tx.array=3,3 --set rx.array=3,2 --set radio.subcarriers=256 "
      "--set radio.spacing_hz=400e3 --set surface.scatter_points=2 --alpha 10 --los on --snr 10 "
      "--trials 2";
  run(fmt::format("simulate {} --backend cpu --out drawn", wide), 0);
  for (const char* backend : {"cpu", "cuda"}) {
    run(fmt::format("sweep {0} --backend {1} --out {1}", wide, backend), 0);
    run(fmt::format("replay {0} --trial 1 --backend {0}", backend), 0, "subcarriers were reduced");
    for (const char* method : {"esprit", "ml"}) {
      run(fmt::format("estimate drawn/channel.npy --config drawn/run.toml --method {1} "
                      "--backend {0} --out {0}/{1}",
                      backend, method),
          0);
    }
  }
  expect_alike("summary.csv", "rmse", "metric", "position_m", 2, 0.05);
  expect_alike("ml/positions.csv", "x", "status", "ok", 2, 0.02);
  expect_alike("esprit/positions.csv", "x", "status", "ok", 2, 0.05);
}

TEST_F(CudaProgram, SaysWhyItUsesNoGpu) {
  expect_refusal("this copy of scatterloc has no CUDA module");
  install_module("lib");
  expect_refusal("the NVIDIA driver sees no GPU", "STAND_IN_STATUS=100");
  expect_refusal("libcuda.so.1 is the toolkit's stub", "STAND_IN_STATUS=34");
  expect_refusal("the NVIDIA driver did not start (CUDA error 803)", "STAND_IN_STATUS=803");
  expect_refusal("there is no GPU 2", "STAND_IN_DEVICES=2", "--device 2");
}

TEST_F(CudaProgram, RanksShareTheGpusThereAre) {
  if (!can_start_ranks()) {
    GTEST_SKIP() << "built without Open MPI";
  }
  install_module("lib");
  const ScratchFolder scratch;
  run(fmt::format("sweep {} --snr 10 --method esprit --trials 3 --backend cuda --out shared",
                  scene_options),
      0, "of 3 ranks",
      fmt::format("STAND_IN_DEVICES=2 '{}'", fmt::join(start_ranks(3, scratch.path()), "' '")));
  EXPECT_EQ(column("shared/summary.csv", "trials", "metric", "position_m"), std::vector{3.0});
}

TEST_F(CudaProgram, RefusesAModuleOfAnotherBuild) {
  const ScratchFolder other;  // any library that lacks today's entry stands for an old module
  fs::copy_file(build_folder() / "tests/stand_ins/libcuda.so.1", other / "scatterloc-cuda.so");
  install_module("lib", other.path());
  expect_refusal("the CUDA module is from another build");
}

TEST_F(CudaProgram, RefusesAGpuThatComputesWrongly) {
  install_module("lib");
  expect_refusal("the GPU's noise levels differ from the CPU's",
                 "SCATTERLOC_MUTANT=gemm-b-conjugated");
}

TEST_F(CudaProgram, TheRealModuleLoadsAndReportsAnUnusableDriver) {
  if (!fs::exists(build_folder() / "lib/scatterloc-cuda.so")) {
    GTEST_SKIP() << "built without a CUDA toolkit";
  }
  install_module("lib", build_folder() / "lib");
  expect_refusal("the GPU failed to start");
}

TEST_F(CudaProgram, SelftestPassesOnTheCpu) {
  run("selftest --backend cpu", 0, "All checks passed");
}

}  // namespace
}  // namespace scatterloc::testing
