#include <gtest/gtest.h>

#include "host/methods/ml/cpu/cpu_operations.hpp"
#include "host/methods/ml/scene_growth.hpp"
#include "tests/support/planted_links.hpp"

namespace scatterloc::brief_search_test {
namespace {

/// Twelve bounces, the strongest `strays` of which reach another receiver, as multiple bounces do.
std::vector<Ray> rays_with_strays(const LinkSetup& link, const Vector3& rx, int strays, int seed) {
  std::mt19937 random(seed);
  const auto draw = [&](double low, double high) {
    return std::uniform_real_distribution(low, high)(random);
  };
  std::vector<Ray> rays;
  for (int i = 0; i < 12; ++i) {
    const Vector3 point{draw(4, 16), draw(-10, 10), draw(0, 10)};
    rays.push_back(ray_through(link.tx_position, point, i < strays ? rx + Vector3(-2, 3, 1) : rx));
    rays.back().gain = std::polar(i < strays ? 2.0 : 1.0, draw(0, 6));
  }
  return rays;
}

TEST(BriefSearch, GivesTheFullSearchsAnswerWhateverTheBestPathsAgreeOn) {
  const Vector3 rx(0, 0, 2);
  for (const bool clock : {false, true}) {
    LinkSetup link;
    link.tx.elements = link.rx.elements = {6, 6};
    link.unknowns.clock = clock;
    for (const int strays : {0, 2, 4, 6}) {
      const ChannelTensor tensor =
          testing::ray_tensor(link, rays_with_strays(link, rx, strays, strays + 1), 20);
      const auto solve = [&](bool briefly) {
        return grow_scene(link, *make_cpu_operations(link, tensor), 20, {}, briefly).solution;
      };
      const PoseSolution full = solve(false);
      const PoseSolution brief = solve(true);
      ASSERT_EQ(brief.status, full.status) << strays << " strays, clock " << clock;
      EXPECT_TRUE(strays > 2 || (brief.ok() && (brief.pose.position - rx).norm() < 0.2)) << strays;
      EXPECT_TRUE(!full.ok() || (brief.pose.position - full.pose.position).norm() < full.sigma_m());
    }
  }
}

}  // namespace
}  // namespace scatterloc::brief_search_test
