#pragma once

#include <gtest/gtest.h>

#include "kernels/common/cuda_module.hpp"
#include "kernels/common/errors.hpp"
#include "tests/kernels/cuda/fixtures.hpp"
#ifdef SCATTERLOC_HAVE_PTX
#include "tests/kernels/cuda/ptx_device/ptx_kernels.hpp"
#endif

namespace scatterloc::testing {

/// Where kernels run: their source or their PTX on the imitated GPU, or on a real one.
enum class Place { host, ptx, gpu };

/// A test of the CUDA backend in each place. Without a GPU it is skipped there.
class BackendTest : public ::testing::TestWithParam<Place> {
 protected:
  void SetUp() override {
#ifdef SCATTERLOC_HAVE_PTX
    if (GetParam() == Place::ptx) {
      use_ptx(control);
    }
#endif
    try {
      backend = GetParam() == Place::gpu ? load_cuda_backend(0) : backend_on_host(control);
    } catch (const BackendUnavailable& reason) {
      GTEST_SKIP() << reason.what();
    }
  }

  HostDeviceControl control;
  std::unique_ptr<Backend> backend;
};

}  // namespace scatterloc::testing

// The prefixes decide the tests' labels.
#ifdef SCATTERLOC_HAVE_PTX
#define SCATTERLOC_TEST_ON_PTX(suite) \
  INSTANTIATE_TEST_SUITE_P(OnPtx, suite, ::testing::Values(Place::ptx))
#else
#define SCATTERLOC_TEST_ON_PTX(suite) static_assert(true)
#endif

#define SCATTERLOC_TEST_IN_EVERY_PLACE(suite)                              \
  INSTANTIATE_TEST_SUITE_P(OnHost, suite, ::testing::Values(Place::host)); \
  SCATTERLOC_TEST_ON_PTX(suite);                                           \
  INSTANTIATE_TEST_SUITE_P(OnGpu, suite, ::testing::Values(Place::gpu))
