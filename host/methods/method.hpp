#pragma once

#include <any>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <typeindex>
#include <vector>

#include "host/base/field.hpp"
#include "host/position/fix.hpp"
#include "host/scene/link.hpp"
#include "kernels/common/decomposition.hpp"

namespace scatterloc {

class DeviceTensor;
struct ReducedBand;

/// Which paths of each cluster give the position. The direct path, if found, is always added.
enum class Selection { all, mean, shortest, first2, los };

inline std::vector<std::string> selection_names() {
  return {"all", "mean", "shortest", "first2", "los"};
}
inline std::string to_string(Selection selection) {
  return selection_names()[static_cast<std::size_t>(selection)];
}

/// The options of all methods. Each method has a struct of its own, and finds it by that type.
class MethodOptions {
 public:
  template <typename Options>
  Options& of() {
    return std::any_cast<Options&>(structs_.try_emplace(typeid(Options), Options{}).first->second);
  }

  template <typename Options>
  Options of() const {
    const auto found = structs_.find(typeid(Options));
    return found != structs_.end() ? std::any_cast<Options>(found->second) : Options{};
  }

 private:
  std::map<std::type_index, std::any> structs_;
};

/// All that a method is given for one tensor. None of it is the truth.
struct MethodInput {
  const LinkSetup& link;
  const MethodOptions& options;
  std::span<const Selection> selections;         // only `all`, unless Method::selects_paths
  const ChannelTensor* tensor = nullptr;         // if Method::reads_tensor
  const Decomposition* decomposition = nullptr;  // if the method has a cp_request
  double tensor_scale = 1;                       // ChannelTensor::scale, even without the tensor
  /// A user's description of a link may be wrong, where a simulation's cannot.
  bool checks_assumptions = false;
  DeviceTensor* device_tensor = nullptr;  // in place of `tensor`, if Method::fits_on_device
  /// If set, the tensor and its decomposition are those of a reduction to this band.
  const ReducedBand* band = nullptr;
};

/// An entry of the table of methods: a way from a channel tensor to a position and a map.
struct Method {
  std::string name;
  std::string summary;  // a few words for --help
  /// One fix for each selection; a status where there is no answer. It is deterministic, and many
  /// threads call it at once.
  std::function<std::vector<Fix>(const MethodInput&)> locate;
  /// Its configuration keys, which start with its name and a dot. Optional.
  std::function<std::vector<Field>(MethodOptions&)> keys;

  // What it needs from a backend.
  bool reads_tensor = true;
  bool fits_on_device = false;      // whether a tensor that stays on a GPU will do
  bool takes_reduced_band = false;  // whether it heeds MethodInput::band
  /// How much larger than the tensor its working copies are. Empty: no larger.
  std::function<double(const LinkSetup&)> copy_growth;
  std::function<CpOptions(const MethodOptions&)> cp_request;  // empty: no MDL and no CP

  bool selects_paths = false;  // whether sweep.selection applies
  bool fits_planes = false;
  bool estimates_turn = false;  // of the receiver, where errors in orientation are stated
  bool in_default_sweep = false;
  bool is_own = false;  // a user's, which need give no more than a position

  std::optional<CpOptions> decomposition_for(const MethodOptions& options) const {
    return cp_request ? std::optional(cp_request(options)) : std::nullopt;
  }

  /// Those of `wanted` that give this method a series.
  std::vector<Selection> selections_among(const std::vector<Selection>& wanted) const {
    return selects_paths ? wanted : std::vector{Selection::all};
  }
};

}  // namespace scatterloc
