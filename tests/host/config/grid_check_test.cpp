#include "host/config/grid_check.hpp"

#include <gtest/gtest.h>

#include "tests/support/small_scene.hpp"

namespace scatterloc::testing {
namespace {

/// "channel: reason" for each skipped point of the small scene at one SNR, without a direct path.
std::vector<std::string> skipped_with(std::vector<Override> overrides) {
  overrides.insert(overrides.begin(), {{"sweep.snr_db", "10"}, {"sweep.los", "off"}});
  ConfigNotes notes;
  load_config({small_scene_file(), "", overrides}, ConfigUse::simulation, &notes);
  std::vector<std::string> found;
  found.reserve(notes.skipped.size());
  for (const SkippedPoint& skipped : notes.skipped) {
    found.push_back(std::to_string(skipped.channel) + ": " + skipped.reason);
  }
  return found;
}

TEST(GridCheck, SkipsEachKindOfSceneThatCannotExist) {
  for (const auto& [axis, expected] : std::vector<std::pair<Override, std::string>>{
           {{"sweep.axes.rx.position[1]", "0,12"},
            "1: the receiver is on or behind the plane of 'f"},
           {{"sweep.axes.rx.position[2]", "0,2"},
            "0: the receiver is on or behind the plane of 'g"},
           {{"sweep.axes.rx.position", "[0,0,2],[20,0,8]"}, "1: the receiver is at the transm"},
           {{"sweep.axes.tx.position[1]", "0,10"},
            "1: the transmitter is in the plane of 'facade'"},
           {{"sweep.axes.rx.position[0]", "0,-200"}, "1: every path is longer"},
           {{"sweep.axes.surface.scatter_points", "0,2"}, "0: no path reaches"},
           {{"sweep.scattering", "0.5,0"}, "1: no path reaches"}}) {
    const std::vector<std::string> skipped = skipped_with({axis});
    ASSERT_EQ(skipped.size(), 1U) << axis.key;
    EXPECT_TRUE(contains(skipped[0], expected));
  }
}

TEST(GridCheck, SkipsValuesThatAreOnlyWrongTogether) {
  const std::vector<std::string> skipped =
      skipped_with({{"sweep.axes.tx.array", "2x2,4x4"}, {"sweep.axes.tx.beams", "none,dft:4x4"}});
  ASSERT_EQ(skipped.size(), 1U);
  EXPECT_TRUE(contains(skipped[0], "1: tx.beams: dft:4x4"));
}

TEST(GridCheck, RefusesAWrongValueAndAGridWithoutAPoint) {
  const auto refusal = [](const std::vector<Override>& overrides) {
    return refusal_of([&] { skipped_with(overrides); });
  };
  // Most of the wrong value's points are behind the wall as well.
  EXPECT_TRUE(contains(refusal({{"sweep.axes.rx.position[1]", "12,11,0"},
                                {"sweep.axes.surface.ground.reflection", "1,2"}}),
                       "reflection: 2 is out of range"));
  EXPECT_TRUE(contains(refusal({{"sweep.axes.tx.beams", "none,dft:4x4"}}), "dft:4x4"));
  EXPECT_TRUE(contains(refusal({{"sweep.axes.rx.position[1]", "11,12"}}), "no other point"));
  EXPECT_TRUE(contains(refusal({{"sweep.scattering", "0"}}), "raise S above 0"));
}

TEST(GridCheck, FindsEverySkippedPointOfAGridOfSeveralBatches) {
  // With no surface a scene takes microseconds. The transmitter is at x = 20.
  const std::vector<std::string> skipped =
      skipped_with({{"surface", "[]"},
                    {"sweep.los", "on"},
                    {"rx.position", "0,0,8"},
                    {"sweep.axes.rx.position[0]", "-80:0.25:30"}});
  EXPECT_EQ(skipped, std::vector<std::string>{"400: the receiver is at the transmitter"});
}

}  // namespace
}  // namespace scatterloc::testing
