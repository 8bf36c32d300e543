#include "host/cli/command.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "kernels/common/errors.hpp"

namespace scatterloc::cli {

std::vector<std::string> Arguments::all(const std::string& name) const {
  return has(name) ? given_.at(name) : std::vector<std::string>{};
}

std::optional<std::string> Arguments::text(const std::string& name) const {
  return has(name) ? std::optional(given_.at(name).back()) : std::nullopt;
}

std::optional<std::string> Arguments::choice(const std::string& name,
                                             const std::vector<std::string>& choices) const {
  std::optional<std::string> given = text(name);
  if (given && std::ranges::find(choices, *given) == choices.end()) {
    throw InputError(
        fmt::format("{}: \"{}\" is not one of {}", name, *given, fmt::join(choices, ", ")));
  }
  return given;
}

std::optional<double> Arguments::number(const std::string& name) const {
  const std::optional<std::string> given = text(name);
  if (!given) {
    return std::nullopt;
  }
  double value = 0;
  const char* end = given->data() + given->size();
  const auto read = std::from_chars(given->data() + (given->starts_with('+') ? 1 : 0), end, value);
  if (read.ec != std::errc() || read.ptr != end || !std::isfinite(value)) {
    throw InputError(fmt::format("{}: \"{}\" is not a finite number, such as 0.5", name, *given));
  }
  return value;
}

std::optional<std::int64_t> Arguments::integer(const std::string& name, std::int64_t least,
                                               std::int64_t most) const {
  const std::optional<std::string> given = text(name);
  if (!given) {
    return std::nullopt;
  }
  std::int64_t value = 0;
  const char* end = given->data() + given->size();
  const auto read = std::from_chars(given->data(), end, value);
  if (read.ec != std::errc() || read.ptr != end || value < least || value > most) {
    throw InputError(
        fmt::format("{}: \"{}\" is not a whole number from {} to {}", name, *given, least, most));
  }
  return value;
}

}  // namespace scatterloc::cli
