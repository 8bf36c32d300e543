// The interpreter itself, on kernels written in PTX.
#include "tests/kernels/cuda/ptx/interpreter.hpp"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "tests/kernels/cuda/ptx/fault.hpp"

namespace scatterloc::ptx {
namespace {

/// A body runs with its thread in %r0, the words in %rd0, its own word in %rd1, 256 bytes of shared
/// memory in %r1 and its own word of those in %r2.
constexpr const char* kernel_around = R"(
.func (.param .b32 doubled) twice(.param .b32 value) {{
  .reg .b32 %r<2>;
  ld.param.b32 %r0, [value]; add.s32 %r1, %r0, %r0; st.param.b32 [doubled], %r1; ret;
}}
.entry kernel(.param .u64 words) .maxntid 64, 1, 1 {{
  .reg .b32 %r<9>; .reg .b64 %rd<9>; .reg .f32 %f<9>; .reg .pred %p<9>;
  .shared .align 16 .b8 memory[256];
  .local .align 4 .b8 own[8];
  mov.u32 %r0, %tid.x; ld.param.u64 %rd0, [words]; mad.wide.u32 %rd1, %r0, 4, %rd0;
  mov.u32 %r1, memory; mad.lo.s32 %r2, %r0, 4, %r1;
  {}
  ret;
}})";

struct SmallKernel {
  explicit SmallKernel(const std::string& body)
      : module(parse(fmt::format(fmt::runtime(kernel_around), body))) {}

  void launch(int blocks = 1, int threads = 64, std::size_t parameter_bytes = 8) {
    const std::array pointers{words.data(), words.data()};
    const std::array allocations{std::as_writable_bytes(std::span(words))};
    Memory memory;
    interpreter.launch(
        {blocks, threads, std::as_bytes(std::span(pointers)).first(parameter_bytes), allocations},
        memory);
  }

  Module module;
  Interpreter interpreter{module, "kernel"};
  std::vector<std::uint32_t> words = std::vector<std::uint32_t>(64);
};

template <typename Action>
void expect_fault_of(const std::string& part, Action action) {
  try {
    action();
    ADD_FAILURE() << "no fault with: " << part;
  } catch (const Fault& fault) {
    EXPECT_NE(std::string(fault.what()).find(part), std::string::npos) << fault.what();
  }
}

void expect_fault(const std::string& part, const std::string& body, int blocks = 1) {
  SCOPED_TRACE(body);
  expect_fault_of(part, [&] { SmallKernel(body).launch(blocks); });
}

/// What the instructions leave in %r3 of thread 5.
std::uint32_t result_of(const std::string& instructions) {
  SmallKernel kernel(instructions + "st.global.u32 [%rd1], %r3;");
  kernel.launch();
  return kernel.words[5];
}

TEST(PtxInterpreter, RefusesMisalignedAccesses) {
  expect_fault("misaligned access of 4 bytes", "ld.global.u32 %r3, [%rd0+2];");
  expect_fault("misaligned access of 8 bytes", "ld.shared.v2.f32 {%f0, %f1}, [%r2];");
  expect_fault("misaligned access of 4 bytes", "st.local.u32 [own+1], 0;");
}

TEST(PtxInterpreter, RefusesAccessesOutOfBounds) {
  expect_fault("256 are out of bounds of shared memory", "st.shared.u32 [%r2+4], 0;");
  expect_fault("out of bounds", "ld.shared.u32 %r3, [%r2+-4];");
  expect_fault("out of bounds of shared memory",
               "cvta.shared.u64 %rd2, memory; ld.u32 %r3, [%rd2+256];");
  expect_fault("out of bounds of a global allocation", "ld.global.u32 %r3, [%rd1+4];");
  expect_fault("out of bounds of local memory", "ld.local.u32 %r3, [own+8];");
  expect_fault("out of bounds of the parameters", "ld.param.u32 %r3, [words+8];");
  expect_fault("out of bounds of all memory", "mov.u64 %rd2, 0; ld.u32 %r3, [%rd2];");
  expect_fault("a store to the parameters", "st.param.u32 [words], 0;");
}

TEST(PtxInterpreter, RefusesAWrongLaunch) {
  expect_fault_of("takes 8 bytes of parameters and is given 12",
                  [] { SmallKernel("").launch(1, 64, 12); });
  expect_fault_of("up to 64 threads", [] { SmallKernel("").launch(1, 96); });
  expect_fault("takes 4 bytes and is given 8",
               "{ .param .b64 in; .param .b32 out; call.uni (out), twice, (in); }");
}

TEST(PtxInterpreter, RefusesWhatItDoesNotKnowEvenIfUnreached) {
  expect_fault("'frob.u32': unknown instruction", "ret; frob.u32 %r3, %r0;");
  expect_fault("unknown instruction", "add.sat.s32 %r3, %r0, %r0;");
  expect_fault("unknown instruction", "add.f16 %r3, %r0, %r0;");
  expect_fault("unknown instruction", "add.s32 %r3, %r0;");
  expect_fault("unknown instruction", "atom.global.add.u32 %r3, [%rd0], 1;");
  expect_fault("unknown name '%clock'", "mov.u32 %r3, %clock;");
  expect_fault("unknown function 'vprintf'", "call.uni vprintf, ();");
  expect_fault("the text ends too early", "{");
}

TEST(PtxInterpreter, StopsAtTrapsAndDivisionsByZero) {
  expect_fault("traps", "setp.eq.u32 %p0, %r0, 40; @%p0 trap;");
  expect_fault("divided by zero", "div.s32 %r3, 7, %r0;");
}

TEST(PtxInterpreter, FindsRacesWithinAWarpAndBetweenBlocks) {
  const std::string write = "st.shared.u32 [%r2], %r0;";
  const std::string read = "xor.b32 %r4, %r2, 4; ld.shared.u32 %r3, [%r4];";
  EXPECT_EQ(result_of(write + "bar.sync 0;" + read), 4U);
  expect_fault("a race: a load", write + read);
  expect_fault("a race: a store", read + write);
  expect_fault("a race: a store", "ld.shared.u32 %r3, [%r1];" + write);
  expect_fault("a race: a store", "st.shared.u32 [%r1], %r0;");
  expect_fault("a race: a store", "mov.u32 %r3, %ctaid.x; st.global.u32 [%rd1], %r3;", 2);
  EXPECT_EQ(result_of("add.s32 %r4, %r1, %r0; st.shared.u8 [%r4], %r0; ld.shared.u8 %r3, [%r4];"),
            5U);
}

TEST(PtxInterpreter, RefusesABarrierThatOnlySomeThreadsReach) {
  for (const int threads : {5, 32}) {
    expect_fault("only some threads",
                 fmt::format("setp.lt.u32 %p0, %r0, {}; @%p0 bra END; bar.sync 0; END:", threads));
  }
}

TEST(PtxInterpreter, FollowsTheManualInCornerCases) {
  const std::pair<const char*, std::uint32_t> cases[] = {
      {"ld.shared.u32 %r3, [%r2];", 0xFFFFFFFF},
      {"shl.b32 %r3, 1, 32;", 0},
      {"shr.s32 %r3, -8, 40;", -1},
      {"rem.s32 %r3, -7, 3;", -1},
      {"bfe.s32 %r3, 0xF0, 4, 4;", -1},
      {"bfi.b32 %r3, 0xAB, 0xFFFF, 4, 4;", 0xFFBF},
      {"prmt.b32 %r3, 0x33221100, 0x87665544, 0xF740;", 0xFF874400},
      {"lop3.b32 %r3, 0xF0, 0xCC, 0xAA, 0x1A;", 0x1A},
      {"shf.r.clamp.b32 %r3, 1, 2, 99;", 2},
      {"sub.cc.u32 %r4, 1, 2; subc.u32 %r3, 9, 3;", 5},
      {"cvt.rzi.s32.f32 %r3, 0f7F000000;", 0x7FFFFFFF},
      {"cvt.rni.s32.f32 %r3, 2.5;", 2},
      {"cvt.rmi.s32.f64 %r3, -0.5;", -1},
      {"add.rp.f32 %r3, 0f3F800000, 0f00800000;", 0x3F800001},
      {"mul.ftz.f32 %r3, 0f00800000, 0.5;", 0},
      {"min.f32 %r3, 0f7FC00000, 0f3F800000;", 0x3F800000},
      {"setp.ne.f32 %p0, 0f7FC00000, 0f00000000; selp.u32 %r3, 1, 2, %p0;", 2},
      {"setp.eq.u32 %p2, 0, 1; setp.lt.and.s32 %p0|%p1, 1, -1, !%p2; selp.u32 %r3, 1, 2, %p1;", 1},
      {"st.local.u8 [own], 255; ld.local.s8 %rd2, [own]; mov.b64 {_, %r3}, %rd2;", -1},
      {"{ .param .b32 in; .param .b32 out; st.param.b32 [in], %r0; call.uni (out), twice, (in);"
       "ld.param.b32 %r3, [out]; }",
       10},
      {"and.b32 %r4, %r0, 1; mov.u32 %r3, 7; T: .branchtargets A, B; brx.idx %r4, T;"
       "A: mov.u32 %r3, 8; B:",
       7}};
  for (const auto& [instructions, expected] : cases) {
    EXPECT_EQ(result_of(instructions), expected) << instructions;
  }
}

TEST(PtxInterpreter, CountsEachPathOfAWarpAndJoinsThemAgain) {
  // Thread t loops t % 4 + 1 times. Odd threads take a detour that lies after the loop.
  SmallKernel kernel(R"(
      and.b32 %r3, %r0, 3; and.b32 %r4, %r0, 1; setp.eq.u32 %p1, %r4, 1;
      LOOP: @%p1 bra DETOUR;
      JOIN: sub.s32 %r3, %r3, 1; setp.ge.s32 %p0, %r3, 0; @%p0 bra LOOP;
      bar.sync 0; ret;
      DETOUR: cvt.rn.f64.u32 %rd2, %r0; bra.uni JOIN;)");
  kernel.launch(3);
  const Counts counts = kernel.interpreter.counts();
  const int warps = 3 * 2;
  EXPECT_EQ(counts.instructions, warps * (2 + 3 + 4 * 5 + 2));
  EXPECT_EQ(counts.fp32, 0);
  EXPECT_EQ(counts.fp64, warps * 4);
  EXPECT_EQ(counts.barriers, 3);
  EXPECT_EQ(counts.launches, 1);
}

}  // namespace
}  // namespace scatterloc::ptx
