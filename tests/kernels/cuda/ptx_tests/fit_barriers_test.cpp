#include "host/trial/fit_check.hpp"
#include "tests/kernels/cuda/fixtures.hpp"
#include "tests/kernels/cuda/ptx_tests/barriers.hpp"
#include "tests/support/real_links.hpp"

namespace scatterloc::testing {
namespace {

TEST(PtxOfFits, NeedsEveryBarrier) {
  std::vector<std::string> kernels = PtxKernels::names();
  std::erase_if(kernels, [](const std::string& name) { return !name.starts_with("EachTask<"); });
  Scene scene = scaled_paper_scene({{3, 2, 2, 3, 3}}, 4);
  set_beams(scene.link.tx, random_weights(5, 6, 1));
  scene.link.tx.errors = scene.link.rx.errors = {.phase_deg = 3};
  expect_every_barrier_needed(kernels, [&](HostDeviceControl& control) {
    expect_passed(check_fit(*backend_on_host(control), scene));
  });
}

}  // namespace
}  // namespace scatterloc::testing
