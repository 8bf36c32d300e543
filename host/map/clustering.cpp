#include "host/map/clustering.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/common/expect.hpp"
#include "kernels/common/portable.hpp"

namespace scatterloc {
namespace {

using Points = std::span<const Frequencies>;
using Labels = std::vector<int>;

/// Each count tried costs a k-means from every point, and a tensor resolves few surfaces.
constexpr int most_selected_clusters = 8;

/// A mean silhouette below this shows no structure (Kaufman and Rousseeuw's scale).
constexpr double least_silhouette = 0.25;

double squared_distance(const Frequencies& a, const Frequencies& b) {
  double sum = 0;
#pragma GCC unroll 5
  for (int mode = 0; mode < mode_count; ++mode) {
    sum += square(a[mode] - b[mode]);
  }
  return sum;
}

struct Nearest {
  int index = 0;
  double squared_distance = infinity;
};

Nearest nearest(const Frequencies& point, Points centers) {
  Nearest best;
  for (int k = 0; k < std::ssize(centers); ++k) {
    if (const double distance = squared_distance(point, centers[k]);
        distance < best.squared_distance) {
      best = {k, distance};
    }
  }
  return best;
}

/// `first`, then each time the point farthest from those taken.
void spread_out_centers(Points points, const Frequencies& first, std::span<Frequencies> centers) {
  centers[0] = first;
  for (std::size_t taken = 1; taken < centers.size(); ++taken) {
    double farthest = -1;
    for (const Frequencies& point : points) {
      if (const double distance = nearest(point, centers.first(taken)).squared_distance;
          distance > farthest) {
        farthest = distance;
        centers[taken] = point;
      }
    }
  }
}

/// Lloyd's iteration. Returns the distortion.
double settle(Points points, std::span<Frequencies> centers, Labels& labels) {
  labels.assign(points.size(), -1);
  for (double previous = infinity;;) {
    double distortion = 0;
    bool moved = false;
    for (std::size_t i = 0; i < points.size(); ++i) {
      const Nearest center = nearest(points[i], centers);
      moved |= std::exchange(labels[i], center.index) != center.index;
      distortion += center.squared_distance;
    }
    if (!moved || !(distortion < previous)) {
      return distortion;
    }
    previous = distortion;
    for (int k = 0; k < std::ssize(centers); ++k) {
      if (std::ranges::count(labels, k) > 0) {
        centers[k] = cluster_mean(points, labels, k);
      }
    }
  }
}

/// The best of one start from each point, which needs no random numbers.
Labels kmeans(Points points, int count) {
  Labels best(points.size(), 0);
  Labels labels;
  std::vector<Frequencies> centers(count);
  double least_distortion = infinity;
  for (const Frequencies& first : points) {
    spread_out_centers(points, first, centers);
    const double distortion = settle(points, centers, labels);
    if (distortion < least_distortion) {
      least_distortion = distortion;
      best = labels;
    }
  }
  return best;
}

/// Rousseeuw's mean silhouette; a point alone in its cluster scores 0.
double silhouette(Points points, const Labels& labels, int count) {
  double total = 0;
  for (std::size_t i = 0; i < points.size(); ++i) {
    std::vector<double> distances(count, 0);
    std::vector<int> members(count, 0);
    for (std::size_t j = 0; j < points.size(); ++j) {
      distances[labels[j]] += std::sqrt(squared_distance(points[i], points[j]));
      members[labels[j]] += j != i ? 1 : 0;
    }
    double outside = infinity;
    for (int k = 0; k < count; ++k) {
      if (k != labels[i] && members[k] > 0) {
        outside = std::min(outside, distances[k] / members[k]);
      }
    }
    if (members[labels[i]] > 0 && outside < infinity && outside > 0) {
      const double inside = distances[labels[i]] / members[labels[i]];
      total += (outside - inside) / std::max(outside, inside);
    }
  }
  return total / static_cast<double>(points.size());
}

Labels kmeans_with_selected_count(Points points) {
  const auto size = static_cast<int>(points.size());
  if (size <= 2) {
    return kmeans(points, size);
  }
  Labels best(size, 0);
  double best_score = least_silhouette;
  for (int count = 2; count <= std::min(size - 1, most_selected_clusters); ++count) {
    Labels labels = kmeans(points, count);
    if (const double score = silhouette(points, labels, count); score > best_score) {
      best_score = score;
      best = std::move(labels);
    }
  }
  return best;
}

Labels dbscan(Points points, double radius, int min_points) {
  const auto near = [&](std::size_t i, std::size_t j) {
    return squared_distance(points[i], points[j]) <= square(radius);
  };
  const auto is_core = [&](std::size_t i) {
    int neighbours = 0;
    for (std::size_t j = 0; j < points.size(); ++j) {
      neighbours += near(i, j) ? 1 : 0;
    }
    return neighbours >= min_points;
  };
  Labels labels(points.size(), -1);
  for (std::size_t seed = 0; seed < points.size(); ++seed) {
    if (labels[seed] >= 0 || !is_core(seed)) {
      continue;
    }
    labels[seed] = static_cast<int>(seed);
    for (std::vector<std::size_t> frontier{seed}; !frontier.empty();) {
      const std::size_t core = frontier.back();
      frontier.pop_back();
      for (std::size_t j = 0; j < points.size(); ++j) {
        if (labels[j] < 0 && near(core, j)) {
          labels[j] = labels[seed];
          if (is_core(j)) {
            frontier.push_back(j);
          }
        }
      }
    }
  }
  return labels;
}

Labels numbered_by_first_appearance(Labels labels) {
  Labels numbers(labels.size(), -1);
  int next = 0;
  for (int& label : labels) {
    if (label >= 0) {
      numbers[label] = numbers[label] < 0 ? next++ : numbers[label];
      label = numbers[label];
    }
  }
  return labels;
}

}  // namespace

Frequencies cluster_mean(std::span<const Frequencies> points, std::span<const int> labels,
                         int label) {
  SCATTERLOC_EXPECT(labels.size() == points.size());
  using Row = Eigen::Array<double, mode_count, 1>;
  Row sum = Row::Zero();
  double members = 0;
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (labels[i] == label) {
      sum += Row::Map(points[i].data());
      ++members;
    }
  }
  Frequencies mean{};
  Row::Map(mean.data()) = sum / std::max(members, 1.0);
  return mean;
}

std::vector<int> cluster(std::span<const Frequencies> points, const ClusterOptions& options) {
  SCATTERLOC_EXPECT(options.count >= 0);
  if (options.method == ClusterMethod::dbscan) {
    return numbered_by_first_appearance(
        dbscan(points, options.dbscan_radius, options.dbscan_min_points));
  }
  const int count = std::min(options.count, static_cast<int>(points.size()));
  return numbered_by_first_appearance(count > 0 ? kmeans(points, count)
                                                : kmeans_with_selected_count(points));
}

}  // namespace scatterloc
