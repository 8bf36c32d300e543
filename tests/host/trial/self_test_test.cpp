#include "host/trial/self_test.hpp"

#include <gtest/gtest.h>

#include "host/trial/band_check.hpp"
#include "tests/support/cpu_in_disguise.hpp"
#include "tests/support/instruction_sets.hpp"

namespace scatterloc {
namespace {

using Change = std::function<void(ChannelTensor&, Decomposition&)>;

/// What fails on a backend whose results suffer `change` in a batch of several trials.
std::vector<std::string> failures_if_batches(const Change& change) {
  testing::CpuInDisguise backend(
      1, [&](Backend& cpu, const BatchRequest& request, const TrialConsumer& consume) {
        cpu.simulate(request, [&](TrialOutput output) {
          ChannelTensor tensor = *output.tensor;
          Decomposition decomposition = *output.decomposition;
          if (request.trials.size() > 1) {
            change(tensor, decomposition);
          }
          output.tensor = &tensor;
          output.decomposition = &decomposition;
          consume(output);
        });
      });
  std::vector<std::string> subjects;
  for (const Finding& finding : check_stages(backend, scaled_paper_scene({{3, 2, 3, 3, 3}}, 4))) {
    if (!finding.passed()) {
      subjects.push_back(finding.subject);
    }
  }
  return subjects;
}

TEST(SelfTest, LetsTheEigenvaluesRoundDifferentlyInAnotherBatch) {
  EXPECT_EQ(failures_if_batches([](ChannelTensor& /*tensor*/, Decomposition& fit) {
              fit.spectra[0][0] *= 1 + 1e-13;
              fit.factors[0][0] *= 1 + 1e-6F;
              fit.misfit *= 1 + 1e-6;
            }),
            std::vector<std::string>{});
}

class BandPasses : public testing::OnInstructionSet {};
SCATTERLOC_TEST_EACH_INSTRUCTION_SET(BandPasses);

TEST_P(BandPasses, MatchTheOracle) {
  for (const Finding& finding : check_band(*cpu::make_backend())) {
    EXPECT_LE(finding.error, finding.limit) << finding.subject;
  }
}

TEST(SelfTest, AllowsABatchNoOtherChange) {
  const std::vector<std::string> in_fit{"batch: change in MDL and CP"};
  EXPECT_EQ(failures_if_batches([](auto&, Decomposition& fit) { fit.spectra[0][0] *= 1.01; }),
            in_fit);
  EXPECT_EQ(failures_if_batches([](auto&, Decomposition& fit) { ++fit.mode_ranks[1]; }), in_fit);
  EXPECT_EQ(
      failures_if_batches([](ChannelTensor& tensor, auto&) { tensor.values[5] *= 1 + 1e-6F; }),
      std::vector<std::string>{"batch: change in the channel"});
}

}  // namespace
}  // namespace scatterloc
