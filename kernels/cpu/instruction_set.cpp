#include "kernels/cpu/instruction_set.hpp"

#include <fmt/format.h>
#include <hwy/targets.h>

#include <algorithm>
#include <array>
#include <cstdint>

#include "kernels/common/errors.hpp"

namespace scatterloc::cpu {
namespace {

struct InstructionSet {
  const char* name;
  std::int64_t target;  // Highway's bit; the better the target, the lower the bit
};

constexpr std::array<InstructionSet, 3> instruction_sets{
    {{"avx512", HWY_AVX3}, {"avx2", HWY_AVX2}, {"portable", HWY_STATIC_TARGET}}};

/// What the processor offers, read before any target is disabled.
std::int64_t machine_targets() {
  static const std::int64_t targets = (hwy::SupportedTargets() & HWY_TARGETS) | HWY_STATIC_TARGET;
  return targets;
}

std::string chosen_name;

}  // namespace

std::vector<std::string> available_instruction_sets() {
  std::vector<std::string> names;
  for (const InstructionSet& set : instruction_sets) {
    if ((machine_targets() & set.target) != 0) {
      names.emplace_back(set.name);
    }
  }
  return names;
}

std::string current_instruction_set() {
  return chosen_name.empty() ? available_instruction_sets().front() : chosen_name;
}

void use_instruction_set(const std::string& name) {
  const std::vector<std::string> available = available_instruction_sets();
  const std::string& wanted = name == "auto" ? available.front() : name;
  const auto* set = std::ranges::find(instruction_sets, wanted, &InstructionSet::name);
  if (set == instruction_sets.end()) {
    throw InputError(
        fmt::format("unknown instruction set '{}'; choose auto, avx512, avx2 or portable", wanted));
  }
  if ((machine_targets() & set->target) == 0) {
    throw BackendUnavailable(fmt::format("this processor has no {}; choose from {}", wanted,
                                         fmt::join(available, ", ")));
  }
  hwy::DisableTargets(set->target - 1);
  hwy::GetChosenTarget().Update(hwy::SupportedTargets());
  chosen_name = wanted;
}

}  // namespace scatterloc::cpu
