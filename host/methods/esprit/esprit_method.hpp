#pragma once

#include <span>
#include <vector>

#include "host/map/clustering.hpp"
#include "host/methods/method.hpp"

namespace scatterloc {

enum class Weighting { equal, power };

struct EspritOptions {
  ClusterOptions clustering;
  Weighting weighting = Weighting::equal;
  CpOptions cp;

  /// What to ask of the backend: `cp`, with a rank of at least the cluster count.
  CpOptions cp_request() const;
};

/// The paper's method after the CP decomposition: ESPRIT, clustering, position and map. Returns
/// one fix for each selection. `tensor_scale` is the decomposed tensor's ChannelTensor::scale,
/// and `band` is as in MethodInput.
std::vector<Fix> locate_by_esprit(const LinkSetup& link, const Decomposition& decomposition,
                                  double tensor_scale, const EspritOptions& options,
                                  std::span<const Selection> selections,
                                  const ReducedBand* band = nullptr);

/// The method's clustering and mapping alone, for paths and a position found some other way.
void map_and_cluster(const LinkSetup& link, std::vector<Ray> rays, const ClusterOptions& options,
                     Fix& fix);

Method esprit_method();

}  // namespace scatterloc
