#pragma once

#include <optional>
#include <span>
#include <vector>

#include "host/map/link_evidence.hpp"

namespace scatterloc {

/// The planes that fit the evidence of all links best: one Gauss-Newton step on planes and poses
/// together. Link k is in fold k % fold_count, and is to be placed by the other folds' map.
class MapFit {
 public:
  static constexpr std::size_t fold_count = 16;

  /// The evidence is about `planes`. What turns out to be no wall is dropped.
  MapFit(std::span<const KnownPlane> planes, std::span<const LinkEvidence> links);

  /// The most seen first. The covariance is that of where the planes are.
  const KnownMap& map() const { return whole_; }

  /// The place in map() of one of the given planes, or -1.
  int index_of(int given) const { return index_of_[given]; }

  /// What may place a link: without its own evidence, if it gave some as `link`. The covariance
  /// includes how the planes may differ for it.
  KnownMap map_for(std::optional<std::size_t> link, const Vector3& station,
                   double station_turn_rad) const;

 private:
  KnownMap whole_;
  std::vector<KnownMap> folds_;
  std::vector<double> roughness_m_;
  std::vector<int> index_of_;
};

/// Of the planes' coordinates, if the scene turns about `station` by this much on each axis.
Eigen::MatrixXd turn_covariance(std::span<const KnownPlane> planes, const Vector3& station,
                                double turn_rad);

}  // namespace scatterloc
