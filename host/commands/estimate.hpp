#pragma once

#include "host/commands/link_run.hpp"
#include "host/commands/session.hpp"
#include "host/formats/arrays/numeric_array.hpp"

namespace scatterloc::commands {

struct ArrayInMemory {
  ComplexValues values;  // in C order
  /// Absent: whole tensors of the configured shape, one after the other.
  std::optional<std::vector<std::int64_t>> shape;
};

struct EstimateRequest {
  std::variant<std::filesystem::path, ArrayInMemory> channel;
  /// A sweep's file may list several methods and selections; then the defaults are taken.
  ConfigSource config;
  Output output;
  std::string variable;  // in a file of several arrays
  std::string axes;
  std::string convention = "physical";
  std::optional<TableSource> links;  // each tensor's transmitter, and the truth for a score
  std::optional<Method> own_method;  // in place of the configured one
  /// Takes the subcarriers as declared, without looking for FFT order, gaps, outliers or taps.
  bool trust_band = false;
  bool shared_map = false;  // all tensors are of one static scene
};

/// Position and map from every tensor. All are checked before any is estimated, so that an
/// InputError comes early. Without `memory` or a shared map, the memory used does not grow with
/// their number.
LinkOutcome estimate(const EstimateRequest& request, const Session& session,
                     LinkTables* memory = nullptr);

}  // namespace scatterloc::commands
