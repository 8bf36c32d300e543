#pragma once

#include <optional>
#include <span>

#include "host/methods/ml/cpu/normal_equations.hpp"
#include "host/scene/link.hpp"

// What a noiseless tensor tells of the pose when every gain and scatter point is unknown too. The
// Fisher information is 2 / variance times these Gauss-Newton matrices. Close paths make them
// nearly singular, in directions that hardly touch the pose, so their diagonals get relative_ridge.
namespace scatterloc {

struct PoseInformation {
  Vector3 if_all_else_known;  // the position's part of the diagonal
  Table inverse_root;         // W, where W^T W is the pose's block of the inverse; position first
};

/// On any link. `gains` are those at the first element and subcarrier. Absent if the matrix cannot
/// be factored.
std::optional<PoseInformation> port_information(const LinkSetup& link,
                                                std::span<const Vector5> frequencies,
                                                const Eigen::VectorXcd& gains,
                                                std::span<const PathJacobian> jacobians);

/// The same on an ideal link, for a quarter of the arithmetic and memory. A path may have up
/// to three parameters of its own.
std::optional<PoseInformation> grid_information(const TensorShape& shape,
                                                std::span<const Vector5> frequencies,
                                                const Eigen::VectorXcd& gains,
                                                std::span<const PathJacobian> jacobians);

}  // namespace scatterloc
