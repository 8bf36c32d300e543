#include "host/commands/workload.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "host/base/memory_limit.hpp"
#include "host/formats/output_file.hpp"
#include "tests/support/small_scene.hpp"

namespace scatterloc::testing {
namespace {

std::string refusal_within(double limit_bytes, const commands::Workload& work, int threads) {
  return refusal_of([&] { commands::require_memory(work, threads, limit_bytes); });
}

TEST(Workload, ARefusalNamesWhatToLower) {
  // A tensor is 0.54 GB.
  const Config large = small_config({{"tx.array", "64,64"}, {"rx.array", "64,64"}});
  const commands::Workload sweep = commands::sweep_workload(large, MethodTable());
  EXPECT_EQ(refusal_within(4e9, sweep, 2), "(accepted)");
  EXPECT_TRUE(contains(refusal_within(4e9, sweep, 8), "--threads 2 or fewer"));
  EXPECT_TRUE(contains(refusal_within(1e9, sweep, 1), "smaller arrays"));
  EXPECT_EQ(refusal_within(4e9, commands::simulate_workload(large, false), 64), "(accepted)");
  EXPECT_TRUE(contains(refusal_within(4e9, commands::simulate_workload(large, true), 1), "keep"));
  EXPECT_TRUE(contains(
      refusal_within(2e9, commands::estimate_workload(large.scene.link, 1, default_estimator()), 1),
      "smaller arrays"));

  const Config wide = small_config({{"sweep.snr_db", "0:0.01:50"}});
  EXPECT_TRUE(contains(refusal_within(5e7, commands::sweep_workload(wide, MethodTable()), 1),
                       "split the grid"));
}

TEST(Workload, OnlyALargeGridSaysThatItTakesLongAndItsCheckCanBeStopped) {
  std::string notes;
  commands::Session session;
  session.monitor.on_message = [&](Severity, const std::string& text) { notes += text + "\n"; };
  commands::admit(commands::sweep_workload({}, MethodTable()), 1, session.monitor);
  EXPECT_EQ(notes, "");
  const Config wide = small_config({{"sweep.snr_db", "0:0.01:50"}});
  commands::admit(commands::sweep_workload(wide, MethodTable()), 1, session.monitor);
  EXPECT_TRUE(contains(notes, "this will take long: the grid has 10002 series"));

  session.monitor.should_stop = [&] {
    return notes.find("scenes: 0 of 10002") != std::string::npos;
  };
  EXPECT_THROW(session.read_config({small_scene_file(), "", {{"sweep.alpha", "0:0.01:50"}}},
                                   ConfigUse::simulation),
               Interrupted);
}

TEST(Workload, AWideBandTakesLongOnlyIfItStaysWhole) {
  const auto workload = [](const char* reduces) {
    return commands::sweep_workload(small_config({{"tx.array", "8,8"},
                                                  {"radio.subcarriers", "3168"},
                                                  {"radio.spacing_hz", "120e3"},
                                                  {"sweep.method", "ml"},
                                                  {"sweep.axes.radio.reduce_band", reduces}}),
                                    MethodTable());
  };
  EXPECT_FALSE(workload("true").is_long());
  EXPECT_TRUE(workload("true,false").is_long());
  EXPECT_EQ(workload("true").copies_each, workload("false").copies_each) << "it may stay whole";
}

TEST(MemoryLimit, IsTheLeastOfTheControlGroupsAboveTheProcess) {
  const ScratchFolder root;
  const auto put = [&](const std::string& name, const char* text) {
    std::filesystem::create_directories((root / name).parent_path());
    write_file(root / name, text);
  };
  EXPECT_TRUE(std::isinf(control_group_limit_bytes(root.path())));
  put("proc/self/cgroup", "4:memory:/old\n3:cpu:/other\n0::/job/step\n");
  put("sys/fs/cgroup/job/step/memory.max", "max\n");
  put("sys/fs/cgroup/job/memory.max", "2000\n");
  EXPECT_EQ(control_group_limit_bytes(root.path()), 2000);
  put("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "1000\n");
  EXPECT_EQ(control_group_limit_bytes(root.path()), 1000);
}

}  // namespace
}  // namespace scatterloc::testing
