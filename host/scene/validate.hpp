#pragma once

#include <string>
#include <vector>

#include "host/scene/scene.hpp"

namespace scatterloc {

/// Both throw InputError for what cannot run, and return warnings for what can but may surprise.
/// A message starts with the configuration key at fault, such as "surface[0].size: ", and gives
/// cause and remedy; the caller adds the file. If no one value is wrong, it is an ImpossibleScene.
std::vector<std::string> validate(const LinkSetup& link);
std::vector<std::string> validate(const Scene& scene, const Propagation& propagation);

}  // namespace scatterloc
