#pragma once

#include "host/methods/method.hpp"

namespace scatterloc {

struct MlOptions {
  int max_paths = 128;
  int surface_count = 0;  // planes to fit; 0 finds their number from the data
};

/// The maximum-likelihood method: paths, position and planes from one tensor. It is deterministic,
/// and many threads may call it at once. Idle threads of the caller's arena help with a large
/// tensor. `checks_assumptions` is as in MethodInput.
Fix locate_by_ml(const LinkSetup& link, const ChannelTensor& tensor, const MlOptions& options,
                 bool checks_assumptions = false);

Method ml_method();

}  // namespace scatterloc
