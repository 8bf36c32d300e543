#pragma once

#include <gtest/gtest.h>

#include <string>

#include "kernels/cpu/instruction_set.hpp"

namespace scatterloc::testing {

/// A fixture whose tests run once with each instruction set that the machine offers.
class OnInstructionSet : public ::testing::TestWithParam<std::string> {
 protected:
  void SetUp() override { cpu::use_instruction_set(GetParam()); }
  void TearDown() override { cpu::use_instruction_set("auto"); }
};

}  // namespace scatterloc::testing

#define SCATTERLOC_TEST_EACH_INSTRUCTION_SET(suite)                                              \
  INSTANTIATE_TEST_SUITE_P(Cpu, suite,                                                           \
                           ::testing::ValuesIn(::scatterloc::cpu::available_instruction_sets()), \
                           [](const auto& set) { return set.param; })
