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

/// The cause and remedy of a Fix::path_cap. `cases` is such as "3 of 10 trials".
std::string path_cap_warning(int cap, std::string_view cases);

Method ml_method();

}  // namespace scatterloc
