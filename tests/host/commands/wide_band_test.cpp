// What the commands promise of a wide band.

#include <gtest/gtest.h>

#include "host/commands/inspect.hpp"
#include "host/commands/sweep.hpp"
#include "host/formats/output_file.hpp"
#include "host/methods/own_method.hpp"
#include "host/results/database.hpp"
#include "host/results/stored_run.hpp"
#include "tests/support/program.hpp"
#include "tests/support/small_scene.hpp"

namespace scatterloc::testing {
namespace {

class WideBand : public ::testing::Test {
 protected:
  /// A run of two trials from before the reduction, and its configuration as a file.
  void SetUp() override {
    std::filesystem::create_directory(old);
    Database(old / store_name, true)
        .execute(read_file(source_folder() / "tests/promises/whole_band.sql").c_str());
    write_file(old / "run.toml", stored_config_text(old));
    write_file(config, stored_config_text(old));
  }

  Summary sweep(const std::filesystem::path& out, const std::vector<Override>& overrides,
                const std::vector<Method>& own = {}) {
    return commands::sweep({{config, "", overrides}, {out}, own}, session).summary;
  }

  /// It tells a reduced tensor from a whole one.
  static double wide_misfit(const std::filesystem::path& folder, int trial) {
    Database store(folder / store_name, false);
    Statement row(store,
                  "SELECT cp_misfit FROM trials JOIN series ON series = id "
                  "WHERE settings LIKE '%= 256%' AND trial = ?");
    EXPECT_TRUE(row.with(trial).step());
    return row.number(0);
  }

  bool replays_reduced(const std::filesystem::path& source) {
    const Override wide{"sweep.axes.radio.subcarriers", "256"};
    return commands::replay({{source, "", {wide}}, 1}, session).find("were reduced") !=
           std::string::npos;
  }

  ScratchFolder scratch;
  std::filesystem::path old = scratch / "old";
  std::filesystem::path config = scratch / "config.toml";
  commands::Session session{{.backend = "cpu", .threads = 2}};
};

TEST_F(WideBand, AnOlderRunIsExtendedWhole) {
  sweep(scratch / "whole", {{"sweep.trials", "4"}, {"radio.reduce_band", "false"}});
  sweep(scratch / "reduced", {{"sweep.trials", "4"}});
  for (const int trials : {3, 4}) {  // the second time, the store has the key
    sweep(old, {{"sweep.trials", std::to_string(trials)}});
    EXPECT_EQ(wide_misfit(old, trials - 1), wide_misfit(scratch / "whole", trials - 1));
    EXPECT_NE(wide_misfit(old, trials - 1), wide_misfit(scratch / "reduced", trials - 1));
  }
  EXPECT_FALSE(replays_reduced(old));
  EXPECT_TRUE(replays_reduced(scratch / "reduced"));
}

TEST_F(WideBand, AnOlderRunIsReplayedAndSummarisedWhole) {
  EXPECT_FALSE(replays_reduced(old));
  EXPECT_FALSE(replays_reduced(old / "run.toml"));
  EXPECT_TRUE(replays_reduced(config));
  EXPECT_TRUE(read_summary(old, stored_config(old)).complete);
}

TEST_F(WideBand, ReplayWarnsOfAnOlderRunsMethods) {
  std::string warnings;
  session.monitor.on_message = [&](Severity, const std::string& text) { warnings += text; };
  for (const std::filesystem::path& source : {old, old / "run.toml", config}) {
    warnings.clear();
    replays_reduced(source);
    EXPECT_EQ(contains(warnings, "took other steps"), source != config) << source;
  }
}

TEST_F(WideBand, AnOlderRunRefusesReducedTrials) {
  EXPECT_TRUE(contains(refusal_of([&] {
                         sweep(old, {{"radio.reduce_band", "true"}});
                       }),
                       "radio.reduce_band: false there, true here"));
}

TEST_F(WideBand, AnOwnEstimatorGetsItWhole) {
  int subcarriers = 0;
  const Method own = own_method("count", [&](auto&, const ChannelTensor& tensor) {
    subcarriers = tensor.shape[delay_mode];
    return OwnEstimate{Vector3(0, 0, 2)};
  });
  sweep(scratch / "own", {{"sweep.trials", "1"}, {"sweep.axes.radio.subcarriers", "256"}}, {own});
  EXPECT_EQ(subcarriers, 256);
  EXPECT_TRUE(replays_reduced(scratch / "own"));
}

}  // namespace
}  // namespace scatterloc::testing
